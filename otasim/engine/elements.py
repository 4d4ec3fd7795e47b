"""The gains of a symbol whose elements lie on several subcarriers of one slot.

The subbands' estimates ĥ are first carried forward in time. They then tell of the elements' subcarriers by
the correlation R across frequency. With σ² the scattered power, a = 1 − ε²/σ² at the measurement, and ε_t²
the error's variance in the symbol's slot, the scattered part has

    mean G ĥ,   covariance σ² R_ee − (σ² − ε_t²) G R_me,   G = R_em (a R_mm + (1 − a) I)⁻¹,

where e stands for the elements' subcarriers and m for the measured ones. That holds for one lane, one slot
and a known timing error. What is not settled of these three is averaged over a few equally likely cases.
"""

from functools import cached_property

import numpy as np

from otasim.engine.estimate import Estimate
from otasim.engine.outlook import Outlook
from otasim.engine.subbands import Subbands
from otasim.engine.timing import likely_delays
from otasim.schemes import Design, Problem, predict
from otasim.schemes.ageing import forecast
from otasim.schemes.arrays import power

_RIDGE = 1e-9  # neighbours that are alike and known exactly make R_mm singular
_LANES = 6  # that stand for all which share a design


class Elements:
    """For a lane picked at random among some that share a design. `subcarriers` is lanes × elements."""

    def __init__(self, subbands: Subbands, estimate: Estimate, subcarriers: np.ndarray) -> None:
        self.bands = subbands.band_of(subcarriers[(len(subcarriers) - 1) // 2])
        distinct, own = np.unique(self.bands, return_inverse=True)
        self._subbands, self._measured = subbands, (measured := estimate.subbands(distinct))
        outlook = measured.ageing.outlook
        self._turning = outlook if isinstance(outlook, Outlook) and outlook.turns else None
        picks = min(len(subcarriers), _LANES)
        self._lanes = subcarriers[((np.arange(picks) + 0.5) * len(subcarriers) / picks).astype(int)]
        self._exact = (
            not measured.error_power.any() and (self._lanes[:, None] == measured.subcarrier[:, own]).all()
        )

    def moments(self, slots: np.ndarray | None) -> dict[str, np.ndarray]:
        """A Problem's fields for the gains in one of these slots, picked at random; None is as measured."""
        measured = self._measured
        if slots is None and self._exact:
            return {"gain": (mean := self._by_band(measured.gain))[..., 0], "element_gain": mean}
        if slots is None:
            return self._across(measured.gain[None], measured.error_power)
        cases, variances = [], []
        for slot in slots:
            if self._turning is None:
                mean, variance = forecast(
                    measured.ageing, measured.gain, measured.error_power, np.full((1, 1, 1), slot)
                )
                cases.append(mean[..., 0])
                variances.append(variance[:, 0, 0].real)
            else:  # two cases, with the mean and the variance of a turn that all elements share
                mean, variance, turn = self._turning.common_turn(slot, None)
                cases += [mean * (1 + sign * np.sqrt(turn.spread))[:, None, None] for sign in (1, -1)]
                variances.append(variance)
        return self._across(np.array(cases), np.mean(variances, axis=0))

    def errors(self, problem: Problem, design: Design, slot: int) -> predict.Errors:
        """Of a design that is sent in this slot. Antennas share a turn too, which no Problem can say."""
        p, q = design.precoders, design.decoders
        if self._turning is None:
            return predict.errors(problem.changed(**self.moments(np.array([slot]))), p, q, None)
        mean, variance, turn = self._turning.common_turn(
            slot, None if problem.correlation is None else problem.receiver
        )
        size = np.sqrt(1 + turn.spread)
        found = predict.errors(
            problem.changed(**self._across((mean * size[:, None, None])[None], variance)), p, q, None
        )
        weight = (found.miss + problem.weight) / size
        return predict.Errors(
            problem,
            weight - problem.weight,
            found.spread + turn.spread * power(weight),
            found.noise,
            turn.skew * (weight**2).real,
            None if turn.shared is None else turn.shared * weight[:, None],
        )

    def _across(self, gains: np.ndarray, error_power: np.ndarray) -> dict[str, np.ndarray]:
        """From some cases of the subbands' gains, and their error power."""
        mean, covariance = self._over_cases(self._by_band(gains))
        spacing, scatter = self._lanes[0], self._measured.ageing.scatter[:, None, None]
        among = self._subbands.frequency_correlation(spacing[:, None] - spacing)
        explained = among if self._exact else self._regression[1]
        turns = self._turns(spacing)
        together = turns.transpose(1, 2, 0) @ turns.conj().swapaxes(0, 1) / len(turns)
        covariance += (scatter * among - (scatter - error_power[:, None, None]) * explained) * together
        variance = np.maximum(np.einsum("ett->e", covariance).real / len(spacing), 0)
        return {
            "gain": mean[..., 0],
            "error_power": variance,
            "element_gain": mean,
            "element_covariance": covariance,
        }

    def _over_cases(self, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of G ĥ over lanes, timing errors and slots, which are the first axis."""
        pairs, length = gains.shape[1], self._lanes.shape[1]
        steady = self._by_band(self._measured.ageing.steady)[..., :1]
        total, squares, count = 0, np.zeros((pairs, length, length), complex), 0
        moved = (gains - steady)[:, None] * self._turns(self._measured.subcarrier).conj()[:, :, None, None]
        for lane, subcarriers in enumerate(self._lanes):
            means = gains[:, None]
            if not self._exact:
                means = steady + moved @ self._regression[0][lane][:, None].swapaxes(2, 3)
                means = means * self._turns(subcarriers)[:, :, None, None]
            rows = np.moveaxis(means, 2, 0).reshape(pairs, -1, length)
            total, count = total + means.mean(axis=(0, 1)), count + rows.shape[1]
            squares += rows.swapaxes(1, 2) @ rows.conj()
        mean = np.asarray(total) / len(self._lanes)
        rows = mean.reshape(pairs, -1, length)
        return mean, squares / count - rows.swapaxes(1, 2) @ rows.conj() / rows.shape[1]

    @cached_property
    def _inverse(self) -> np.ndarray:
        """(a R_mm + (1 − a) I)⁻¹ for each pair."""
        measured, places = self._measured, self._measured.subcarrier[0]
        sizes, axes = np.linalg.eigh(self._subbands.frequency_correlation(places[:, None] - places))
        scatter = measured.ageing.scatter[:, None]
        unknown = np.divide(
            measured.error_power[:, None], scatter, out=np.zeros_like(scatter), where=scatter > 0
        )
        ridge = 1e-3 if self._subbands.latest else _RIDGE  # timing errors are tried on a grid
        spread = (1 - unknown) * np.maximum(sizes, 0) + np.maximum(unknown, ridge)
        return np.asarray(axes / spread[:, None] @ axes.conj().T)

    @cached_property
    def _regression(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Each lane's G, and the mean of G R_me."""
        places, which = np.unique(self._measured.subcarrier, axis=0, return_inverse=True)
        weights, explained = [], 0
        for subcarriers in self._lanes:
            across = self._subbands.frequency_correlation(subcarriers[:, None] - places[:, None])[
                which.ravel()
            ]
            weights.append(across @ self._inverse)
            explained += weights[-1] @ across.conj().swapaxes(1, 2)
        return weights, np.asarray(explained) / len(weights)

    @cached_property
    def _delays(self) -> np.ndarray:
        gains = self._by_band(self._measured.gain)
        return likely_delays(self._measured, gains, self._inverse, self._subbands.latest)

    def _turns(self, subcarriers: np.ndarray) -> np.ndarray:
        """What the timing errors do to some subcarriers: cases × pairs × subcarriers."""
        if not self._subbands.latest:
            return np.ones((1, 1, subcarriers.shape[-1]))
        return np.asarray(np.exp(-2j * np.pi * self._delays[:, :, None] * subcarriers))

    def _by_band(self, gains: np.ndarray) -> np.ndarray:
        """From bands side by side on the axis of the receiver's antennas, to a last axis of their own."""
        bands = self._measured.subcarrier.shape[1]
        return gains.reshape(*gains.shape[:-1], bands, gains.shape[-1] // bands).swapaxes(-1, -2)
