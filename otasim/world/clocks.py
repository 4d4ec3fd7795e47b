"""Each node's clock: its frequency error, its phase noise, and how late it sends.

Node n's oscillator has the phase φ_n(t), and a gain is turned by φ_sender − φ_receiver. A sender that is late
by δ turns subcarrier k by −2π k Δf δ.
"""

import math

import numpy as np

from otasim.scenario import Scenario
from otasim.world import streams
from otasim.world.channel import SLOTS_AHEAD, Channel, Window, window_rows
from otasim.world.fading import Paths
from otasim.world.markov import autoregressive
from otasim.world.nodes import Nodes

# A stationary phase with a deviation of so many radians is a random walk for as long as any correlation is
# left, and unlike a walk it can be drawn at any slot without those before it.
_PHASE_DEVIATION = 100.0


def drift_variance(rate: float, walk: float, lag: np.ndarray) -> np.ndarray:
    """Of one oscillator's phase after so many slots, in rad²."""
    return np.asarray((rate * lag) ** 2 + walk * np.abs(lag))


class Clocks:
    def __init__(self, scenario: Scenario, nodes: Nodes, random: streams.Streams) -> None:
        radio, self._nodes, self.subcarriers = scenario.radio, nodes, scenario.radio.subcarriers
        self.rate = 2 * math.pi * radio.frequency_error_hz * scenario.slot_seconds  # deviation, rad a slot
        self.walk = 2 * math.pi * radio.linewidth_hz * scenario.slot_seconds  # variance, rad² a slot
        self.drift = bool(self.rate or self.walk)
        # The most cycles by which a sender turns a subcarrier against the one below.
        self.late = radio.timing_error_s * (radio.spacing_hz or 0) * (radio.subcarriers > 1)
        if self.drift or self.late:
            keys = random.keys("clock", nodes.ids)
            self._rates = self.rate * math.sqrt(2) * streams.gaussian(keys, 0).real
            self._delays = self.late * streams.uniform(keys, 1)
            self._walks = Paths(streams.derive(keys, 2))
            self._first = self._wander(np.zeros(1, np.int64))

    def timing_correlation(self, apart: np.ndarray) -> np.ndarray:
        """The mean, over all timing errors, of the turn between subcarriers so far apart."""
        cycles = self.late * np.asarray(apart)
        return np.asarray(np.sinc(cycles) * np.exp(-1j * np.pi * cycles))

    def oscillators(self, sender: np.ndarray, receiver: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """slots × pairs: the factor of each gain."""
        phases = np.exp(1j * (slots[:, None] * self._rates + (self._wander(slots) - self._first)))
        return np.asarray(
            phases[:, self._nodes.senders[sender]] * phases.conj()[:, self._nodes.receivers[receiver]]
        )

    def timing(self, sender: np.ndarray) -> np.ndarray:
        """pairs × subcarriers: the factor of each gain."""
        cycles = np.outer(self._delays[self._nodes.senders], np.arange(self.subcarriers))
        return np.asarray(np.exp(-2j * np.pi * cycles)[sender])

    def _wander(self, slots: np.ndarray) -> np.ndarray | float:
        if not self.walk:
            return 0.0
        decay = self.walk / (2 * _PHASE_DEVIATION**2)
        return _PHASE_DEVIATION * math.sqrt(2) * autoregressive(self._walks, slots[:, None], decay).real


class ClockedChannel:
    """Any channel, as nodes with these clocks see it."""

    def __init__(self, channel: Channel, clocks: Clocks) -> None:
        self._channel, self._clocks = channel, clocks
        self.coherence_slots, self.holds_gains = channel.coherence_slots, channel.holds_gains
        self._window: Window | None = None

    def window(self, slot: int, until: int) -> Window:
        if self._window is None or not self._window.start <= slot < self._window.stop:
            self._window = self._work_out(slot, until)
        return self._window

    def _work_out(self, slot: int, until: int) -> Window:
        inner, clocks = self._channel.window(slot, until), self._clocks
        stop = inner.stop
        if clocks.drift and len(inner.sender):
            rows = min(window_rows(math.prod(inner.gain.shape[1:4]), clocks.subcarriers), 256)
            stop = min(stop, max(until, slot + SLOTS_AHEAD), slot + rows)
        gain, state, mean_power = (
            inner.rows(each, slot, int(min(stop, 2**62)))
            for each in (inner.gain, inner.state, inner.mean_power)
        )
        if clocks.late:
            gain = gain * clocks.timing(inner.sender)[:, None, None]
        if clocks.drift and len(inner.sender):
            turns = clocks.oscillators(inner.sender, inner.receiver, np.arange(slot, int(stop)))
            gain = gain * turns.reshape(*turns.shape, *[1] * (gain.ndim - 2))
        return Window(slot, stop, inner.sender, inner.receiver, gain, state, mean_power)

    def statistics(
        self, sender: np.ndarray, receiver: np.ndarray, slot: int
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._channel.statistics(sender, receiver, slot)

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        return self._channel.correlation(first, second, doppler)

    def frequency_correlation(self, apart: np.ndarray) -> np.ndarray:
        return self._channel.frequency_correlation(apart)
