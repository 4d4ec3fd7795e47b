"""A channel that is drawn from models."""

import math

import numpy as np

from otasim import plugins
from otasim.errors import InputError
from otasim.scenario import Scenario
from otasim.scenario.coherence import LIGHT_MPS
from otasim.scenario.fields import decibels
from otasim.world import streams
from otasim.world.channel import SLOTS_AHEAD, Window, time_scales, window_rows
from otasim.world.fading import Fading, Paths
from otasim.world.motion import Motion
from otasim.world.nodes import Nodes
from otasim.world.presence import Presence
from otasim.world.reach import Pairs, Reach
from otasim.world.taps import Taps

_TAPS = np.uint64(0x74617073)  # sets the taps' keys apart from the draws of the path that they belong to


class ModelChannel:
    """gain = √(path loss × shadowing) × (steady part + scattered part)."""

    def __init__(
        self,
        scenario: Scenario,
        nodes: Nodes,
        motion: Motion | None,
        reach: Reach,
        presence: Presence,
        random: streams.Streams,
    ) -> None:
        self._scenario, self._nodes, self._motion = scenario, nodes, motion
        self._reach, self._presence = reach, presence
        self._node_keys = random.keys("channel", nodes.ids)
        self._antennas = (scenario.radio.sender_antennas, scenario.radio.receiver_antennas)
        self._taps = Taps(scenario)
        self.coherence_slots, self._doppler = time_scales(scenario, motion)
        kind = scenario.channel.kind
        self._fading: Fading = plugins.make("fading", kind, scenario, self.coherence_slots, self._doppler)
        still = math.isinf(scenario.channel.rician_k) and self._doppler is not None
        still |= kind in ("jakes", "gauss-markov") and self._stands_still()
        self.holds_gains = (
            still or self._fading.next_change(0) >= max(self.coherence_slots, 2) or kind == "block"
        )
        self._window: Window | None = None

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
        width = self._taps.subcarriers
        slots = slots[: len(pairs.state) if self._reach.moves else window_rows(size, self._taps.width)]
        stop: float = slots[-1] + 1
        if (change := self._fading.next_change(slot)) > slot + 1 or not size:
            stop = min(
                stop if self._reach.moves else self._presence.next_change, change if size else math.inf
            )
            slots = slots[:1]
        keys = self._keys(pairs.sender, pairs.receiver)
        steady = self._steady(pairs.sender, pairs.receiver)
        scattered = self._scattered(pairs, keys, slots) if size else np.zeros((1, *keys.shape, 1), complex)
        mean_power = self._mean_power(pairs) * (pairs.state > 0)
        gain = steady[..., None] + scattered * np.sqrt(
            np.maximum(1 - np.abs(steady[..., None]) ** 2, 0).round(14)
        )
        gain = gain * np.sqrt(mean_power)[..., None, None, None]
        gain = gain[..., 0] if width == 1 else np.broadcast_to(gain, (*gain.shape[:-1], width))
        return Window(slot, stop, pairs.sender, pairs.receiver, gain, pairs.state, mean_power)

    def _ends(self, sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        return np.array([self._nodes.senders[sender], self._nodes.receivers[receiver]])

    def _keys(self, sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        """Keyed by ids and antenna numbers, so that more nodes or antennas change no existing path."""
        ends = self._node_keys[self._ends(sender, receiver)]
        antennas = np.arange(self._antennas[0])[:, None] << 16 | np.arange(self._antennas[1])
        return streams.derive(streams.derive(ends[0], ends[1])[:, None, None], antennas)

    def _steady(self, sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        if not (k := self._scenario.channel.rician_k):
            return np.zeros((len(sender), *self._antennas), complex)
        keys, ends = self._keys(sender, receiver), self._ends(sender, receiver)
        # What cancellation leaves of a node's own signal has no steady part.
        size = math.sqrt(1 - 1 / (1 + k)) * (ends[0] != ends[1])
        return np.asarray(size[:, None, None] * np.exp(2j * np.pi * streams.uniform(~keys, 0)))

    def _scattered(self, pairs: Pairs, keys: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """slots × pairs × antennas × antennas × subcarriers, or × 1 where those fade alike."""
        keys = keys[..., None]
        if len(self._taps) > 1:
            keys = streams.derive(keys ^ _TAPS, np.arange(len(self._taps)))
        paths = Paths(keys.ravel())
        if self._doppler is None:
            nodes, ends = np.unique(self._ends(pairs.sender, pairs.receiver), return_inverse=True)
            ends = np.repeat(ends.reshape(2, -1), keys[0].size, axis=1)
            paths = Paths(paths.keys, ends, self._node_keys[nodes], self._travel(nodes, slots)[0])
        gains = np.asarray(self._fading.gains(paths, slots))
        if gains.shape != (len(slots), keys.size) or not np.isfinite(gains).all():
            raise InputError(
                f"fading model {self._scenario.channel.kind} should return finite gains of shape "
                f"{(len(slots), keys.size)}, slots × paths; it returned shape {gains.shape}"
            )
        if len(self._taps) > 1:
            gains = gains.reshape(-1, len(self._taps)) @ self._taps.response
        return gains.reshape(len(slots), *keys.shape[:-1], -1)

    def _travel(self, nodes: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Wavelengths travelled so far, and in a slot."""
        assert self._motion is not None
        seconds, per_metre = self._scenario.slot_seconds, self._scenario.radio.carrier_hz / LIGHT_MPS
        metres, speed = self._motion.travel(nodes, slots * seconds)
        return metres * per_metre, speed * seconds * per_metre

    def _mean_power(self, pairs: Pairs) -> np.ndarray:
        settings, ends = self._scenario.channel, self._ends(pairs.sender, pairs.receiver)
        mean = np.maximum(pairs.metres / settings.reference_m, 1) ** -settings.path_loss_exponent
        if settings.shadowing_db:
            both_ways = self._node_keys[ends].sum(axis=0)
            mean *= 10 ** (settings.shadowing_db * math.sqrt(2) * streams.gaussian(both_ways, 0).real / 10)
        if (residual := self._scenario.radio.self_interference_db) is not None:
            mean[:, ends[0] == ends[1]] = decibels(residual)
        return np.asarray(mean)

    def statistics(
        self, sender: np.ndarray, receiver: np.ndarray, slot: int
    ) -> tuple[np.ndarray, np.ndarray]:
        steady = self._steady(sender, receiver)
        if self._doppler is not None:
            return steady, np.broadcast_to([self._doppler, 0.0], (len(sender), 2))
        shifts = self._travel(self._ends(sender, receiver).ravel(), np.array([slot]))[1]
        return steady, shifts.reshape(2, -1).T

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        found = np.asarray(self._fading.correlation(first, second, doppler), float)
        if not (np.abs(found) <= 1 + 1e-9).all():
            raise InputError(f"fading model {self._scenario.channel.kind} gave a correlation outside -1 to 1")
        return np.asarray(
            found + 0 * (first - second)
        )  # a model may leave out the axes that it does not need

    def frequency_correlation(self, apart: np.ndarray) -> np.ndarray:
        return self._taps.correlation(apart)
