"""The numbers on the page."""

import math
from collections import Counter

import pandas as pd

from otasim.report import means
from otasim.report.selection import answers, in_dbm
from otasim.report.words import axis_label, energy_unit, shown
from otasim.traces.result import Result

MOST_POINTS = 100

_BUDGETS = {
    "round": "a sender may spend p_max on a whole symbol, however many slots its scheme takes",
    "slot": "a sender may spend p_max for each slot of a symbol, so a longer scheme has more energy",
}
_MEANS = {
    "predicted_mse": "predicted",
    "silent_mse": "silent",
    "slots": "slots",
    "answers_per_second": "answers/s",
    "energy_per_second": "energy/s",
    "pilot_share": "pilot share",
}


def summary_table(result: Result) -> tuple[pd.DataFrame, list[str]]:
    """A row of text for each scheme at each point, and the notes that go below."""
    runs, keys = result.runs, [*result.swept, "scheme"]
    point = runs.groupby(list(result.swept), sort=False).ngroup() if result.swept else runs.run * 0
    chosen = list(runs.run[point < MOST_POINTS])
    summary = means.summary(result, chosen)
    rows = means.intervals(result, chosen, "mse").set_index(keys)
    medians = summary.groupby(keys).median_mse.median().reindex(rows.index)
    titles = [*map(axis_label, result.swept), "scheme"]
    titles = titles if len({*titles, *_MEANS.values()}) == len(titles) + len(_MEANS) else keys
    table = {
        title: [shown(value) for value in rows.index.get_level_values(key)]
        for title, key in zip(titles, keys, strict=True)
    }
    doubts = list(rows.advice[rows.low.notna() & ~rows.trusted].unique())
    table["MSE"] = [number(value) for value in rows.mse]
    table["95 % interval"] = [
        "–"
        if math.isnan(row.low)
        else f"{number(row.low)} to {number(row.high)}"
        + ("" if row.trusted else f" †{doubts.index(row.advice) + 1}")
        for row in rows.itertuples()
    ]
    table["over"] = [_count(row.units, row.unit) for row in rows.itertuples()]
    if rows.unanswered.any():
        table["unanswered"] = [
            f"{row.unanswered:,} of {row.answers + row.unanswered:,}" for row in rows.itertuples()
        ]
    table["median"] = [number(value) for value in medians]
    pooled = means.pooled(result, chosen, *_MEANS).set_index(keys).reindex(rows.index)
    for column, title in _MEANS.items():
        if column != "pilot_share" or summary.pilot_share.any():
            table[title] = [number(value) for value in pooled[column]]
    note = "With repeats, the median is that of the runs' medians. " * bool(runs.repeat.any())
    if point.max() >= MOST_POINTS:
        note += f"These are the first {MOST_POINTS} of {point.max() + 1:,} points; Result.mse() gives all."
    marks = [f"†{place} This interval is not to be trusted: {why}." for place, why in enumerate(doubts, 1)]
    return pd.DataFrame(table), [*marks, note]


def energy_budget(result: Result) -> str:
    """It decides a comparison of schemes of different lengths, so the page always states it."""
    summary = means.summary(result)
    budgets = list(summary.budget.unique()) if "budget" in summary else ["round"]
    stated = [f'Energy budget "{budget}": {_BUDGETS[budget]}.' for budget in budgets]
    if "peak_power" in summary:
        unit = energy_unit(in_dbm(result))
        stated.append(
            f"The most that a sender spent in one slot is {number(summary.peak_power.max())} ({unit})."
        )
    return " ".join(stated)


def status_table(result: Result) -> tuple[pd.DataFrame, list[str]]:
    """How many answers have each status, for each scheme over all runs."""
    summary = means.summary(result)
    totals = summary.groupby("scheme", sort=False)[["answers", "best_effort", "unanswered"]].sum()
    counts = pd.DataFrame({"ok": totals.answers - totals.best_effort})
    note = "Answers due, over all runs; each component counts. One that was not given is in no mean."
    if {"estimates", "rounds"} & set(result.tables):
        found: dict[str, Counter[str]] = {scheme: Counter() for scheme in totals.index}
        for row in summary[summary.best_effort + summary.unanswered > 0][["run", "scheme"]].itertuples():
            for rows in answers(result, row.run, row.scheme, ["status"]):
                found[row.scheme].update(rows.groupby("status").components.sum().to_dict())
        for status in sorted(set().union(*found.values()) - {"ok"}):
            counts[status] = [found[scheme][status] for scheme in totals.index]
    else:
        counts["answered, but not ok"] = totals.best_effort
        note += " The reasons are in the tables rounds and estimates, which were not recorded."
    counts["all without an answer"] = totals.unanswered
    return counts.map("{:,}".format).reset_index(), [note]


def number(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 999.5 <= value < 1e9 else f"{value:.3g}"


def _count(units: int, unit: str) -> str:
    return f"{units:,} {unit}" + ("" if units == 1 else "es" if unit == "batch" else "s")
