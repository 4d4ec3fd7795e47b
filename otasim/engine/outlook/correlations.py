"""How alike the three factors of a gain h = P (S L + g) are in two slots.

P is the turn by the two oscillators, L that of the steady part S, and g is the scattered part. Arrays of
slots start with axes of pairs, sender antennas and receiver antennas, of which any may have length 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import j0

from otasim.world.clocks import drift_variance


@dataclass(frozen=True)
class Correlations:
    fading: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of (slot, slot, doppler)
    renewal: Callable[[np.ndarray, np.ndarray], np.ndarray] | None  # a factor of that, of (cycles, cycles)
    rate: float  # the deviation of one oscillator's frequency, in radians a slot
    walk: float  # the variance of its phase noise, in radians² a slot
    oscillators: np.ndarray  # pairs: 2, or 0 where a node hears itself
    doppler: np.ndarray  # pairs × 2, in cycles a slot
    steady_doppler: np.ndarray
    cycles: np.ndarray  # pairs: those of the scattered part by slot 0, had its Doppler always been as it is

    def take(self, pairs: np.ndarray | slice) -> "Correlations":
        arrays = ("oscillators", "doppler", "steady_doppler", "cycles")
        return replace(self, **{name: getattr(self, name)[pairs] for name in arrays})

    @property
    def drift(self) -> bool:
        return bool(self.rate or self.walk)

    @property
    def turns(self) -> bool:
        return self.drift or bool(self.steady_doppler.any())

    def phase_variance(self, lag: np.ndarray) -> np.ndarray:
        """Of P's phase; its correlation is exp(−this / 2)."""
        if not self.drift:
            return np.zeros([1] * lag.ndim)
        return np.asarray(_for_pairs(self.oscillators, lag) * drift_variance(self.rate, self.walk, lag))

    def of_oscillators(self, lag: np.ndarray) -> np.ndarray:
        return np.exp(self.phase_variance(lag) / -2)

    def of_steady(self, lag: np.ndarray) -> np.ndarray:
        """Each end moves at a known speed, in any direction."""
        found = np.ones([1] * lag.ndim)
        for doppler in self.steady_doppler.T:
            if doppler.any():
                found = found * j0(2 * np.pi * _for_pairs(doppler, lag) * lag)
        return found

    def of_scatter(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        doppler = _for_pairs(self.doppler, first)
        found = self.fading(first, second, doppler)
        if self.renewal is None:
            return found
        start, speed = _for_pairs(self.cycles, first), doppler.sum(axis=-1)
        return np.asarray(found * self.renewal(start + speed * first, start + speed * second))


def compact(values: np.ndarray, axes: int = 3) -> np.ndarray:
    """The same array, with length 1 on those of its first axes along which it does not vary."""
    for axis in range(axes):
        first = values[(slice(None),) * axis + (slice(1),)]
        if values.shape[axis] > 1 and (values == first).all():
            values = first
    return values


def _for_pairs(values: np.ndarray, slots: np.ndarray) -> np.ndarray:
    values = compact(values, 1)
    return values.reshape(len(values), *[1] * (slots.ndim - 1), *values.shape[1:])
