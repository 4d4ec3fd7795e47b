"""Nodes and edges as a file lists them, into a `Topology`."""

from collections.abc import Mapping

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers.coordinates import to_metres
from otasim.readers.ids import index_ids, node_id
from otasim.readers.numbers import MOST_METRES, is_missing, parse_number
from otasim.readers.records import Topology
from otasim.readers.source import quote
from otasim.text import TextFile

_DEGREES = [(east, north) for east in ("longitude", "lon", "long", "lng") for north in ("latitude", "lat")]


class Graph:
    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.nodes: dict[str, dict[str, object]] = {}  # attributes, by lower-case name
        self.edges: list[tuple[str, str, bool]] = []  # source, target, directed
        self.directed = False  # what the file declares, for a graph without edges

    def add_node(self, name: object, attributes: Mapping[str, object], where: str) -> None:
        known = self.nodes.setdefault(_name(name, "a node's id", where), {})
        known.update((key.lower(), value) for key, value in attributes.items())
        if len(self.nodes) > limits.NODES:
            limits.check(f"nodes in {self.file.path}", len(self.nodes), limits.NODES)

    def add_edge(self, source: object, target: object, directed: bool, where: str) -> None:
        self.edges.append(
            (_name(source, "an edge's source", where), _name(target, "an edge's target", where), directed)
        )
        if len(self.edges) > limits.LINKS:
            limits.check(f"links in {self.file.path}", len(self.edges), limits.LINKS)

    def finish(self) -> Topology:
        path = self.file.path
        ends = {name for edge in self.edges for name in edge[:2]}
        spelling = {name: node_id(name) for name in ends | self.nodes.keys()}
        if len({spelling[name] for name in self.nodes}) < len(self.nodes):
            spelling = {name: name for name in spelling}  # the file declares both 1 and 1.0
        if not spelling:
            raise InputError(f"{path} has no nodes")
        ids, places = index_ids(list(spelling.values()), path)
        self.file.warn_if_garbled(ids)
        attributes = {spelling[name]: known for name, known in self.nodes.items()}
        if attributes and (unlisted := [name for name in ids if name not in attributes]):
            warn(
                f"{path}: edges name nodes that the file does not list, and they are added: {some(unlisted)}"
            )
        place = dict(zip(spelling, places.tolist(), strict=True))
        rows = np.array([(place[a], place[b], one_way) for a, b, one_way in self.edges], np.int64).reshape(
            -1, 3
        )
        directed = bool(rows[:, 2].any()) if self.edges else self.directed
        rows = rows[rows[:, 0] != rows[:, 1]]
        pairs = np.vstack([rows[:, :2], rows[rows[:, 2] == 0, 1::-1]]) if directed else np.sort(rows[:, :2])
        edges = np.column_stack(np.divmod(np.unique(pairs[:, 0] * len(ids) + pairs[:, 1]), len(ids)))
        return Topology(
            ids, edges, directed, self._positions({name: attributes.get(name, {}) for name in ids})
        )

    def _positions(self, nodes: dict[str, dict[str, object]]) -> np.ndarray | None:
        # A drawing's coordinates come last, as a map of real places is often drawn some other way.
        for keys in [("x", "y"), ("pos x", "pos y"), *_DEGREES, ("drawn x", "drawn y")]:
            if any(is_missing(str(known.get(key, "")).strip()) for known in nodes.values() for key in keys):
                continue
            most = (360, 90) if keys in _DEGREES else (MOST_METRES, MOST_METRES)
            xy = np.array(
                [
                    [
                        parse_number(known[key], bound, f"{self.file.path}: {key} of node {quote(name)}")
                        for key, bound in zip(keys, most, strict=True)
                    ]
                    for name, known in nodes.items()
                ]
            )
            return to_metres(xy) if keys in _DEGREES else xy
        return None


def pair(value: object, prefix: str = "pos") -> dict[str, object]:
    """The attributes for a position held in one value: [x, y], or the text "(x, y)"."""
    if isinstance(value, str):
        value = value.strip("()[]! ").replace(",", " ").split()
    if isinstance(value, list) and len(value) in (2, 3):
        return {f"{prefix} x": value[0], f"{prefix} y": value[1]}
    return {}


def _name(value: object, what: str, where: str) -> str:
    if isinstance(value, list) and all(isinstance(part, int | str) for part in value):
        value = str(tuple(value))  # NetworkX's grid nodes, spelled as in its other formats
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise InputError(
            f"{where}: {what} is {'missing' if value is None else quote(value)}; give it a name or a number"
        )
    # JSON can spell half a surrogate pair, which no later file could store.
    return value.strip().encode(errors="replace").decode() if isinstance(value, str) else node_id(value)
