"""The usual questions of a result: each scheme's mean at each point, and how two schemes compare."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from otasim.errors import InputError, suggest
from otasim.traces.evidence import Evidence, Reader
from otasim.traces.manifest import Manifest
from otasim.traces.schema import COLUMNS

MEASURES = [name for name in COLUMNS["summary"] if name not in ("run", "scheme", "repeat", "budget")]
_COUNTS = ["answers", "best_effort", "unanswered"]
_VERDICT = ["trusted", "advice"]
_COMPARED = ["mse", "baseline_mse"] + [
    f"{name}{end}" for name in ("difference", "ratio") for end in ("", "_low", "_high")
]


@dataclass(frozen=True)
class Comparisons:
    manifest: Manifest
    summary: pd.DataFrame  # of the runs that are asked about
    read: Reader
    confidence: float

    def __post_init__(self) -> None:
        if not isinstance(self.confidence, float) or not 0 < self.confidence < 1:
            raise InputError(f"confidence = {self.confidence!r}: should be between 0 and 1, such as 0.95")

    def intervals(self, column: str) -> pd.DataFrame:
        if column not in MEASURES:
            raise InputError(f"the summary has no measure {column!r}; {suggest(str(column), MEASURES)}")
        found = []
        for values, rows, evidence in self._points(column):
            for scheme, counts in rows.groupby("scheme", sort=False)[_COUNTS].sum().iterrows():
                mean = evidence.units.mean(scheme, self.confidence)
                advice = evidence.advice([scheme], mean["units"], mean["high"] - mean["mean"])
                found.append({**values, "scheme": scheme, **mean, **counts, **_verdict(advice)})
        columns = [
            *self.manifest.swept,
            "scheme",
            "mean",
            "low",
            "high",
            "unit",
            "units",
            *_COUNTS,
            *_VERDICT,
        ]
        return pd.DataFrame(found, columns=columns).rename(columns={"mean": column})

    def compare(self, scheme: str, baseline: str) -> pd.DataFrame:
        labels = list(self.summary.scheme.unique())
        for label in (scheme, baseline):
            if label not in labels:
                raise InputError(f"this result has no scheme {label!r}; {suggest(str(label), labels)}")
        names = {"scheme": scheme, "baseline": baseline}
        found = []
        for values, rows, evidence in self._points("mse"):
            if {scheme, baseline} <= set(rows.scheme):
                pair = evidence.units.compare(scheme, baseline, self.confidence)
                margin = pair["difference_high"] - pair["difference"]
                advice = evidence.advice([scheme, baseline], pair["units"], margin)
                found.append({**values, **names, **pair, **_verdict(advice)})
        return pd.DataFrame(
            found, columns=[*self.manifest.swept, *names, *_COMPARED, "unit", "units", *_VERDICT]
        )

    def _points(self, column: str) -> Iterator[tuple[Mapping[str, Any], pd.DataFrame, Evidence]]:
        points = [self.manifest.runs[run].point for run in self.summary.run]
        for point, rows in self.summary.groupby(pd.Series(points, index=self.summary.index)):
            values = {key: rows[key].iloc[0] for key in self.manifest.swept}
            yield values, rows, Evidence(self.manifest, point, rows, column, self.read)


def _verdict(advice: str) -> dict[str, object]:
    return {"trusted": not advice, "advice": advice}
