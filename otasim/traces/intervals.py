"""Confidence intervals for pooled means, from totals over independent units.

Unit i has a total S_i over N_i answers, and the mean is m = ΣS / ΣN. To first order the unit moves that mean
by u_i = (S_i − m N_i) / ΣN, so with n units its variance is n / (n − 1) Σu². A unit in which a scheme has no
answer has u = 0, which is what lets schemes with different numbers of rounds be paired.

Student's interval misses on the side of a skewed distribution's tail. The first term of the Cornish-Fisher
expansion of the studentised mean, skewness × (2z² + 1) / (6√n), widens it; it is never used to narrow one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

_FEWEST_FOR_SKEWNESS = 8


def sums_by_both(first: pd.Series, second: pd.Series, columns: list[Any]) -> tuple[Any, Any, np.ndarray]:
    """The values of two keys in order, and columns × first × second of sums that leave out NaN.

    A report asks for hundreds of these, and `groupby` takes several times as long.
    """
    (row, rows), (place, places) = (pd.factorize(key, sort=True) for key in (first, second))
    cell, values = row * len(places) + place, np.array([np.asarray(each, float) for each in columns])
    sums = [
        np.bincount(cell, each, len(rows) * len(places)) for each in np.where(np.isnan(values), 0, values)
    ]
    return rows, places, np.reshape(sums, (len(columns), len(rows), len(places)))


@dataclass(frozen=True)
class Units:
    """The independent parts of one point of a sweep."""

    name: str  # "repeat", "block" or "batch"
    totals: pd.DataFrame  # units × schemes
    counts: pd.DataFrame  # units × schemes

    @classmethod
    def gather(cls, name: str, rows: pd.DataFrame) -> "Units":
        """From rows of `unit`, `scheme`, `total` and `count`."""
        units, schemes, sums = sums_by_both(rows.unit, rows.scheme, [rows.total, rows["count"]])
        return cls(name, *(pd.DataFrame(each, units, schemes) for each in sums))

    def mean(self, scheme: str, confidence: float) -> dict[str, Any]:
        used = self.counts[scheme].to_numpy() > 0
        mean, influence = self._influence(scheme)
        influence, units = influence[used], int(used.sum())
        margin = _margin(influence, units, confidence)
        # A small sample understates its skewness. A gamma distribution's is twice its relative deviation.
        least = 2 * math.sqrt(units) * math.hypot(*influence) / mean if mean > 0 else 0.0
        wider = _widening(max(_skewness(influence), least), units, confidence)
        low, high = _around_positive(mean, margin)[0], _around_positive(mean, margin * wider)[1]
        return {"mean": mean, "low": low, "high": high, "unit": self.name, "units": units}

    def compare(self, scheme: str, baseline: str, confidence: float) -> dict[str, Any]:
        answered = self.counts[[scheme, baseline]].to_numpy() > 0
        used = answered.any(axis=1)
        # The scheme with fewer units sets how well the spread is known.
        units = int(answered.sum(axis=0).min())
        (ours, our_influence), (theirs, their_influence) = self._influence(scheme), self._influence(baseline)
        with np.errstate(divide="ignore", invalid="ignore"):  # a baseline without error has no ratio
            difference, ratio = ours - theirs, ours / theirs
            margin = _paired_margin((our_influence - their_influence)[used], units, confidence)
            ratio_influence = (our_influence - ratio * their_influence) / theirs
            low, high = _around_positive(ratio, _paired_margin(ratio_influence[used], units, confidence))
        return {
            "mse": ours,
            "baseline_mse": theirs,
            "difference": difference,
            "difference_low": difference - margin,
            "difference_high": difference + margin,
            "ratio": ratio,
            "ratio_low": low,
            "ratio_high": high,
            "unit": self.name,
            "units": units,
        }

    def relative_influence(self, scheme: str) -> np.ndarray:
        """The share by which each unit moves the mean. A ratio's is the difference of two of these."""
        mean, influence = self._influence(scheme)
        return influence / mean if mean > 0 else np.zeros_like(influence)

    def _influence(self, scheme: str) -> tuple[np.float64, np.ndarray]:
        totals, counts = self.totals[scheme].to_numpy(float), self.counts[scheme].to_numpy(float)
        with np.errstate(invalid="ignore"):  # no answer at all gives NaN
            mean = totals.sum() / counts.sum()
            return mean, (totals - mean * counts) / counts.sum()


def _margin(influence: np.ndarray, units: int, confidence: float) -> float:
    """Half the width of Student's interval."""
    if units < 2:
        return math.nan
    error = math.sqrt(units / (units - 1)) * math.hypot(*influence)
    return float(stdtrit(units - 1, (1 + confidence) / 2)) * error


def _paired_margin(influence: np.ndarray, units: int, confidence: float) -> float:
    """Either scheme may have the tail that the sample has not shown, so both ends are widened."""
    return _margin(influence, units, confidence) * _widening(abs(_skewness(influence)), units, confidence)


def _skewness(influence: np.ndarray) -> float:
    size = math.hypot(*influence)
    if len(influence) < _FEWEST_FOR_SKEWNESS or not 0 < size < math.inf:
        return 0.0
    return float(math.sqrt(len(influence)) * np.sum((influence / size) ** 3))


def _widening(skewness: float, units: int, confidence: float) -> float:
    z = float(ndtri((1 + confidence) / 2))
    return 1 + skewness * (2 * z**2 + 1) / (6 * max(z, 1) * math.sqrt(max(units, 1)))


def _around_positive(value: float, margin: float) -> tuple[float, float]:
    """The interval on a log scale: errors are skewed to the right, and none is below zero."""
    if value == 0:
        return 0 * margin, margin
    with np.errstate(over="ignore", invalid="ignore"):
        factor = np.exp(margin / value)
        return value / factor, value * factor
