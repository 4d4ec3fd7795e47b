"""Fading that forgets geometrically: from block to block, or from slot to slot."""

import math

import numpy as np

from otasim.world.fading import COHERENCE_CYCLES, Fading, Paths

_DECAY_PER_CYCLE = math.log(2) / COHERENCE_CYCLES  # halves the correlation in one coherence time
_TICKS_PER_CYCLE = 2**16


class BlockFading(Fading):
    """Constant for `coherence_slots`, and then drawn anew with some `correlation` to the last."""

    def gains(self, paths: Paths, slots: np.ndarray) -> np.ndarray:
        blocks, which = np.unique(slots // self.coherence_slots, return_inverse=True)
        return np.asarray(
            autoregressive(paths, blocks[:, None], _decay(self.settings.correlation or 0))[which]
        )

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        apart = np.abs(first // self.coherence_slots - second // self.coherence_slots)
        return np.asarray(float(self.settings.correlation or 0) ** apart)

    def next_change(self, slot: int) -> float:
        return (slot // self.coherence_slots + 1) * self.coherence_slots


class GaussMarkov(Fading):
    """h[t + 1] = ρ h[t] + √(1 − ρ²) CN(0, 1)."""

    def gains(self, paths: Paths, slots: np.ndarray) -> np.ndarray:
        if self.settings.correlation is not None:
            return autoregressive(paths, slots[:, None], _decay(self.settings.correlation))
        if paths.travel is None or paths.ends is None:
            return autoregressive(paths, slots[:, None], _DECAY_PER_CYCLE * (self.doppler or 0))
        cycles = paths.travel[:, paths.ends].sum(axis=1) % 2**45
        ticks = np.round(cycles * _TICKS_PER_CYCLE).astype(np.int64)
        return autoregressive(paths, ticks, _DECAY_PER_CYCLE / _TICKS_PER_CYCLE)

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        if self.settings.correlation is not None:
            return np.asarray(self.settings.correlation ** np.abs(first - second))
        return np.asarray(np.exp(-_DECAY_PER_CYCLE * doppler.sum(axis=-1) * np.abs(first - second)))


def _decay(correlation: float) -> float:
    return -math.log(correlation) if correlation else math.inf


def autoregressive(paths: Paths, times: np.ndarray, decay: float) -> np.ndarray:
    """A unit Gaussian process with correlation exp(−decay × lag), at whole `times` (rows × 1 or × paths).

    Stepping through time would make idle slots cost. Instead, points so far apart that they are
    independent are drawn first, and the span between them is halved until it reaches each time: a
    midpoint, given both ends, is Gaussian again.
    """
    if decay < 1e-17:
        return paths.gaussian(times * 0)
    span = 2 ** math.ceil(math.log2(max(28 / decay, 1)))
    start = times // span * span
    left = _draw(paths, start)
    right = _draw(paths, start + span) if span > 1 else left
    while span > 1 and (times != start).any():
        span //= 2
        near = math.exp(-decay * span)
        fresh = math.sqrt(-math.expm1(-2 * decay * span) / (1 + near**2))
        middle = near / (1 + near**2) * (left + right) + fresh * _draw(paths, start + span)
        beyond = times >= start + span
        left, right, start = (
            np.where(beyond, middle, left),
            np.where(beyond, right, middle),
            start + span * beyond,
        )
    return left


def _draw(paths: Paths, times: np.ndarray) -> np.ndarray:
    if times.shape[1] > 1 or len(times) == 1:
        return paths.gaussian(times)
    distinct, which = np.unique(times[:, 0], return_inverse=True)
    return np.asarray(paths.gaussian(distinct[:, None])[which])
