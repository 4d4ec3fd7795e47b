"""The usual questions of a result: each scheme's mean at each point, and how two schemes compare."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from otasim.errors import InputError, suggest
from otasim.traces.intervals import Units
from otasim.traces.manifest import Manifest
from otasim.traces.schema import COLUMNS
from otasim.traces.units import batches

MEASURES = [name for name in COLUMNS["summary"] if name not in ("run", "scheme", "repeat")]
PER_ANSWER = ("mse", "predicted_mse", "predicted_bias", "predicted_noise", "silent_mse", "estimate_age_slots")
"""Columns of `summary` that are means over answers, so that a run weighs as much as it answered."""
_IN_ESTIMATES = {
    "mse": "squared_error",
    "predicted_mse": "predicted_mse",
    "estimate_age_slots": "estimate_age_slots",
}
_COUNTS = ["answers", "best_effort", "unanswered"]
_COMPARED = ["mse", "baseline_mse"] + [
    f"{name}{end}" for name in ("difference", "ratio") for end in ("", "_low", "_high")
]


@dataclass(frozen=True)
class Comparisons:
    manifest: Manifest
    summary: pd.DataFrame  # of the runs that are asked about
    read_estimates: Callable[[int, list[str]], Iterable[pd.DataFrame]]  # a run's columns, piece by piece
    confidence: float

    def __post_init__(self) -> None:
        if not isinstance(self.confidence, float) or not 0 < self.confidence < 1:
            raise InputError(f"confidence = {self.confidence!r}: should be between 0 and 1, such as 0.95")

    def intervals(self, column: str) -> pd.DataFrame:
        if column not in MEASURES:
            raise InputError(f"the summary has no measure {column!r}; {suggest(str(column), MEASURES)}")
        found = []
        for values, rows, units in self._points(column):
            for scheme, counts in rows.groupby("scheme", sort=False)[_COUNTS].sum().iterrows():
                found.append({**values, "scheme": scheme, **units.mean(scheme, self.confidence), **counts})
        columns = [*self.manifest.swept, "scheme", "mean", "low", "high", "unit", "units", *_COUNTS]
        return pd.DataFrame(found, columns=columns).rename(columns={"mean": column})

    def compare(self, scheme: str, baseline: str) -> pd.DataFrame:
        labels = list(self.summary.scheme.unique())
        for label in (scheme, baseline):
            if label not in labels:
                raise InputError(f"this result has no scheme {label!r}; {suggest(str(label), labels)}")
        names = {"scheme": scheme, "baseline": baseline}
        found = [
            {**values, **names, **units.compare(scheme, baseline, self.confidence)}
            for values, rows, units in self._points("mse")
            if {scheme, baseline} <= set(rows.scheme)
        ]
        return pd.DataFrame(found, columns=[*self.manifest.swept, *names, *_COMPARED, "unit", "units"])

    def _points(self, column: str) -> Iterator[tuple[Mapping[str, Any], pd.DataFrame, Units]]:
        points = [self.manifest.runs[run].point for run in self.summary.run]
        for point, rows in self.summary.groupby(pd.Series(points, index=self.summary.index)):
            values = {key: rows[key].iloc[0] for key in self.manifest.swept}
            has_blocks = "estimates" in self.manifest.tables and column in _IN_ESTIMATES
            if rows.repeat.nunique() == 1 and has_blocks and rows.answers.any():
                yield values, rows, self._blocks(rows, column, self.manifest.points[point].memory_blocks)
            else:
                yield values, rows, _repeats(rows, column)

    def _blocks(self, summary: pd.DataFrame, column: str, memory: float) -> Units:
        name, parts = _IN_ESTIMATES[column], []
        for rows in self.read_estimates(int(summary.run.iloc[0]), ["scheme", "block", "estimate_re", name]):
            values = rows[name].where(rows.estimate_re.notna())
            parts.append(values.groupby([rows.scheme, rows.block]).agg(total="sum", count="count"))
        sums = pd.concat(parts).reset_index()
        # Rounds that outlast their blocks leave some without a round, and tie neighbours together.
        overruns = sums.groupby("scheme").block.nunique().min() < sums.block.max() - sums.block.min() + 1
        batched = bool(memory or overruns)
        sums["unit"] = batches(sums.block.to_numpy(), memory) if batched else sums.block
        silent = pd.DataFrame({"unit": sums.unit.iloc[0], "scheme": summary.scheme, "total": 0.0, "count": 0})
        return Units.gather("batch" if batched else "block", pd.concat([sums, silent]))


def weights(summary: pd.DataFrame, column: str) -> pd.Series:
    """How much each row of a summary counts in the mean of a column; 0 where it has no value."""
    return summary[column].notna() * (summary.answers if column in PER_ANSWER else 1)


def _repeats(summary: pd.DataFrame, column: str) -> Units:
    count = weights(summary, column)
    rows = {"unit": summary.repeat, "scheme": summary.scheme, "total": summary[column] * count}
    return Units.gather("repeat", pd.DataFrame({**rows, "count": count}))
