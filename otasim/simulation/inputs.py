"""Read the files that a scenario names."""

import functools
import shlex
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from otasim import readers
from otasim.errors import InputError, InputWarning, some, warn
from otasim.readers import formats
from otasim.readers.mobility.tracks import first_time
from otasim.readers.records import Topology, Tracks
from otasim.readers.source import Source
from otasim.scenario import Scenario, input_files
from otasim.scenario.file_keys import FILE_KEYS
from otasim.scenario.in_memory import as_given, copy_name
from otasim.scenario.settings import Graph
from otasim.world import Inputs
from otasim.world.nodes import name_nodes


def input_reader() -> Callable[[Scenario], Inputs]:
    """A reader that parses each file once, since the points of a sweep mostly share theirs."""
    return functools.partial(_inputs, read=functools.cache(_read))


def source_for(scenario: Scenario, table: str) -> dict[str, Any]:
    """What a table's keys say about its file, as the fields of a `Source`."""
    keys = {key: getattr(getattr(scenario, table), key) for key in FILE_KEYS[table]}
    if table == "data":
        keys["values"] = keys.pop("value")
    if table == "channel":
        keys["slot_seconds"] = scenario.slot_seconds
    return {
        "path": Path(getattr(scenario, table).file),
        "table": table,
        "encoding": scenario.encoding,
        **keys,
    }


def _read(kind: str, **fields: Any) -> tuple[Any, Any]:
    """A file's record, and the projection of its degrees."""
    source, path = Source(**fields), str(fields["path"])
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            record = formats.read(kind, source)
    except InputError as error:
        hint = (
            ""
            if copy_name(path)
            else f"\n`otasim inspect {shlex.quote(path)} --as {kind}` shows how it is read"
        )
        raise InputError(as_given(str(error), path) + hint) from None
    for each in caught:
        warnings.warn(as_given(str(each.message), path), each.category, stacklevel=2)
    return record, source.projection


def _inputs(scenario: Scenario, read: Callable[..., Any]) -> Inputs:
    network = scenario.network
    for key, file in input_files(scenario).items():
        if not Path(file).exists():
            about = f" ({scenario.description})" if "http" in scenario.description else ""
            raise InputError(f"{key}: there is no file {file}{about}")
    inputs, projection = Inputs(topology=None if network.graph is None else _topology(network.graph)), None
    if network.file:
        record, projection = read(network.kind, **source_for(scenario, "network"))
        inputs = Inputs(topology=record) if network.kind == "graph" else Inputs(positions=record)
    if inputs.topology and inputs.topology.unplaced:
        _report_unplaced(scenario, inputs.topology.unplaced)
    if scenario.mobility.file:
        tracks, _ = read("mobility", projection=projection, **source_for(scenario, "mobility"))
        inputs = replace(inputs, tracks=tracks)
        _warn_of_late_start(scenario, tracks)
    if scenario.channel.file:
        inputs = replace(inputs, trace=read("channel", **source_for(scenario, "channel"))[0])
    if scenario.data.file:
        nodes = name_nodes(scenario, inputs)
        known, keys = frozenset(nodes.ids), source_for(scenario, "data")
        inputs = replace(inputs, readings=read("data", known=known, senders=nodes.sender_ids, **keys)[0])
    return inputs


def _report_unplaced(scenario: Scenario, unplaced: tuple[str, ...]) -> None:
    who = f"node {unplaced[0]:.60} has" if len(unplaced) == 1 else f"nodes {some(unplaced)} have"
    lack = f"{scenario.network.file or 'network.graph'}: {who} no position"
    if scenario.channel.path_loss_exponent or scenario.channel.path_loss != "power-law":
        raise InputError(f"{lack}, and path loss needs every node's")
    warn(f"{lack}, so the positions of the others are not used")


def _warn_of_late_start(scenario: Scenario, tracks: Tracks) -> None:
    first, start = first_time(tracks), scenario.mobility.start_seconds
    # Nodes that only rest at first do little harm, so that takes a longer wait.
    if start is None and first > (60 if tracks.visits is None else 0):
        state = "moves" if tracks.visits is None else "is there"
        warn(
            f"{scenario.mobility.file} starts at {first:g} s, which may be after the run ends, and no node "
            f"{state} until then; mobility.start_seconds = {first:.15g} starts the run there"
        )


def _topology(graph: Graph) -> Topology:
    ids = tuple(readers.natural_order({*graph.nodes, *(name for edge in graph.edges for name in edge)}))
    if len(set(graph.nodes)) < len(graph.nodes):
        raise InputError('network.graph has two nodes with one id; ids are text, so 4 and "4" are the same')
    index = {name: node for node, name in enumerate(ids)}
    edges = np.array([(index[source], index[target]) for source, target in graph.edges], int).reshape(-1, 2)
    unplaced = tuple(name for name in ids if name not in graph.positions)
    if unplaced or not ids:
        return Topology(ids, edges, graph.directed, None, unplaced if len(unplaced) < len(ids) else ())
    return Topology(ids, edges, graph.directed, np.array([graph.positions[name] for name in ids]))
