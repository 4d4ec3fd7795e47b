"""The numbers on the page."""

import math
from collections import Counter

import pandas as pd

from otasim.report.selection import by_rounds
from otasim.report.style import shown
from otasim.traces.evidence import weights
from otasim.traces.result import Result

MOST_POINTS = 100

_MEANS = {
    "predicted_mse": "predicted",
    "silent_mse": "silent",
    "slots": "slots",
    "answers_per_second": "answers/s",
    "energy_per_second": "energy/s",
    "pilot_share": "pilot share",
}


def summary_table(result: Result) -> tuple[pd.DataFrame, str]:
    """A row of text for each scheme at each point, and a note on what it covers."""
    runs, keys = result.runs, [*result.swept, "scheme"]
    point = runs.groupby(list(result.swept), sort=False).ngroup() if result.swept else runs.run * 0
    chosen = list(runs.run[point < MOST_POINTS])
    summary = result.table("summary", runs=chosen)
    rows = result.mse(runs=chosen).set_index(keys)
    medians = summary.groupby(keys).median_mse.median().reindex(rows.index)
    table = {key: [shown(value) for value in rows.index.get_level_values(key)] for key in keys}
    table["MSE"] = [number(value) for value in rows.mse]
    table["95 % interval"] = [
        "–" if math.isnan(row.low) else f"{number(row.low)} to {number(row.high)}"
        for row in rows.itertuples()
    ]
    table["over"] = [_count(row.units, row.unit) for row in rows.itertuples()]
    if rows.unanswered.any():
        table["unanswered"] = [
            f"{row.unanswered:,} of {row.answers + row.unanswered:,}" for row in rows.itertuples()
        ]
    table["median"] = [number(value) for value in medians]
    for column, title in _MEANS.items():
        if column != "pilot_share" or summary.pilot_share.any():
            # Pooled as Result.intervals pools them, without reading every run's estimates again.
            weight = weights(summary, column)
            sums = summary[keys].assign(total=summary[column] * weight, weight=weight).groupby(keys).sum()
            table[title] = [number(value) for value in (sums.total / sums.weight).reindex(rows.index)]
    note = "With repeats, the median is that of the runs' medians. " * bool(runs.repeat.any())
    if point.max() >= MOST_POINTS:
        note += f"These are the first {MOST_POINTS} of {point.max() + 1:,} points; Result.mse() gives all."
    return pd.DataFrame(table), note


def status_table(result: Result) -> tuple[pd.DataFrame, str]:
    """How many rows of `estimates` have each status, for each scheme over all runs."""
    summary = result.table("summary")
    totals = summary.groupby("scheme", sort=False)[["answers", "best_effort", "unanswered"]].sum()
    counts = pd.DataFrame({"ok": totals.answers - totals.best_effort})
    note = "Rows of estimates, over all runs. A row without an answer is in no mean."
    if "estimates" in result.tables:
        found: dict[str, Counter[str]] = {scheme: Counter() for scheme in totals.index}
        for row in summary[summary.best_effort + summary.unanswered > 0][["run", "scheme"]].itertuples():
            for rows in by_rounds(result, "estimates", row.run, row.scheme, ["status"]):
                found[row.scheme].update(rows.status.value_counts().to_dict())
        for status in sorted(set().union(*found.values()) - {"ok"}):
            counts[status] = [found[scheme][status] for scheme in totals.index]
    else:
        counts["answered, but not ok"] = totals.best_effort
        note += " The reasons are in the table estimates, which was not recorded."
    counts["all without an answer"] = totals.unanswered
    return counts.map("{:,}".format).reset_index(), note


def number(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 999.5 <= value < 1e9 else f"{value:.3g}"


def _count(units: int, unit: str) -> str:
    return f"{units:,} {unit}" + ("" if units == 1 else "es" if unit == "batch" else "s")
