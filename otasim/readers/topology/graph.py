"""Nodes and edges as a file lists them, into a `Topology`."""

import math
from collections.abc import Mapping

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers.ids import index_ids, node_id
from otasim.readers.numbers import size_of, without_numpy
from otasim.readers.records import Topology
from otasim.readers.source import Source, quote
from otasim.readers.topology.placing import node_positions

WEIGHT_NAMES = ("weight", "value", "prr", "pdr", "quality", "gain", "rssi", "w")


class Graph:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, dict[str, object]] = {}  # attributes, by lower-case name
        self.edges: list[tuple[str, str, bool]] = []  # source, target, directed
        self.weights: list[float] = []  # of the edges; NaN for none
        self.directed = False  # what the file declares, for a graph without edges
        self.crs = ""  # the coordinate reference system of x and y

    def add_node(self, name: object, attributes: Mapping[str, object], where: str) -> None:
        known = self.nodes.setdefault(_name(name, "a node's id", where), {})
        known.update((key.lower(), value) for key, value in attributes.items())
        if len(self.nodes) > limits.NODES:
            limits.check(f"nodes in {self.source.path}", len(self.nodes), limits.NODES)

    def add_edge(
        self, source: object, target: object, directed: bool, where: str, weight: object = None
    ) -> None:
        self.weights.append(math.nan if weight is None else size_of(without_numpy(str(weight)).strip()))
        self.edges.append(
            (_name(source, "an edge's source", where), _name(target, "an edge's target", where), directed)
        )
        if len(self.edges) > limits.LINKS:
            limits.check(f"links in {self.source.path}", len(self.edges), limits.LINKS)

    def finish(self) -> Topology:
        path = self.source.path
        ends = {name for edge in self.edges for name in edge[:2]}
        spelling = {name: node_id(name) for name in ends | self.nodes.keys()}
        if len({spelling[name] for name in self.nodes}) < len(self.nodes):
            spelling = {name: name for name in spelling}  # the file declares both 1 and 1.0
        if not spelling:
            raise InputError(f"{path} has no nodes")
        ids, places = index_ids(list(spelling.values()), path)
        self.source.warn_if_garbled(ids)
        attributes = {spelling[name]: known for name, known in self.nodes.items()}
        if attributes and (unlisted := [name for name in ids if name not in attributes]):
            warn(
                f"{path}: edges name nodes that the file does not list, and they are added: {some(unlisted)}"
            )
        place = dict(zip(spelling, places.tolist(), strict=True))
        rows = np.array([(place[a], place[b], one_way) for a, b, one_way in self.edges], np.int64).reshape(
            -1, 3
        )
        if self.source.directed is not None:
            rows[:, 2] = self.directed = self.source.directed
        directed = bool(rows[:, 2].any()) if self.edges else self.directed
        rows = self._links(rows, len(ids))
        pairs = np.vstack([rows[:, :2], rows[rows[:, 2] == 0, 1::-1]]) if directed else np.sort(rows[:, :2])
        edges = np.column_stack(np.divmod(np.unique(pairs[:, 0] * len(ids) + pairs[:, 1]), len(ids)))
        listed = {name: attributes.get(name, {}) for name in ids}
        return Topology(ids, edges, directed, *node_positions(self.source, listed, self.crs))

    def doubt_direction(self, least: int) -> None:
        """Warn if at least so many pairs are listed from both ends while others are not."""
        pairs = {(first, second) for first, second, one_way in self.edges if first != second and not one_way}
        twice = sum(pair[::-1] in pairs for pair in pairs)
        if self.source.directed is None and 2 * least <= twice < len(pairs):
            self._doubt_both_ways("lists only some edges from both ends")

    def _doubt_both_ways(self, evidence: str) -> None:
        choices = {"each edge goes one way": {"directed": True}, "each goes both ways": {"directed": False}}
        if all(offered != choices for _, offered in self.source.doubts):
            self.source.doubt(f"{self.source.path} {evidence}, but each is taken to go both ways", choices)

    def _links(self, rows: np.ndarray, count: int) -> np.ndarray:
        """The rows of (source, target, directed) that are links: no loops, and none below `min_weight`."""
        source, least = self.source, self.source.min_weight
        proper = rows[:, 0] != rows[:, 1]
        rows, weights = rows[proper], np.array(self.weights)[proper]
        if (weighed := ~np.isnan(weights)).any():
            source.facts["weights"] = f"{weights[weighed].min():g} to {weights[weighed].max():g}"
        if least is not None and not weighed.all():
            raise InputError(
                f"network.min_weight is set, but {(~weighed).sum():,} edges of {source.path} have no weight"
            )
        both_ways = weighed & (rows[:, 2] == 0)
        given = dict(zip(map(tuple, rows[both_ways, :2].tolist()), weights[both_ways].tolist(), strict=True))
        if source.directed is None and any(given.get(ends[::-1], own) != own for ends, own in given.items()):
            self._doubt_both_ways("gives the two directions of an edge different weights")
        if least is not None:
            source.facts["left out"] = f"{(weights < least).sum():,} edges below min_weight"
            return np.asarray(rows[weights >= least])
        if (zeros := (weights == 0).sum()) and (weights[weighed] >= 0).all():
            lightest = min(weights[weights > 0].tolist(), default=1e-9)
            source.doubt(
                f"{source.path}: edges of weight 0 become links ({zeros:,} in all)",
                {"to leave them out": {"min_weight": lightest}, "to keep them": {"min_weight": 0}},
            )
        elif len(rows) >= count * (count - 1) / 2 > 1 and (weights < 0).all():
            warn(f"{source.path} has levels in dB, and all edges are links; network.min_weight sets a floor")
        return np.asarray(rows)


def weight_among(attributes: Mapping[str, object]) -> object:
    return next((attributes[name] for name in WEIGHT_NAMES if name in attributes), None)


def _plain_name(name: str) -> str:
    return without_numpy(name) if name[:3].lower() == "np." else name


def pair(value: object, prefix: str = "pos") -> dict[str, object]:
    """The attributes for a position held in one value: [x, y], or the text "(x, y)"."""
    if isinstance(value, str):
        value = without_numpy(value).removeprefix("array").strip("()[]! ").replace(",", " ").split()
    if isinstance(value, list) and len(value) in (2, 3):
        return {f"{prefix} x": value[0], f"{prefix} y": value[1]}
    return {}


def _name(value: object, what: str, where: str) -> str:
    if isinstance(value, list) and all(isinstance(part, int | str) for part in value):
        value = str(tuple(value))  # NetworkX's grid nodes, spelled as in its other formats
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not node_id(value):
        raise InputError(
            f"{where}: {what} is {'missing' if value is None else quote(value)}; give it a name or a number"
        )
    # JSON can spell half a surrogate pair, which no later file could store.
    return (
        _plain_name(value.strip()).encode(errors="replace").decode()
        if isinstance(value, str)
        else node_id(value)
    )
