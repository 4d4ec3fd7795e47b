"""Errors that come from a turn are not circular, and antennas or links share them.

A pair's weight is Σ z h over its paths and slots. With the slots of the earlier reports added, and as their z
minus what the prediction takes from each, Σ z (h − its first mean) is the prediction's error.
"""

import numpy as np

from otasim.engine.outlook.correlations import compact
from otasim.engine.outlook.posterior import Posterior
from otasim.schemes.arrays import power

_NODES = 7  # of the Gauss-Hermite rule over a receiver's phase


class Turns:
    """The part of the weight that is known but for its turns: Σ P (steady L + scattered)."""

    def __init__(self, posterior: Posterior, z: np.ndarray, slots: np.ndarray, follows: np.ndarray) -> None:
        slots = compact(np.concatenate([np.broadcast_to(slots, z.shape), posterior.earlier], axis=3))
        z = np.concatenate([z, -(follows @ z[..., None])[..., 0]], axis=3)
        self._posterior, self._known, self._z = posterior, posterior.correlations, z
        self._kept = posterior.since(slots)[2]
        self._steady = z * posterior.steady[..., None]
        self._scattered = z * self._kept * posterior.scattered[..., None]
        # A sender's antennas send their pilots a few slots apart. The first stands for all.
        self._measured, self._slots = compact(posterior.measured[:, :1, :1], 1), slots[:, :1, :1]
        self._lag = self._slots - self._measured
        self._drift, self._turn = self._known.of_oscillators(self._lag), self._known.of_steady(self._lag)

    def variance(self) -> np.ndarray:
        """pairs."""
        return self._variance(_pooled(self._steady), _pooled(self._scattered))

    def between_antennas(self) -> np.ndarray:
        """pairs: the part of that which comes from the covariances of different paths."""
        return np.asarray(self.variance() - self._variance(self._steady, self._scattered))

    def _variance(self, steady: np.ndarray, scattered: np.ndarray) -> np.ndarray:
        lag = self._slots[..., None] - self._slots[..., None, :]
        drift, turn = self._known.of_oscillators(lag), self._known.of_steady(lag)
        square = _form(steady, drift * turn, steady.conj())
        square += _form(2 * steady * self._turn + scattered, drift, scattered.conj())
        return np.asarray((square.real - power(self._mean(steady, scattered))).sum(axis=(1, 2)))

    def pseudo_variance(self) -> np.ndarray:
        """pairs: the mean of the error's square, as against that of its size."""
        known, posterior, first, second = (
            self._known,
            self._posterior,
            self._lag[..., None],
            self._lag[..., None, :],
        )
        summed = 2 * (known.phase_variance(first) + known.phase_variance(second)) - known.phase_variance(
            first - second
        )
        drift, turn = np.exp(np.maximum(summed, 0) / -2), known.of_steady(first + second)

        def square(steady: np.ndarray, scattered: np.ndarray) -> np.ndarray:
            return _form(steady, drift * turn, steady) + _form(
                2 * steady * self._turn + scattered, drift, scattered
            )

        steady, scattered = _pooled(self._steady), _pooled(self._scattered)
        found = (square(steady, scattered) - self._mean(steady, scattered) ** 2)[:, 0, 0]
        if (doubt := posterior.steady_square - posterior.steady**2).any():
            found += (doubt * square(self._z, -posterior.trust[..., None] * self._kept * self._z)).sum(
                axis=(1, 2)
            )
        return np.asarray(found)

    def by_slot(self) -> np.ndarray:
        """3 × pairs × slots: the mean of each slot's term, the slot, and that of the newest report."""
        terms = self._drift * (_pooled(self._steady) * self._turn + _pooled(self._scattered))
        return np.stack(np.broadcast_arrays(terms, self._slots, self._measured))[:, :, 0, 0]

    def _mean(self, steady: np.ndarray, scattered: np.ndarray) -> np.ndarray:
        return np.asarray((self._drift * (steady * self._turn + scattered)).sum(axis=3))


def shared_by_links(by_slot: np.ndarray, receiver: np.ndarray, rate: float, walk: float) -> np.ndarray:
    """pairs × factors F, such that Σ F_i conj F_k is the covariance of two weights at one receiver.

    Both follow the receiver's phase φ. Of that, the one Gaussian number is kept that moves the sum of all its
    weights: ξ = Σ term × (φ(slot) − φ(measured)). Under a frequency error alone, nothing else is left.
    """
    terms, times = by_slot[0], by_slot[1:].real
    grid, place = np.unique(times - times.min(), return_inverse=True)
    place, row = place.reshape(times.shape), receiver[:, None]
    atoms = np.zeros((receiver.max() + 1, len(grid)))
    np.add.at(atoms, (row, place[0]), terms.real)
    np.add.at(atoms, (row, place[1]), -terms.real)
    later = np.cumsum(atoms[:, ::-1], axis=1)[:, ::-1]
    with_phase = rate**2 * np.outer(atoms @ grid, grid) + walk * np.cumsum(
        later * np.diff(grid, prepend=0), axis=1
    )
    deviation = np.sqrt(np.maximum((atoms * with_phase).sum(axis=1), 1e-300))[row]
    lag = times[0] - times[1]
    most = np.minimum(np.sqrt((rate * lag) ** 2 + walk * np.abs(lag)), 20)  # beyond that, a term's mean is 0
    slope = np.clip((with_phase[row, place[0]] - with_phase[row, place[1]]) / deviation, -most, most)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    factors = [(terms * np.expm1(slope**2 / 2 + 1j * node * slope)).sum(axis=1) for node in nodes]
    return np.asarray(np.stack(factors, axis=1) * np.sqrt(weights / weights.sum()))


def _pooled(values: np.ndarray) -> np.ndarray:
    return np.asarray(values.sum(axis=(1, 2), keepdims=True))


def _form(left: np.ndarray, kernel: np.ndarray, right: np.ndarray) -> np.ndarray:
    if kernel.shape[3:] == (1, 1):
        return np.asarray(left.sum(axis=3) * kernel[..., 0, 0] * right.sum(axis=3))
    return np.asarray(((left[..., None, :] @ kernel)[..., 0, :] * right).sum(axis=3))
