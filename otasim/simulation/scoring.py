"""Hold a round's answers against the truth. Nothing in the engine ever sees these numbers."""

import functools
from array import array
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from otasim.engine.round import Round
from otasim.schemes.problem import OK, chunks, power

_POINTS = 256


@dataclass(frozen=True)
class Score:
    """Each array is receivers × components, in the data's units, and NaN where it does not exist."""

    truth: np.ndarray
    squared_error: np.ndarray
    bias: np.ndarray
    noise: np.ndarray
    silent_error: np.ndarray
    lost_senders: np.ndarray  # receivers


def score(round: Round) -> Score:
    sensing, plan, answered = round.world.sensing, round.plan, round.answered
    defined = plan.terms.counts > 0
    sums = plan.matrix @ round.sample.features
    truth = np.full_like(round.answers, np.nan)
    truth[defined] = sensing.truth(round.sample, plan.terms, sums)
    bias, noise = np.full((2, *truth.shape), np.nan)
    errors = round.bias[answered] * sensing.scale**2, round.noise[answered] * sensing.scale**2
    if sensing.function.linear:
        bias[answered], noise[answered] = errors
    else:
        bias[answered] = _through_function(round, sums[answered], errors[0], truth[answered])
        whole = _through_function(round, sums[answered], errors[0] + errors[1], truth[answered])
        noise[answered] = whole - bias[answered]
    lost = np.bincount(plan.terms.receiver[: len(round.lost)][round.lost], minlength=len(truth))
    return Score(truth, power(round.answers - truth), bias, noise, power(round.decode(0.0) - truth), lost)


def _through_function(round: Round, sums: np.ndarray, variance: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The mean squared error of the answers if the sums have independent Gaussian errors."""
    sensing, found = round.world.sensing, np.empty(truth.shape)
    points = np.tile(_gaussian_points(sums.shape[1] // sensing.dimension), sensing.dimension)[:, None]
    for part in chunks(len(sums), points.size):
        found[part] = power(sensing.answer(sums[part] + points * np.sqrt(variance[part])) - truth[part]).mean(
            axis=0
        )
    return found


@functools.cache
def _gaussian_points(features: int) -> np.ndarray:
    """A lattice of points that stands for a standard Gaussian in so many dimensions."""
    strides = np.array([pow(99, feature, _POINTS) for feature in range(features)])
    points = ndtri((np.arange(_POINTS)[:, None] * strides % _POINTS + 0.5) / _POINTS)
    return np.asarray(points / points.std(axis=0))


class Tally:
    """The running sums behind a scheme's row of the summary."""

    def __init__(self) -> None:
        self._sums: Counter[str] = Counter()
        self._round_errors = array("d")
        self.energy, self.pilot_slots = 0.0, 0

    def add(self, round: Round, found: Score) -> None:
        answered, sums, components = round.answered, self._sums, found.truth.shape[1]
        count, error = int(answered.sum()), found.squared_error[answered].sum()
        sums.update(
            rounds=1,
            slots=round.length,
            answers=count * components,
            best_effort=int((round.status[answered] != OK).sum()) * components,
            unanswered=(int(round.receivers.sum()) - count) * components,
            lost_senders=int(found.lost_senders[answered].sum()) * components,
            whole_answers=count,
            mse=error,
            predicted_bias=found.bias[answered].sum(),
            predicted_noise=found.noise[answered].sum(),
            silent_mse=found.silent_error[answered].sum(),
            estimate_age_slots=round.age[answered].sum() * components,
        )
        if count:
            self._round_errors.append(error / (count * components))

    def summary(self, slots: int, slot_seconds: float) -> dict[str, float]:
        sums, seconds = self._sums, slots * slot_seconds
        counts = {
            name: sums[name] for name in ("rounds", "answers", "best_effort", "unanswered", "lost_senders")
        }
        means = {
            name: sums[name] / (sums["answers"] or np.nan)
            for name in ("mse", "predicted_bias", "predicted_noise", "silent_mse", "estimate_age_slots")
        }
        return {
            **counts,
            **means,
            "slots": sums["slots"] / (sums["rounds"] or np.nan),
            "median_mse": float(np.median(self._round_errors)) if self._round_errors else np.nan,
            "predicted_mse": means["predicted_bias"] + means["predicted_noise"],
            "seconds": seconds,
            "answers_per_second": sums["whole_answers"] / seconds,
            "pilot_share": self.pilot_slots / slots,
            "energy": self.energy,
            "energy_per_second": self.energy / seconds,
            "energy_per_answer": self.energy / (sums["whole_answers"] or np.nan),
        }
