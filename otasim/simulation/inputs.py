"""Read the files that a scenario names."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from otasim import readers
from otasim.errors import InputError
from otasim.readers.records import Topology
from otasim.scenario import Scenario, input_files
from otasim.scenario.settings import Graph
from otasim.world import Inputs
from otasim.world.nodes import name_nodes


def input_reader() -> Callable[[Scenario], Inputs]:
    """A reader that parses each file once, since the points of a sweep mostly share theirs."""
    return functools.partial(_inputs, read=functools.cache(_read))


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
