"""Hold a round's answers against the truth. Nothing in the engine ever sees these numbers."""

import functools
from array import array
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from otasim.engine.planner import Plan
from otasim.engine.round import Round
from otasim.schemes.arrays import chunks, power
from otasim.schemes.problem import OK, Design
from otasim.world.sensing import Sample, Sensing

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
    sums = plan.terms.sums(plan.weights, round.sample.features)
    truth = np.full_like(round.answers, np.nan)
    truth[defined] = sensing.truth(round.sample, plan.terms, sums)
    bias, noise = np.full((2, *truth.shape), np.nan)
    errors = round.bias[answered] * sensing.scale**2, round.noise[answered] * sensing.scale**2
    if sensing.function.linear:
        bias[answered], noise[answered] = errors
    else:
        known = sums[answered], plan.terms.counts[answered], truth[answered]
        bias[answered] = _through_function(sensing, *known, errors[0])
        noise[answered] = _through_function(sensing, *known, errors[0] + errors[1]) - bias[answered]
    lost = np.bincount(plan.terms.receiver[: len(round.lost)][round.lost], minlength=len(truth))
    return Score(truth, power(round.answers - truth), bias, noise, power(round.decode(0.0) - truth), lost)


def expected_of(design: Design, sensing: Sensing, plan: Plan, sample: Sample) -> float:
    """A design's mean error, which is that of the sums, passed through a nonlinear function."""
    sums, counts = plan.terms.sums(plan.weights, sample.features), plan.terms.counts
    defined = counts > 0
    if not (asked := design.answers[defined]).any():
        return np.nan
    truth, sums = sensing.truth(sample, plan.terms, sums)[asked], sums[defined][asked]
    variance = design.mse / sensing.mse_unit * sensing.scale**2 / (2 if sensing.packed else 1)
    variance = np.broadcast_to(variance, sums.shape)
    return float(_through_function(sensing, sums, counts[defined][asked], truth, variance).mean())


def _through_function(
    sensing: Sensing, sums: np.ndarray, counts: np.ndarray, truth: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The mean squared error of the answers if the sums have independent Gaussian errors."""
    found = np.empty(truth.shape)
    points = np.tile(_gaussian_points(sums.shape[1] // sensing.dimension), sensing.dimension)[:, None]
    for part in chunks(len(sums), points.size):
        answers = sensing.answer(sums[part] + points * np.sqrt(variance[part]), counts[part])
        found[part] = power(answers - truth[part]).mean(axis=0)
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
            symbols=round.energy[round.senders].size,
            symbol_energy=round.energy.sum(),
            mse=error,
            predicted_bias=found.bias[answered].sum(),
            predicted_noise=found.noise[answered].sum(),
            silent_mse=found.silent_error[answered].sum(),
            estimate_age_slots=round.age[answered].sum() * components,
        )
        if count:
            self._round_errors.append(error / (count * components))

    def overspending(self, p_max: float) -> str:
        """A warning, if the mean energy of a symbol is further above the limit than chance explains."""
        symbols, energy = self._sums["symbols"], self._sums["symbol_energy"]
        if energy <= p_max * (1.2 * symbols + 10 * symbols**0.5):
            return ""
        return (
            f"senders spent {energy / symbols / p_max:.3g} times p_max on average, since their data outgrew "
            'what the controller had learnt; set data.scale, or controller.knows = "amplitudes"'
        )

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
