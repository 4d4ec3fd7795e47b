"""The mean and covariance of each path's gain in any slots, given its reports. All is at a mean power of 1.

The newest report y = S + g + noise is conditioned on exactly. With t = σ² / (σ² + noise) and σ² the power of
g, a gain in slot x is

    h_x = P_x (S (L_x − t c_x) + t c_x y + r_x),    E[r_x conj r_u] = σ² (R_xu − t c_x c_u),

where R is g's correlation and c that with the report's slot. If the phase of S is unknown, it has a von Mises
distribution given y. The other reports then correct these moments linearly, which is exact for Gaussian
gains.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.special import i0e, i1e

from otasim.engine.outlook.correlations import Correlations, compact
from otasim.schemes.arrays import power

_LEAST_NOISE = 1e-12  # on all reports but the newest; below this, rounding would steer the prediction


@dataclass(frozen=True)
class Reports:
    """Each array is pairs × sender antennas × receiver antennas × reports, the newest first."""

    value: np.ndarray  # the gain, plus noise
    noise: np.ndarray  # its power; ∞ where there is no report
    slot: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """Each array starts with the axes pairs × sender antennas × receiver antennas."""

    correlations: Correlations
    steady_power: np.ndarray  # |S|²
    steady: np.ndarray  # the mean of S, given the newest report
    steady_square: np.ndarray  # that of S²
    scattered: np.ndarray  # that of g
    trust: np.ndarray  # t
    measured: np.ndarray  # × 1: the slot of the newest report
    earlier: np.ndarray  # × the other reports: their slots
    whitening: np.ndarray  # × those × those: makes their surprises uncorrelated, and of power 1
    surprise: np.ndarray  # × those: after that

    def part(self, pairs: np.ndarray | slice, antennas: np.ndarray | slice = slice(None)) -> "Posterior":
        arrays = {each.name: getattr(self, each.name)[pairs, :, antennas] for each in fields(self)[1:]}
        return Posterior(self.correlations.take(pairs), **arrays)

    def since(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The correlations of P, L and g between the newest report and these slots."""
        known, measured = self.correlations, compact(self.measured)
        lag = slots - measured
        return known.of_oscillators(lag), known.of_steady(lag), known.of_scatter(measured, slots)

    def moments(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean in these slots, the covariance, and how the mean follows the other reports (× slots)."""
        mean, covariance = self.first_mean(slots), self.first_covariance(slots, slots)
        if not self.earlier.shape[3]:
            return mean, covariance, np.zeros((*mean.shape[:3], 0, mean.shape[3]))
        told = self.whitening @ self.first_covariance(compact(self.earlier), slots)
        adjoint = told.conj().swapaxes(3, 4)
        follows = (adjoint @ self.whitening).swapaxes(3, 4)
        return mean + (adjoint @ self.surprise[..., None])[..., 0], covariance - adjoint @ told, follows

    def first_mean(self, slots: np.ndarray) -> np.ndarray:
        """Given the newest report alone."""
        drift, turn, kept = self.since(slots)
        mean = drift * (self.steady[..., None] * turn + self.scattered[..., None] * kept)
        return np.broadcast_to(mean, (*self.steady.shape, slots.shape[3]))

    def first_covariance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """E[δ_row conj δ_column], given the newest report alone."""
        known, first, second = self.correlations, rows[..., None], columns[..., None, :]
        (_, row_turn, row_kept), (_, column_turn, column_kept) = self.since(rows), self.since(columns)
        share, trust = self.steady_power[..., None], self.trust[..., None]
        doubt = share - power(self.steady)[..., None]
        mixed = (self.steady * self.scattered.conj())[..., None] - trust * doubt
        faded = power(self.scattered)[..., None] + trust * (trust * doubt - (1 - share))
        row_mean = self.first_mean(rows)
        left = np.stack(np.broadcast_arrays(mixed * row_turn + faded * row_kept, mixed.conj() * row_kept), 4)
        right = np.stack(np.broadcast_arrays(column_kept, column_turn), 3)
        share = compact(share)[..., None]
        squares = left @ right + (
            share * known.of_steady(first - second) + (1 - share) * known.of_scatter(first, second)
        )
        if known.drift:
            squares *= known.of_oscillators(first - second)
        squares -= row_mean[..., None] * self.first_mean(columns).conj()[..., None, :]
        return np.asarray(squares)


def condition(
    correlations: Correlations, reports: Reports, steady: np.ndarray, phase_known: bool
) -> Posterior:
    """`steady` is S; only its size is used unless its phase is known."""
    value, share = reports.value[..., 0], np.minimum(power(steady).round(14), 1)
    blur = 1 - share + reports.noise[..., 0]
    square = steady**2
    if not phase_known:
        steady, square = _von_mises(np.sqrt(share), value, blur)
    trust = np.divide(1 - share, blur, out=np.zeros_like(blur), where=blur > 0)
    none: Any = np.zeros((*value.shape, 0, 0))
    first = Posterior(
        correlations,
        power(steady) if phase_known else share,
        steady,
        square,
        trust * (value - steady),
        trust,
        reports.slot[..., :1],
        reports.slot[..., 1:],
        none,
        none,
    )
    if not first.earlier.size:
        return first
    slots, noise = compact(first.earlier), np.clip(reports.noise[..., 1:], _LEAST_NOISE, 1e300)
    scale = 1 / np.sqrt(1 + noise)  # keeps a missing report from swamping the others' digits
    covariance = first.first_covariance(slots, slots) * scale[..., None] * scale[..., None, :]
    sizes, axes = np.linalg.eigh(covariance + (noise / (1 + noise))[..., None] * np.eye(slots.shape[3]))
    inverse = (sizes > _LEAST_NOISE / 2) / np.sqrt(np.maximum(sizes, _LEAST_NOISE / 2))
    whitening = inverse[..., None] * axes.conj().swapaxes(3, 4) * scale[..., None, :]
    surprise = whitening @ (reports.value[..., 1:] - first.first_mean(slots))[..., None]
    return replace(first, whitening=whitening, surprise=surprise[..., 0])


def _von_mises(size: np.ndarray, value: np.ndarray, blur: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of S and S², given value = S + CN(0, blur), for S of this size and of any phase."""
    sharpness = np.maximum(2 * size * np.abs(value) / np.maximum(blur, 1e-20), 1e-30)
    length, direction = i1e(sharpness) / i0e(sharpness), np.exp(1j * np.angle(value))
    return size * length * direction, (size * direction) ** 2 * (1 - 2 * length / sharpness)
