"""When a channel trace changes and when it ends, and how alike the controller expects its gains to stay."""

import math

import numpy as np
from scipy.special import j0

from otasim.readers.records import ChannelTrace
from otasim.scenario import Scenario
from otasim.scenario.coherence import time_scales

_HALF_CORRELATION_CYCLES = 0.242  # J₀(2π × this) = 1/2
_ROWS_COMPARED = 20_000


class TraceTiming:
    """A path is a pair of antennas. Its gain holds until its next row, so time passes only at those rows."""

    def __init__(self, scenario: Scenario, trace: ChannelTrace, path: np.ndarray, fading: np.ndarray) -> None:
        """`path` numbers each row's path, and `fading` is its gain at a mean power of 1."""
        settings, order = scenario.channel, np.argsort(path, kind="stable")
        self._path, self._slot, self._fading = path[order], trace.slot[order], fading[order]
        follows = self._path[1:] == self._path[:-1]
        before, after = self._fading[:-1], self._fading[1:]
        fades = follows & (before != 0) & (after != 0) & (np.abs(after - before) > 1e-9 * np.abs(before))
        self.changes = np.unique(self._slot[1:][fades])
        steps = np.diff(self._slot)[follows] if follows.any() else np.diff(np.unique(trace.slot))
        self.end = float(trace.slot[-1] + np.quantile(steps, 0.5, method="lower")) if len(steps) else math.inf

        self.coherence_slots, doppler = time_scales(scenario)
        self.holds_gains = not (self.changes % self.coherence_slots).any()
        self._in_blocks = settings.correlation is not None or (
            self.holds_gains and (settings.doppler_hz is None or settings.coherence_slots is None)
        )
        self._block_correlation = float(settings.correlation or 0)
        told = self._in_blocks or settings.doppler_hz is not None or settings.coherence_slots is not None
        self.doppler = doppler if told else None  # cycles a slot; None if it has to be learnt
        self._times = np.append(trace.slot[0], self.changes)

    def held_since(self, slots: np.ndarray) -> np.ndarray:
        """The latest slot, up to each of these, in which a gain faded."""
        return np.asarray(self._times[np.searchsorted(self.changes, slots, "right")])

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        """Block fading where the trace holds its gains for a coherence time, and otherwise Jakes's."""
        first, second = self.held_since(first), self.held_since(second)
        if self._in_blocks:
            return np.asarray(self._block_correlation ** (np.abs(first - second) / self.coherence_slots))
        return np.asarray(j0(2 * np.pi * doppler[..., 0] * (first - second)))

    def apparent_doppler(self) -> float:
        """In cycles a slot, from the whole trace. It is advice for the user, and no controller has it."""
        rows = np.flatnonzero(self._fading)
        rows = rows[:: len(rows) // _ROWS_COMPARED + 1]
        times, rank = np.unique(self._slot, return_inverse=True)
        keys, lag, doppler = self._path * len(times) + rank, 1, 0.0
        while (inside := rows[self._slot[rows] + lag <= times[-1]]).size:
            wanted = np.searchsorted(times, self._slot[inside] + lag, "right") - 1
            later = np.searchsorted(keys, self._path[inside] * len(times) + wanted, "right") - 1
            both = (later > inside) & (self._fading[later] != 0)
            if both.any():
                first, second = self._fading[inside[both]], self._fading[later[both]]
                loss = np.sum(np.abs(second - first) ** 2) / np.sum(np.abs(first) ** 2 + np.abs(second) ** 2)
                apart = np.mean(self._slot[later[both]] - self._slot[inside[both]])
                doppler = _HALF_CORRELATION_CYCLES * math.sqrt(2 * loss) / apart  # 1 − J₀ is about a parabola
                if loss > 0.3:
                    break
            lag = math.ceil(lag * 1.4)
        return float(doppler)
