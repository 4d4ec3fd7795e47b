"""When a channel trace changes and when it ends, and how alike the controller expects its gains to stay."""

import math

import numpy as np
from scipy.special import j0

from otasim.readers.records import ChannelTrace
from otasim.scenario import Scenario
from otasim.scenario.coherence import time_scales

_CYCLES = np.append(0, np.geomspace(1e-6, 0.6, 300))  # over which J₀(2π × cycles) only falls


class TraceTiming:
    """A path is a pair of antennas. Its gain holds until its next row, so time passes only at those rows."""

    def __init__(self, scenario: Scenario, trace: ChannelTrace, path: np.ndarray, fading: np.ndarray) -> None:
        """`path` numbers each row's path, and `fading`, rows × subcarriers, has a mean power of 1."""
        settings, order = scenario.channel, np.argsort(path, kind="stable")
        path, slot, fading = path[order], trace.slot[order], fading[order]
        follows = path[1:] == path[:-1]
        before, after = fading[:-1], fading[1:]
        moved = (np.abs(after - before) > 1e-9 * np.abs(before)).any(axis=1)
        fades = follows & before.any(axis=1) & after.any(axis=1) & moved
        self.changes = np.unique(slot[1:][fades])
        steps = np.diff(slot)[follows] if follows.any() else np.diff(np.unique(trace.slot))
        step = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else math.inf
        self.end = float(trace.slot[-1]) + step

        self.coherence_slots, doppler = time_scales(scenario)
        self.holds_gains = not (self.changes % self.coherence_slots).any()
        self._in_blocks = settings.correlation is not None or (
            self.holds_gains and (settings.doppler_hz is None or settings.coherence_slots is None)
        )
        self._block_correlation = float(settings.correlation or 0)
        told = self._in_blocks or settings.doppler_hz is not None or settings.coherence_slots is not None
        self.doppler = doppler if told else None  # cycles a slot; None if it has to be learnt
        self._times = np.append(trace.slot[0], self.changes)
        # For a controller that has no past estimates yet: how fast the trace's first step is.
        opening = fades & (slot[1:] < self.changes[:1].sum() + step)
        apart = slot[1:][opening] - self.held_since(slot[:-1][opening])
        self.first_doppler = _doppler_of(before[opening], after[opening], apart)

    def held_since(self, slots: np.ndarray) -> np.ndarray:
        """The latest slot, up to each of these, in which a gain faded."""
        return np.asarray(self._times[np.searchsorted(self.changes, slots, "right")])

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        """Block fading where the trace holds its gains for a coherence time, and otherwise Jakes's."""
        first, second = self.held_since(first), self.held_since(second)
        if self._in_blocks:
            return np.asarray(self._block_correlation ** (np.abs(first - second) / self.coherence_slots))
        return np.asarray(j0(2 * np.pi * doppler[..., 0] * (first - second)))


def _doppler_of(before: np.ndarray, after: np.ndarray, slots: np.ndarray) -> float:
    """The slowest at which Jakes fading would move gains as far in so many slots."""
    if not len(slots):
        return 0.0
    loss = np.sum(np.abs(after - before) ** 2) / np.sum(np.abs(before) ** 2 + np.abs(after) ** 2)
    return float(np.interp(loss, 1 - j0(2 * np.pi * _CYCLES), _CYCLES) / slots.mean())
