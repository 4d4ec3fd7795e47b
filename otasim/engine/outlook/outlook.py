"""The posterior in the terms that schemes and predictions ask for."""

from dataclasses import dataclass, replace

import numpy as np

from otasim.engine.outlook.correlations import compact
from otasim.engine.outlook.phases import Turns, shared_by_links
from otasim.engine.outlook.posterior import Posterior
from otasim.schemes.ageing import Weights
from otasim.schemes.arrays import chunks, power


@dataclass(frozen=True)
class Outlook:
    """A gain on another subcarrier than the measured one is F × that one + fresh scatter, with F unknown."""

    posterior: Posterior
    size: np.ndarray  # pairs: the root of the mean power
    factor: np.ndarray  # pairs × 3: the means of F, |F|² and F²

    def take(self, pairs: np.ndarray | slice) -> "Outlook":
        return Outlook(self.posterior.part(pairs), self.size[pairs], self.factor[pairs])

    def attenuated(self, factor: np.ndarray) -> "Outlook":
        return replace(self, size=self.size * factor)

    def at_antennas(self, antennas: np.ndarray) -> "Outlook":
        return replace(self, posterior=self.posterior.part(slice(None), antennas))

    def elsewhere(self, fading: np.ndarray, timing: np.ndarray, timing_square: np.ndarray) -> "Outlook":
        """On one of some subcarriers, picked at random.

        Each array is pairs × those: the scattered part's correlation with the measured subcarrier, and the
        means of the timing error's turn and of its square.
        """
        share = self.posterior.steady_power[:, 0, :1]
        rho = share + (1 - share) * fading
        return replace(
            self, factor=np.stack([rho * timing, power(rho), rho**2 * timing_square], 1).mean(axis=2)
        )

    @property
    def turns(self) -> bool:
        return self.posterior.correlations.turns

    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """The gains as they were when last measured, and each pair's error power."""
        mean, covariance = self._on_subcarrier(compact(self.posterior.measured))
        error_power = np.maximum(covariance.real.mean(axis=(1, 2, 3, 4)).round(14), 0)
        return mean[..., 0] * self.size[:, None, None], error_power * self.size**2

    def forecast(self, timetable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `ageing.forecast`."""
        shape, length = self.posterior.steady.shape, timetable.shape[2]
        mean, covariance = np.empty((*shape, length), complex), np.zeros((shape[0], length, length), complex)
        for part in self._chunks(length):
            some, means = self.take(part), []
            for slots in timetable:
                found, varies = some._on_subcarrier(_of(slots, part))
                means.append(found)
                covariance[part] += varies.mean(axis=(1, 2)) / len(timetable)
            mean[part] = np.mean(means, axis=0)
            apart = (np.stack(means, axis=1) - mean[part, None]).reshape(len(found), -1, length)
            covariance[part] += apart.swapaxes(1, 2) @ apart.conj() / apart.shape[1]
        form = covariance.real if length == 1 else covariance.conj()
        return mean * self.size[:, None, None, None], form * self.size[:, None, None] ** 2

    def weights(self, z: np.ndarray, slots: np.ndarray | None, receiver: np.ndarray | None) -> Weights:
        """Of Σ z h, for z as pairs × antennas × antennas × slots; see `ageing.Outlook`."""
        if slots is None:
            z = z.sum(axis=3, keepdims=True)
        known, (mean, pseudo, spread) = self.posterior.correlations, np.zeros((3, len(z)), complex)
        z, by_slot = z * self.size[:, None, None, None], []
        for part in self._chunks(z.shape[3]):
            posterior, (_, kept, _) = self.posterior.part(part), self.factor[part].real.T
            when = compact(posterior.measured) if slots is None else _of(slots, part)
            gains, covariance, follows = posterior.moments(when)
            if (kept < 1).any():
                covariance = _mixed(posterior, when, covariance, kept)
            mean[part] = (z[part] * gains).sum(axis=(1, 2, 3))
            spread[part] = ((z[part, ..., None, :] @ covariance)[..., 0, :] * z[part].conj()).sum(
                axis=(1, 2, 3)
            )
            if known.turns:
                turns = Turns(posterior, z[part], when, follows)
                pseudo[part] = turns.pseudo_variance()
                spread[part] += kept * turns.between_antennas() if z[0, ..., 0].size > 1 else 0
                by_slot += [turns.by_slot()] if receiver is not None and known.drift else []
        (factor, kept, square), shared = self.factor.T, None
        if by_slot and receiver is not None:
            terms = np.concatenate(by_slot, axis=1)
            terms[0] *= factor[:, None]
            shared = shared_by_links(terms, receiver, known.rate, known.walk)
        spread = np.maximum(spread.real + (kept.real - power(factor)) * power(mean), 0)
        pseudo = square * pseudo + (square - factor**2) * mean**2
        return Weights(factor * mean, spread, np.clip(pseudo.real, -spread, spread), shared)

    def common_turn(self, slot: int, receiver: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, Weights]:
        """The gains in a slot as their mean × one unknown factor for each pair, plus errors of their own.

        Returns the mean, the power of those errors, and the moments of the factor.
        """
        when, known = np.full((1, 1, 1, 1), slot), self.posterior.correlations
        mean, covariance, follows = self.posterior.moments(when)
        strength, variance = power(mean).mean(axis=(1, 2, 3)), covariance.real.mean(axis=(1, 2, 3, 4))
        seen = strength > 1e-100
        # With these, a pair's weight has a mean of 1.
        z = mean.conj() * (seen / (np.maximum(strength, 1e-100) * mean[0].size))[:, None, None, None]
        turns, shared = Turns(self.posterior, z, when, follows), None
        whole = np.maximum(turns.variance(), 1e-300)
        spread = np.minimum(whole, np.maximum(variance, 0) / np.maximum(strength, 1e-100))
        if receiver is not None and known.drift:
            shared = (
                shared_by_links(turns.by_slot(), receiver, known.rate, known.walk)
                * np.sqrt(spread / whole)[:, None]
            )
        skew = np.clip(turns.pseudo_variance().real, -whole, whole) * (spread / whole)
        own = np.maximum(variance - spread * strength, 0) * self.size**2
        return mean[..., 0] * self.size[:, None, None], own, Weights(np.ones(len(z)), spread, skew, shared)

    def _on_subcarrier(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, covariance, _ = self.posterior.moments(slots)
        if (self.factor == 1).all():
            return mean, covariance
        factor, kept = self.factor[:, 0], self.factor[:, 1].real
        turned = (kept - power(factor))[:, None, None, None] * mean
        covariance = (
            _mixed(self.posterior, slots, covariance, kept) + turned[..., None] * mean.conj()[..., None, :]
        )
        return factor[:, None, None, None] * mean, covariance

    def _chunks(self, length: int) -> list[slice]:
        shape = self.posterior.earlier.shape
        return list(chunks(shape[0], shape[1] * shape[2] * (length + shape[3]) ** 2))


def _of(slots: np.ndarray, part: slice) -> np.ndarray:
    """Some pairs' slots, from those of each pair or of all."""
    return (slots if len(slots) == 1 else slots[part])[:, None, None]


def _mixed(posterior: Posterior, slots: np.ndarray, covariance: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The covariance where only a share of the gain is kept, and the rest is fresh scatter."""
    known, first, second = posterior.correlations, slots[..., None], slots[..., None, :]
    fresh = known.of_oscillators(first - second) * known.of_scatter(first, second)
    return np.asarray(fresh + kept[:, None, None, None, None] * (covariance - fresh))
