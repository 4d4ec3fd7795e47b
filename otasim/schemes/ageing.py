"""What a gain will be in later slots, given its estimate.

Over a design's slots a gain has a mean m and a covariance K. With z_t = p_t q_t its pair gets the weight
mᵀz on average, and zᴴKz is that weight's variance. With c_t the correlation between the measurement and
slot t, and R that between slots,

    m = steady + c (estimate − steady),    K = scatter R − (scatter − error power) c cᵀ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from otasim.schemes.arrays import power, row_power


class Timetable(Protocol):
    """When a design of a given length would be on the air."""

    def slots(self, length: int, until_renewed: bool = False) -> np.ndarray:
        """The slots of some typical uses of it, uses × length; if asked, only until a newer estimate."""

    def ends_by(self, length: int, slot: float) -> bool:
        """Whether all its uses are sure to lie before that slot."""

    def renewed_from(self, length: int) -> int:
        """The first of its slots that a newer estimate would come in time for; `length` if none."""


class Weights(NamedTuple):
    """What is expected of each pair's weight w, with δ = w − its mean."""

    mean: np.ndarray
    spread: np.ndarray  # E|δ|²
    skew: np.ndarray  # Re E[δ²]: by how much δ's real part has more power than its imaginary one
    shared: np.ndarray | None  # pairs × factors: E[δ_i conj δ_k] at one receiver is the product of their rows


class Outlook(Protocol):
    """Takes the place of the formulas above where they do not hold, as with oscillators."""

    @property
    def turns(self) -> bool:
        """Whether the gains' phases move even if they do not fade."""

    def take(self, pairs: np.ndarray | slice) -> "Outlook": ...

    def attenuated(self, factor: np.ndarray) -> "Outlook": ...

    def at_antennas(self, antennas: np.ndarray) -> "Outlook": ...

    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """The gains as they were when last measured, and each pair's error power."""

    def forecast(self, timetable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As the function of that name."""

    def weights(self, z: np.ndarray, slots: np.ndarray | None, receiver: np.ndarray | None) -> Weights:
        """Of Σ z h, for z as pairs × antennas × antennas × slots, in slots given for each pair or for all.

        Without slots the gains stand still. `shared` is worked out only if each pair's receiver is given.
        """


@dataclass(frozen=True)
class Ageing:
    """How the gains move on from their estimates. A gain is a steady part plus a Gaussian one."""

    steady: np.ndarray  # pairs × sender antennas × receiver antennas
    scatter: np.ndarray  # pairs: the mean power of the Gaussian part
    measured_at: np.ndarray  # pairs × sender antennas: a slot
    doppler: np.ndarray  # pairs × 2: cycles a slot, from the sender's movement and from the receiver's
    correlation: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of (slot, slot, doppler)
    timetable: Timetable | None = None
    outlook: Outlook | None = None
    still_until: float = 0  # the fading model changes no gain from its measurement up to this slot

    def used_in(self, timetable: Timetable) -> "Ageing":
        parts = self.steady, self.scatter, self.measured_at, self.doppler, self.correlation
        return Ageing(*parts, timetable, self.outlook, self.still_until)

    def take(self, pairs: np.ndarray | slice) -> "Ageing":
        arrays = ("steady", "scatter", "measured_at", "doppler")
        outlook = self.outlook and self.outlook.take(pairs)
        return replace(self, outlook=outlook, **{name: getattr(self, name)[pairs] for name in arrays})

    def attenuated(self, factor: np.ndarray) -> "Ageing":
        """Of gains that are multiplied by a factor for each pair."""
        steady, outlook = (
            self.steady * factor[:, None, None],
            self.outlook and self.outlook.attenuated(factor),
        )
        return replace(self, steady=steady, scatter=self.scatter * factor**2, outlook=outlook)

    def at_antennas(self, antennas: np.ndarray) -> "Ageing":
        """Of only some of the receivers' antennas."""
        outlook = self.outlook and self.outlook.at_antennas(antennas)
        return replace(self, steady=self.steady[:, :, antennas], outlook=outlook)

    @cached_property
    def shifts(self) -> np.ndarray:
        """`doppler`, as one row where all pairs share it."""
        return self.doppler[:1] if (self.doppler == self.doppler[:1]).all() else self.doppler

    @cached_property
    def _moving(self) -> dict[int, np.ndarray | None]:
        return {}

    def moving_slots(self, length: int) -> np.ndarray | None:
        """The timetable of a design of this length, or None if the gains stand still throughout."""
        if self.timetable is None or (
            self.outlook is None and self.timetable.ends_by(length, self.still_until)
        ):
            return None
        if length not in self._moving:
            slots = self.timetable.slots(length)
            self._moving[length] = slots if self.moves_by(slots) else None
        return self._moving[length]

    def moves_by(self, slots: np.ndarray) -> bool:
        """Whether any gain can differ, in these slots, from what it was when measured."""
        if self.outlook is not None and self.outlook.turns:
            return True
        if (last := slots.max()) < self.still_until or not self.scatter.any():
            return False
        return bool((self.correlation(self.measured_at.min(), last, self.shifts) < 1).any())


def correlations(ageing: Ageing, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """c (pairs × sender antennas × slots) and R (pairs × slots × slots), for slots given as pairs × slots.

    In each of these the axis of pairs may have length 1, where all pairs share it.
    """
    measured, shifts = ageing.measured_at, ageing.shifts[:, None, None, :]
    if (measured == measured[:1]).all():
        measured = measured[:1]
    if len(shifts) == len(slots) == 1 < len(measured):  # pairs differ only in their pilots' slots
        times, which = np.unique(measured, return_inverse=True)
        since = ageing.correlation(times[:, None, None], slots[:, None, :], shifts)
        since = since[which.reshape(measured.shape), 0]
    else:
        since = ageing.correlation(measured[:, :, None], slots[:, None, :], shifts)
    return since, ageing.correlation(slots[:, :, None], slots[:, None, :], shifts)


def weight_moments(
    ageing: Ageing,
    gain: np.ndarray,
    error_power: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    slots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each pair's weight, for its precoder and decoder, pairs × slots × antennas."""
    since, between = correlations(ageing, slots)
    z = left.transpose(0, 2, 1)[:, :, None, :] * right.transpose(0, 2, 1)[:, None, :, :]
    kept = (z * since[:, :, None, :]).sum(axis=3)
    mean = (ageing.steady * z.sum(axis=3) + (gain - ageing.steady) * kept).sum(axis=(1, 2))
    halves = np.stack([z.real, z.imag], axis=1).reshape(len(between), -1, z.shape[3])
    whole = ((halves @ between) * halves).reshape(len(z), -1).sum(axis=1)
    return mean, np.maximum(ageing.scatter * whole - (ageing.scatter - error_power) * row_power(kept), 0)


def forecast(
    ageing: Ageing, gain: np.ndarray, error_power: np.ndarray, timetable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """m (pairs × antennas × antennas × slots) and K (pairs × slots × slots) in a use picked at random.

    `timetable` is uses × pairs × slots. K is averaged over the antennas.
    """
    if ageing.outlook is not None:
        return ageing.outlook.forecast(timetable)
    found = [correlations(ageing, slots) for slots in timetable]
    since = np.stack([pair[0] for pair in found], axis=1)
    mean_since = since.mean(axis=1)
    moved = gain - ageing.steady

    def second_moment(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(len(values), -1, values.shape[-1])
        return np.asarray(rows.transpose(0, 2, 1) @ rows / rows.shape[1])

    covariance = ageing.scatter[:, None, None] * np.mean([pair[1] for pair in found], axis=0)
    covariance -= (ageing.scatter - error_power)[:, None, None] * second_moment(since)
    if len(timetable) > 1:
        covariance += power(moved).mean(axis=(1, 2))[:, None, None] * second_moment(
            since - mean_since[:, None]
        )
    return ageing.steady[..., None] + moved[..., None] * mean_since[:, :, None, :], covariance
