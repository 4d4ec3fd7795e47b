"""Read a study's files and check every point, before the first run starts."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from otasim import plugins, readers
from otasim.errors import InputError, InputWarning, blame, warn
from otasim.readers.records import Topology
from otasim.scenario import Scenario, Study, input_files
from otasim.scenario.idle import idle_keys
from otasim.scenario.settings import Graph
from otasim.schemes import Scheme
from otasim.simulation.rehearsal import foresee, rehearse
from otasim.world import Inputs, World
from otasim.world.nodes import name_nodes


@dataclass(frozen=True)
class Setup:
    """All that a worker needs for the runs of one point."""

    scenario: Scenario
    inputs: Inputs
    trace_bytes: int  # about how large one run's tables are
    optional_columns: frozenset[str]


def prepare(study: Study) -> list[Setup]:
    read = functools.cache(_read)  # the points of a sweep mostly share their files
    setups = []
    with warnings.catch_warnings(record=True) as caught, blame(study.origin):
        warnings.simplefilter("always", InputWarning)
        for message in idle_keys(point.scenario for point in study.points):
            warn(message)
        for point in study.points:
            with blame(f"at {point}" if point.values else None):
                setups.append(_prepare(point.scenario, read))
    for category, message in dict.fromkeys((each.category, str(each.message)) for each in caught):
        warnings.warn(message, category, stacklevel=2)
    optional = frozenset().union(*(setup.optional_columns for setup in setups))
    return [replace(setup, optional_columns=optional) for setup in setups]


def _prepare(scenario: Scenario, read: Callable[..., Any]) -> Setup:
    for key, (family, name) in plugins.named_by(scenario).items():
        with blame(key):
            plugins.find(family, name)
    schemes = schemes_of(scenario)
    inputs = _inputs(scenario, read)
    foresee(scenario, inputs, schemes)
    world = World(scenario, inputs, 0)
    sizes = {
        "component": world.sensing.dimension,
        "sender_antenna": scenario.radio.sender_antennas,
        "receiver_antenna": scenario.radio.receiver_antennas,
    }
    optional = frozenset(column for column, size in sizes.items() if size > 1)
    return Setup(scenario, inputs, rehearse(world, inputs, schemes), optional)


def schemes_of(scenario: Scenario) -> dict[str, Scheme]:
    schemes = {}
    for label, settings in scenario.schemes.items():
        with blame(f"schemes.{label}"):
            schemes[label] = Scheme.named(settings.kind, settings.options)
    return schemes


def _read(reader: Callable[..., Any], path: str, **keywords: Any) -> Any:
    return reader(Path(path), **keywords)


def _inputs(scenario: Scenario, read: Callable[..., Any]) -> Inputs:
    network, channel, data = scenario.network, scenario.channel, scenario.data
    for key, file in input_files(scenario).items():
        if not Path(file).exists():
            about = f" ({scenario.description})" if "http" in scenario.description else ""
            raise InputError(f"{key}: there is no file {file}{about}")
    read = functools.partial(read, encoding=scenario.encoding)
    inputs = Inputs(topology=None if network.graph is None else _topology(network.graph))
    if network.file and network.kind == "graph":
        inputs = replace(inputs, topology=read(readers.read_topology, network.file))
    elif network.file:
        inputs = replace(inputs, positions=read(readers.read_positions, network.file))
    if scenario.mobility.file:
        inputs = replace(inputs, tracks=read(readers.read_mobility, scenario.mobility.file))
    if channel.file:
        trace = read(readers.read_channel, channel.file, slot_seconds=scenario.slot_seconds, run=channel.run)
        inputs = replace(inputs, trace=trace)
    if data.file:
        names = {"columns": data.columns, "node": data.node, "step": data.step, "imaginary": data.imaginary}
        known = frozenset(name_nodes(scenario, inputs).ids)
        inputs = replace(
            inputs, readings=read(readers.read_readings, data.file, values=data.value, known=known, **names)
        )
    return inputs


def _topology(graph: Graph) -> Topology:
    ids = tuple(readers.natural_order({*graph.nodes, *(name for edge in graph.edges for name in edge)}))
    if len(set(graph.nodes)) < len(graph.nodes):
        raise InputError('network.graph has two nodes with one id; ids are text, so 4 and "4" are the same')
    index = {name: node for node, name in enumerate(ids)}
    edges = np.array([(index[source], index[target]) for source, target in graph.edges], int).reshape(-1, 2)
    placed = bool(ids) and all(name in graph.positions for name in ids)
    return Topology(
        ids, edges, graph.directed, np.array([graph.positions[name] for name in ids]) if placed else None
    )
