"""A problem in units in which gains and wanted weights are about 1, so that units change nothing."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from otasim.schemes import core
from otasim.schemes.arrays import power
from otasim.schemes.fits import PairFit
from otasim.schemes.problem import Design, Problem
from otasim.schemes.weights import noise_ratio

_RHO_FLOOR = 1e-20  # without noise nothing else would keep the decoders finite
_POWER_STEPS = 8
_GENTLE, _STIFF = 20, 500  # the mean power gain over the noise


@dataclass(frozen=True)
class Channel:
    """The error is Σ over pairs of |Σ_t x_tᵀ H_t q_t − target|² + zᴴKz, plus ρ‖Q‖²; see `PairFit`."""

    problem: Problem
    gain: np.ndarray  # H: pairs × antennas × antennas × elements, or × 1 if all elements are alike
    covariance: np.ndarray | None  # K: pairs × elements × elements, or × 1 × 1
    target: np.ndarray
    rho: float
    gain_unit: float
    target_unit: float

    @classmethod
    def of(cls, problem: Problem) -> "Channel":
        """As it was measured: one gain for all elements."""
        gain_unit = core.rms(np.sqrt(problem.strength**2 + problem.error_power))
        target_unit, error = core.rms(problem.wanted), problem.error_power
        rho = min(max(noise_ratio(problem) / gain_unit**2, _RHO_FLOOR), 1e30)
        gain = problem.gain[..., None] / gain_unit
        covariance = error[:, None, None] / gain_unit**2 if error.any() else None
        return cls(problem, gain, covariance, problem.wanted / target_unit, rho, gain_unit, target_unit)

    def with_gains(self, gain: np.ndarray, covariance: np.ndarray | None) -> "Channel":
        """With another H and K, which are given in the problem's units."""
        covariance = None if covariance is None else covariance / self.gain_unit**2
        return replace(self, gain=gain / self.gain_unit, covariance=covariance)

    @property
    def still(self) -> bool:
        return self.gain.shape[3] == 1

    @property
    def coupled(self) -> bool:
        """Whether the error is more than a fit can express."""
        return self.problem.real or self.problem.correlation is not None

    @cached_property
    def pair_power(self) -> np.ndarray:
        """Each pair's power gain, summed over its antennas, in the mean over the elements."""
        return np.asarray(power(self.gain).sum(axis=(1, 2)).mean(axis=1))

    @cached_property
    def stiffness(self) -> np.ndarray:
        """Each pair's power gain over what a precise weight costs it: the noise and its own variance."""
        variance = 0 if self.covariance is None else np.einsum("ett->et", self.covariance).real.mean(axis=1)
        return np.asarray(self.pair_power / (self.rho + variance))

    @cached_property
    def stiff(self) -> bool:
        """Whether the plain alternation would stall."""
        return bool(self.stiffness.mean() > _STIFF)

    @cached_property
    def gentle(self) -> bool:
        """Whether gradient steps get far."""
        return bool(self.pair_power.mean() <= _GENTLE * self.rho * self.gain[0, ..., 0].size)

    def without_last_antenna(self) -> "Channel":
        """Of each receiver."""
        problem = self.problem.changed(gain=self.problem.gain[:, :, :-1])
        return replace(self, problem=problem, gain=self.gain[:, :, :-1])

    def strength(self) -> np.ndarray:
        """The expected |H|², in the shape of H."""
        if self.covariance is None:
            return power(self.gain)
        return np.asarray(power(self.gain) + np.einsum("ett->et", self.covariance).real[:, None, None])

    def fit(self, slots: int) -> PairFit:
        return PairFit(self.problem, slots, self.gain, self.target, self.covariance)

    def first_guess(self, slots: int) -> np.ndarray:
        strength = self.pair_power
        size = self.target / (strength + 0.1 * strength.mean() + 1e-100)
        return core.first_guess(self.problem, self.gain[..., 0].conj() * size[:, None, None], slots)

    def first_guess_by_element(self) -> np.ndarray:
        """On each element, the one signal that serves all links best: a few steps of the power method."""
        problem, slots = self.problem, self.gain.shape[3]
        pull = self.gain.conj() * self.target[:, None, None, None]
        x, by_receiver = core.scatter((problem.senders, problem.antennas[0], slots)), problem.ends[1]
        for _ in range(_POWER_STEPS):
            q = by_receiver @ (pull * x[problem.sender, :, None].conj()).sum(axis=1).reshape(len(pull), -1)
            q = q.reshape(problem.receivers, 1, -1, slots)[problem.receiver]
            new = (problem.ends[0] @ (pull * q.conj()).sum(axis=2).reshape(len(pull), -1)).reshape(x.shape)
            x = new / (np.sqrt(power(new).sum(axis=(0, 1))) + 1e-300)
        # The power method leaves whole parts of a disconnected network at 0, where they would stay.
        return core.into_limit(core.into_limit(x) + 0.03 * core.scatter(x.shape))

    def design(self, found: core.Solution, slots: int) -> Design:
        p, q = core.matrices(self.problem, found.x, found.q, slots, self.target_unit / self.gain_unit)
        return Design(p, q, found.iterations, found.converged)

    def rows(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """X and Q of any scheme's design."""
        root = np.sqrt(self.problem.p_max)
        p, q = (np.atleast_3d(each).transpose(0, 2, 1) for each in (design.precoders, design.decoders))
        return p * (self.problem.amplitudes / root)[:, None, None], q * (
            root * self.gain_unit / self.target_unit
        )
