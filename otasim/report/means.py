"""A result's summary, means and intervals, each worked out once however many figures show it."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from otasim.traces.evidence import weights
from otasim.traces.result import Result

_kept: WeakKeyDictionary[Result, dict[Any, pd.DataFrame]] = WeakKeyDictionary()


def summary(result: Result, runs: Sequence[int] | None = None) -> pd.DataFrame:
    """Not `result.summary`, which its user may have changed."""
    kept = _kept.setdefault(result, {})
    if "summary" not in kept:
        kept["summary"] = result.table("summary")
    rows = kept["summary"]
    return rows if runs is None else rows[rows.run.isin(runs)]


def pooled(result: Result, runs: Sequence[int], *columns: str) -> pd.DataFrame:
    """The means that `Result.intervals` gives, without the reading that an interval takes."""
    rows, keys = summary(result, runs), [*result.swept, "scheme"]
    counts = pd.DataFrame({column: weights(rows, column) for column in columns})
    groups = [rows[key] for key in keys]
    totals, counts = (
        each.groupby(groups, sort=False).sum() for each in (rows[list(columns)] * counts, counts)
    )
    return (totals / counts).reset_index()


def intervals(result: Result, runs: Sequence[int], column: str) -> pd.DataFrame:
    """`runs` are all those of some points."""
    rows, kept, keys = summary(result, runs), _kept[result], list(result.swept)
    points = _points(rows, keys)
    if new := [run for run, point in zip(rows.run, points, strict=True) if (column, point) not in kept]:
        found = result.intervals(column, runs=set(new))
        for point, part in found.groupby(pd.Series(_points(found, keys)), sort=False):
            kept[column, point] = part
    return pd.concat([kept[column, point] for point in dict.fromkeys(points)], ignore_index=True)


def _points(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    return [repr(values) for values in zip(*(rows[key].tolist() for key in keys), strict=True)] or [""] * len(
        rows
    )
