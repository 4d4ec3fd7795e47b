"""The running sums behind a scheme's row of the summary."""

from array import array
from collections import defaultdict

import numpy as np

from otasim.engine.round import Round
from otasim.schemes.problem import TOO_FEW_SLOTS
from otasim.simulation.scoring import Score

_COUNTS = ("rounds", "answers", "best_effort", "unanswered", "absent", "lost_senders")
_MEANS = ("mse", "predicted_bias", "predicted_noise", "silent_mse", "estimate_age_slots", "deaf_mse")


class Tally:
    def __init__(self) -> None:
        self._sums: defaultdict[str, float] = defaultdict(int)
        self._round_errors = array("d")
        self.energy, self.peak_power, self.pilot_slots = 0.0, 0.0, 0

    def add(self, round: Round, found: Score) -> None:
        answered, sums, components = round.answered, self._sums, found.truth.shape[1]
        count, there = np.count_nonzero(answered), np.count_nonzero(round.task.receivers)
        errors = [found.error, found.bias, found.noise, found.silent_error]
        scores = np.array([*errors, found.age * components, found.deaf_error])
        totals = np.add.reduce(scores, axis=1, where=answered).tolist()
        for name, total in zip(_MEANS, totals, strict=True):
            sums[name] += total
        sums["rounds"] += 1
        sums["slots"] += round.first_plan.length
        sums["whole_answers"] += count
        sums["answers"] += count * components
        sums["best_effort"] += round.status[answered].tolist().count(TOO_FEW_SLOTS) * components
        sums["unanswered"] += (there - count) * components
        sums["lost_senders"] += int(found.lost_senders.dot(answered)) * components
        self.add_absent((len(answered) - there) * components)
        if count:
            self._round_errors.append(totals[0] / (count * components))

    def add_absent(self, answers: int) -> None:
        self._sums["absent"] += answers

    def add_symbols(self, count: float, allowed: float, energy: float) -> None:
        """Senders' symbols of data, with the energy that their limit allows and the energy that they took."""
        self._sums["symbols"] += count
        self._sums["allowed"] += allowed
        self._sums["symbol_energy"] += energy

    def overspending(self) -> str:
        """A warning, if the mean energy of a symbol is further above the limit than chance explains."""
        symbols, share = self._sums["symbols"], self._sums["symbol_energy"] / (self._sums["allowed"] or 1)
        if not symbols or share <= 1.2 + 10 / symbols**0.5:
            return ""
        return (
            f"senders spent {share:.3g} times p_max on average, since their data outgrew "
            'what the controller had learnt; set data.scale, or controller.knows = "amplitudes"'
        )

    def summary(self, slots: int, slot_seconds: float) -> dict[str, float]:
        sums, seconds = self._sums, slots * slot_seconds
        means = {name: sums[name] / (sums["answers"] or np.nan) for name in _MEANS}
        return {
            **{name: sums[name] for name in _COUNTS},
            **means,
            "slots": sums["slots"] / (sums["rounds"] or np.nan),
            "median_mse": float(np.median(self._round_errors)) if self._round_errors else np.nan,
            "predicted_mse": means["predicted_bias"] + means["predicted_noise"],
            "seconds": seconds,
            "answers_per_second": sums["whole_answers"] / (seconds or np.nan),
            "pilot_share": self.pilot_slots / (slots or np.nan),
            "energy": self.energy,
            "energy_per_second": self.energy / (seconds or np.nan),
            "energy_per_answer": self.energy / (sums["whole_answers"] or np.nan),
            "peak_power": self.peak_power,
        }
