"""A channel that is drawn from models."""

import math

import numpy as np

from otasim import plugins
from otasim.errors import InputError
from otasim.scenario import Scenario
from otasim.world import streams
from otasim.world.channel import SLOTS_AHEAD, Window, time_scales, window_rows
from otasim.world.fading import Fading, Paths
from otasim.world.inputs import Inputs
from otasim.world.markov import BlockFading
from otasim.world.motion import Motion
from otasim.world.nodes import Nodes
from otasim.world.presence import Presence
from otasim.world.propagation import Propagation
from otasim.world.reach import Pairs, Reach
from otasim.world.taps import Taps
from otasim.world.travel import Travel

_CELLS_AHEAD, _BLOCKS_AHEAD = 8192, 64  # of block fading, where a small network is drawn for many at once
_TAPS = np.uint64(0x74617073)  # sets the taps' keys apart from the draws of the path that they belong to


class ModelChannel:
    """gain = √(path loss × shadowing) × (steady part + scattered part)."""

    def __init__(
        self,
        scenario: Scenario,
        inputs: Inputs,
        nodes: Nodes,
        motion: Motion | None,
        presence: Presence,
        random: streams.Streams,
    ) -> None:
        self._scenario, self._nodes, self._presence = scenario, nodes, presence
        propagation = Propagation(scenario, nodes, motion, random)
        self._reach = Reach(scenario, inputs, nodes, motion, propagation, random)
        self._node_keys, self._taps = propagation.node_keys, Taps(scenario)
        self._antennas = (scenario.radio.sender_antennas, scenario.radio.receiver_antennas)
        self.coherence_slots, self._doppler = time_scales(scenario, motion)
        kind, k = scenario.channel.kind, scenario.channel.rician_k
        self.fading: Fading = plugins.make("fading", kind, scenario, self.coherence_slots, self._doppler)
        in_blocks = kind == "block" or self.fading.next_change(0) >= max(self.coherence_slots, 2)
        travel = Travel(scenario, motion, propagation) if motion is not None and motion.moves else None
        # For each part of a gain: the movement that changes it, if any does.
        self.steady_travel = travel if k and not in_blocks else None
        self.scatter_travel = travel if self._doppler is None else None
        self.reciprocal = scenario.channel.reciprocal and bool((nodes.as_receiver[nodes.senders] >= 0).any())
        if self.reciprocal and self._antennas[0] != self._antennas[1]:
            raise InputError(
                "channel.reciprocal needs as many radio.sender_antennas as radio.receiver_antennas"
            )
        still = math.isinf(k) and self._doppler is not None
        still |= kind in ("jakes", "gauss-markov") and self._stands_still()
        self.holds_gains = in_blocks or (still and self.steady_travel is None)
        self._window: Window | None = None
        self._in_batches = type(self.fading) is BlockFading and not self._reach.moves
        self._batch: tuple[Pairs, int, np.ndarray, np.ndarray] | None = None  # from which block on

    def _stands_still(self) -> bool:
        correlation = self._scenario.channel.correlation
        if self._scenario.channel.kind == "gauss-markov" and correlation is not None:
            return correlation == 1
        return self._doppler == 0

    def window(self, slot: int, until: int) -> Window:
        if self._window is None or not self._window.start <= slot < self._window.stop:
            self._window = self._work_out(slot, until)
        return self._window

    def _work_out(self, slot: int, until: int) -> Window:
        slots = np.arange(
            slot, min(max(until, slot + SLOTS_AHEAD), slot + 256, self._presence.next_change), dtype=np.int64
        )
        pairs = self._reach.pairs(slots, self._presence.present)
        size = len(pairs.sender) * math.prod(self._antennas)
        slots = slots[: len(pairs.state) if self._reach.moves else window_rows(size, self._taps.width)]
        stop: float = slots[-1] + 1
        if (change := self.fading.next_change(slot)) > slot + 1 or not size:
            stop = min(
                stop if self._reach.moves else self._presence.next_change, change if size else math.inf
            )
            slots = slots[:1]
        one_block = self._in_batches and size and len(slots) == 1
        gain, mean_power = self._of_block(pairs, slot, size) if one_block else self._gains(pairs, slots)
        return Window(slot, stop, pairs.sender, pairs.receiver, gain, pairs.state, mean_power)

    def _of_block(self, pairs: Pairs, slot: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        block, batch = slot // self.coherence_slots, self._batch
        if batch is None or batch[0] is not pairs or not 0 <= block - batch[1] < len(batch[2]):
            # Twice as many as last time, if the run has used those up.
            follows = batch is not None and batch[0] is pairs and block - batch[1] < 2 * len(batch[2]) + 2
            count = 2 * len(batch[2]) if batch is not None and follows and slot < 2**50 else 1
            count = max(1, min(count, _BLOCKS_AHEAD, _CELLS_AHEAD // (size * self._taps.width)))
            slots = (block + np.arange(count)) * self.coherence_slots
            batch = self._batch = pairs, block, *self._gains(pairs, slots)
        return batch[2][block - batch[1], None], batch[3]

    def _gains(self, pairs: Pairs, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And their mean power."""
        ends, size, width = (
            self._ends(pairs.sender, pairs.receiver),
            len(pairs.sender),
            self._taps.subcarriers,
        )
        keys = self._keys(ends)
        gain = self._scattered(ends, keys, slots) if size else np.zeros((1, *keys.shape, 1), complex)
        if self._scenario.channel.rician_k:
            steady = self._steady(ends)[..., None]
            gain = gain * np.sqrt(np.maximum(1 - np.abs(steady) ** 2, 0).round(14))
            if self.steady_travel is not None and size:
                steady = steady * self.steady_travel.turn(ends, pairs.metres)[..., None, None, None]
            gain = gain + steady
        mean_power = pairs.mean_power * (pairs.state > 0)
        gain = gain * np.sqrt(mean_power)[..., None, None, None]
        return gain[..., 0] if width == 1 else np.broadcast_to(gain, (*gain.shape[:-1], width)), mean_power

    def _ends(self, sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        return np.array([self._nodes.senders[sender], self._nodes.receivers[receiver]])

    def _mirrored(self, ends: np.ndarray) -> np.ndarray:
        """The pairs that take their paths from the pair the other way round."""
        both = (self._nodes.as_receiver[ends[0]] >= 0) & (self._nodes.as_sender[ends[1]] >= 0)
        return np.asarray(both & (self._node_keys[ends[0]] > self._node_keys[ends[1]]))

    def _keys(self, ends: np.ndarray) -> np.ndarray:
        """Keyed by ids and antenna numbers, so that more nodes or antennas change no existing path."""
        keys = self._node_keys[ends]
        antennas = np.arange(self._antennas[0])[:, None] << 16 | np.arange(self._antennas[1])
        if self.reciprocal:
            mirrored = self._mirrored(ends)
            keys, antennas = (
                np.where(mirrored, keys[::-1], keys),
                np.where(mirrored[:, None, None], antennas.T, antennas),
            )
        return streams.derive(streams.derive(keys[0], keys[1])[:, None, None], antennas)

    def _steady(self, ends: np.ndarray) -> np.ndarray:
        """At the start of the run."""
        if not (k := self._scenario.channel.rician_k):
            return np.zeros((ends.shape[1], *self._antennas), complex)
        # What cancellation leaves of a node's own signal has no steady part.
        size = math.sqrt(1 - 1 / (1 + k)) * (ends[0] != ends[1])
        return np.asarray(size[:, None, None] * np.exp(2j * np.pi * streams.uniform(~self._keys(ends), 0)))

    def _scattered(self, ends: np.ndarray, keys: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """slots × pairs × antennas × antennas × subcarriers, or × 1 where those fade alike."""
        keys = keys[..., None]
        if len(self._taps) > 1:
            keys = streams.derive(keys ^ _TAPS, np.arange(len(self._taps)))
        paths = Paths(keys.ravel())
        if self.scatter_travel is not None:
            ends = np.where(self._mirrored(ends), ends[::-1], ends) if self.reciprocal else ends
            nodes, ends = np.unique(ends, return_inverse=True)
            ends = np.repeat(ends.reshape(2, -1), keys[0].size, axis=1)
            paths = Paths(
                paths.keys, ends, self._node_keys[nodes], self.scatter_travel.of_nodes(nodes, slots)[0]
            )
        gains = np.asarray(self.fading.gains(paths, slots))
        if gains.shape != (len(slots), keys.size) or not np.isfinite(gains).all():
            raise InputError(
                f"fading model {self._scenario.channel.kind} should return finite gains of shape "
                f"{(len(slots), keys.size)}, slots × paths; it returned shape {gains.shape}"
            )
        if len(self._taps) > 1:
            gains = gains.reshape(-1, len(self._taps)) @ self._taps.response
        return gains.astype(complex, copy=False).reshape(len(slots), *keys.shape[:-1], -1)

    def statistics(
        self, sender: np.ndarray, receiver: np.ndarray, slot: int
    ) -> tuple[np.ndarray, np.ndarray]:
        ends = self._ends(sender, receiver)
        if self.scatter_travel is None:
            return self._steady(ends), np.full((len(sender), 2), (self._doppler or 0.0, 0.0))
        return self._steady(ends), self.scatter_travel.of_ends(ends, slot)[1]

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        found = np.asarray(self.fading.correlation(first, second, doppler), float)
        if not (np.abs(found) <= 1 + 1e-9).all():
            raise InputError(f"fading model {self._scenario.channel.kind} gave a correlation outside -1 to 1")
        # A model may leave out the axes that it does not need.
        return np.asarray(found + 0 * (first - second))

    def frequency_correlation(self, apart: np.ndarray) -> np.ndarray:
        return self._taps.correlation(apart)
