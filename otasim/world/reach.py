"""Who hears whom: a fixed graph, whoever is in range, or the one receiver that serves each sender."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from otasim import limits
from otasim.errors import InputError
from otasim.scenario import Scenario
from otasim.scenario.settings import PLACED
from otasim.world.association import best_of_each, may_be_nearest
from otasim.world.channel import WINDOW_CELLS, window_rows
from otasim.world.inputs import Inputs
from otasim.world.motion import Motion
from otasim.world.nodes import Nodes
from otasim.world.propagation import Propagation
from otasim.world.streams import Streams
from otasim.world.taps import Taps

GONE, INTERFERENCE, LINK = 0, 1, 2
STATES = ("gone", "interference", "link")
_BYTES_PER_PAIR, _BYTES_PER_SUBCARRIER, _BYTES_PER_TAP = 400, 150, 150


@dataclass(frozen=True)
class Pairs:
    """Pairs that are heard in at least one of some slots, sorted by sender and then receiver."""

    sender: np.ndarray
    receiver: np.ndarray
    state: np.ndarray  # slots × pairs
    metres: np.ndarray  # slots × pairs; 0 without positions
    mean_power: np.ndarray  # slots × pairs


class Reach:
    def __init__(
        self,
        scenario: Scenario,
        inputs: Inputs,
        nodes: Nodes,
        motion: Motion | None,
        propagation: Propagation,
        streams: Streams,
    ) -> None:
        self._scenario, self._nodes, self._motion = scenario, nodes, motion
        self._antennas = scenario.radio.sender_antennas * scenario.radio.receiver_antennas
        self._taps, self._propagation, network = Taps(scenario), propagation, scenario.network
        self._heard_within = network.range_m if network.association == "range" else math.inf
        if network.interference_range_m is not None:
            self._heard_within = network.interference_range_m
        self.moves = motion is not None and motion.moves
        self._all: Pairs | None = None
        if network.kind not in PLACED:
            self._all = self._pairs(*self._graph(inputs, streams), np.zeros(1), None)
        elif not self.moves and network.association == "range":
            self._all = self._in_range(np.zeros(1), np.ones(len(nodes.ids), bool))
        self._kept: tuple[np.ndarray, Pairs] | None = None

    def pairs(self, slots: np.ndarray, present: np.ndarray) -> Pairs:
        """Where nodes stand still one row serves all slots; elsewhere there may be only the first few."""
        if self._all is None and self.moves:
            return self._in_range(slots * self._scenario.slot_seconds, present)
        if self._kept is None or self._kept[0] is not present:
            self._kept = present, self._among(present)
        return self._kept[1]

    def _among(self, present: np.ndarray) -> Pairs:
        if (whole := self._all) is None:  # who serves a sender depends on who is there
            return self._in_range(np.zeros(1), present)
        nodes = self._nodes
        return _some(whole, present[nodes.senders[whole.sender]] & present[nodes.receivers[whole.receiver]])

    def _check(self, count: float) -> None:
        limits.check("links (× pairs of antennas)", count * self._antennas, limits.LINKS)
        each, advice = _BYTES_PER_PAIR, "use fewer nodes or a shorter range"
        if (taps := self._taps).subcarriers > 1:
            gains = count * self._antennas * taps.subcarriers
            limits.check("gains (links × pairs of antennas × radio.subcarriers)", gains, limits.GAINS)
            each += taps.subcarriers * _BYTES_PER_SUBCARRIER + len(taps) * _BYTES_PER_TAP
            advice = "use fewer nodes or subcarriers, or a shorter range"
        limits.check_memory(f"a network of {count:,.0f} links", count * self._antennas * each, advice)

    def _graph(self, inputs: Inputs, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
        nodes, network = self._nodes, self._scenario.network
        senders, receivers = len(nodes.senders), len(nodes.receivers)
        if inputs.topology is not None:
            edges = nodes.find("network.file", inputs.topology.ids)[inputs.topology.edges].reshape(-1, 2)
            edges = edges if inputs.topology.directed else np.vstack([edges, edges[:, ::-1]])
            self._check(len(edges))
            sender, receiver = nodes.as_sender[edges[:, 0]], nodes.as_receiver[edges[:, 1]]
            usable = (sender >= 0) & (receiver >= 0)
            return sender[usable], receiver[usable]
        duplex = network.kind == "random" and nodes.as_receiver[nodes.senders[0]] >= 0
        choices = receivers - duplex
        degree = min(20, choices) if network.degree is None else network.degree
        if network.kind == "complete":
            degree = choices
        if degree > choices:
            raise InputError(
                f"network.degree = {degree}, but a sender has only {choices} receivers to link to"
            )
        self._check(senders * degree)
        sender = np.repeat(np.arange(senders), degree)
        if duplex and degree < choices and senders * degree % 2 == 0:
            return _mutual(senders, degree, streams.generator("graph"))
        if degree == choices:
            receiver = np.tile(np.arange(choices), senders)
        else:
            receiver = _chosen(streams, senders, choices, degree)
        return sender, receiver + (duplex & (receiver >= sender))

    def _in_range(self, seconds: np.ndarray, present: np.ndarray) -> Pairs:
        nodes, network = self._nodes, self._scenario.network
        assert self._motion is not None
        senders, receivers = np.flatnonzero(present[nodes.senders]), np.flatnonzero(present[nodes.receivers])
        if not len(senders) or not len(receivers):
            return Pairs(senders[:0], senders[:0], np.zeros((len(seconds), 0), np.int8), *np.zeros((2, 1, 0)))
        seconds = seconds[: max(1, WINDOW_CELLS // (len(senders) + len(receivers)))]
        ends = [
            self._motion.positions(each, seconds)
            for each in (nodes.senders[senders], nodes.receivers[receivers])
        ]
        radius = 1e15 if network.association == "strongest" else min(self._heard_within, 1e15)
        # Search once, far enough to catch whoever comes into range while nobody has moved far.
        drift = sum(np.maximum.accumulate(np.linalg.norm(xy - xy[0], axis=2).max(axis=1)) for xy in ends)
        trees, serves = [KDTree(xy[0]) for xy in ends], network.association == "nearest" and radius < 1e15
        reach = max(radius, float(trees[1].query(ends[0][0])[0].mean())) if serves else radius
        count = max(1, int(np.searchsorted(drift, reach / 4, "right")))
        moved = np.asarray(drift)[count - 1]
        radius = (radius + moved) * (1 + 1e-9)
        if len(senders) * len(receivers) > 1_000_000:
            sample = ends[0][0, :: len(senders) // 200 + 1]
            self._check(trees[1].query_ball_point(sample, radius, return_length=True).mean() * len(senders))
        near = trees[0].sparse_distance_matrix(trees[1], radius, output_type="ndarray")
        self._check(len(near))
        found = np.stack([near["i"], near["j"]])
        if serves:
            found = np.hstack([found, may_be_nearest(ends[0][0], trees[1], moved)])
        seconds = seconds[: min(count, window_rows(found.shape[1] * self._antennas, self._taps.width))]
        return self._pairs(senders[found[0]], receivers[found[1]], seconds, present)

    def _pairs(
        self, sender: np.ndarray, receiver: np.ndarray, seconds: np.ndarray, present: np.ndarray | None
    ) -> Pairs:
        """Sort the candidates and give each its state; by their distance unless `present` is None."""
        nodes, network = self._nodes, self._scenario.network
        apart = nodes.senders[sender] != nodes.receivers[receiver]
        sender, receiver = sender[apart], receiver[apart]
        if self._scenario.radio.self_interference_db is not None:
            both = (nodes.as_sender >= 0) & (nodes.as_receiver >= 0) & (True if present is None else present)
            sender, receiver = (
                np.append(sender, nodes.as_sender[both]),
                np.append(receiver, nodes.as_receiver[both]),
            )
        sender, receiver = np.divmod(
            np.unique(sender * len(nodes.receivers) + receiver), len(nodes.receivers)
        )
        ends = np.stack([nodes.senders[sender], nodes.receivers[receiver]])
        metres = np.zeros((1, len(sender))) if self._motion is None else self._motion.apart(ends, seconds)
        own, mean_power = ends[0] == ends[1], None
        state = np.full(metres.shape, LINK, np.int8)
        if present is not None:
            if network.association == "strongest":
                mean_power = self._propagation.mean_power(ends, metres, seconds)
            if network.association == "range":
                linked = metres <= network.range_m * (1 + 1e-12)
            else:
                linked = best_of_each(
                    sender, np.where(own, -np.inf, -metres if mean_power is None else mean_power)
                )
            state[~linked] = INTERFERENCE
            state[~linked & (metres > self._heard_within * (1 + 1e-12))] = GONE
        state[:, own] = INTERFERENCE
        self._propagation.check_range(metres[(state != GONE) & ~own])
        kept = slice(None) if (heard := state.any(axis=0)).all() else heard
        if mean_power is None:
            mean_power = self._propagation.mean_power(ends[:, kept], metres[:, kept], seconds)
        else:
            mean_power = mean_power[:, kept]
        return Pairs(sender[kept], receiver[kept], state[:, kept], metres[:, kept], mean_power)


def _some(pairs: Pairs, mask: np.ndarray) -> Pairs:
    return pairs if mask.all() else Pairs(*(each[..., mask] for each in vars(pairs).values()))


@lru_cache(maxsize=1)
def _chosen(streams: Streams, senders: int, choices: int, degree: int) -> np.ndarray:
    """Each sender's receivers. A run makes its world anew for each scheme, and this is the slowest part."""
    rng = streams.generator("graph")
    return np.concatenate([rng.choice(choices, degree, replace=False) for _ in range(senders)])


def _mutual(count: int, degree: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A random regular graph, so that every link of a full-duplex network carries both ways."""
    import networkx as nx

    sparse_degree = min(degree, count - 1 - degree)  # NetworkX is slow to draw a dense one
    graph = nx.random_regular_graph(sparse_degree, count, seed=int(rng.integers(2**31)))
    edges = np.array((graph if sparse_degree == degree else nx.complement(graph)).edges, int).reshape(-1, 2)
    return edges.ravel(), edges[:, ::-1].ravel()
