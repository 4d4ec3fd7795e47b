"""Columns of the summary, scheme by scheme or against a swept key."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from otasim.report import means, words
from otasim.report.chart import ROUNDING, Chart
from otasim.report.selection import At, in_dbm
from otasim.report.style import key
from otasim.traces.comparisons import MEASURES
from otasim.traces.result import Result

_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markersize": 4, "markeredgewidth": 0.8}
_IN_ROUNDS = ("predicted_mse", "estimate_age_slots")  # which have an interval within one run


def plot_mse(result: Result, ax: Axes | None = None, *, against: str | None = None, at: At = None) -> Axes:
    """Each scheme's MSE with its 95 % interval, its median round, and the error of silent receivers.

    `against` is a swept key for the x axis; without it there is a row for each scheme. `at` holds other
    swept keys at values. Those that it leaves open take their middle value, and the title states them all.
    """
    chart = Chart(result, ax, against, at)
    rows = means.intervals(result, chart.runs, "mse")
    medians = means.summary(result, chart.runs).groupby(chart.keys, as_index=False).median_mse.median()
    chart.draw(medians, "median_mse", "median", linestyle=":", linewidth=0.9, **_HOLLOW)
    chart.draw(rows, "mse", "mean", intervals=True)
    chart.mark_empty(rows, rows.mse.isna(), "no answers")
    notes = [
        ("mean", key(marker="o")),
        ("median round", key(marker="o", linestyle=":" if chart.joined else "none", **_HOLLOW)),
    ]
    notes += chart.mark_unanswered(rows)
    return chart.finish_errors("MSE", [*rows.mse, *medians.median_mse], [*rows.low, *rows.high], notes)


def plot_bias_and_noise(
    result: Result, ax: Axes | None = None, *, against: str | None = None, at: At = None
) -> Axes:
    """The two parts of the predicted MSE. A part that is zero but for rounding is left out."""
    chart = Chart(result, ax, against, at)
    rows = means.pooled(result, chart.runs, "predicted_bias", "predicted_noise")
    total = rows.predicted_bias + rows.predicted_noise
    for part in ("predicted_bias", "predicted_noise"):
        rows[part] = rows[part].where(rows[part] > ROUNDING * total)
    chart.draw(rows, "predicted_bias", "bias")
    chart.draw(rows, "predicted_noise", "noise", linestyle=":", **_HOLLOW)
    chart.mark_empty(rows, total.isna(), "no answers")
    chart.mark_empty(rows, total == 0, "no error")
    notes = [("bias", key(marker="o")), ("noise", key(marker="o", linestyle=":", **_HOLLOW))]
    return chart.finish_errors(
        "Part of the predicted MSE", rows[["predicted_bias", "predicted_noise"]], (), notes
    )


def plot_measure(
    result: Result,
    ax: Axes | None = None,
    *,
    column: str = "answers_per_second",
    against: str | None = None,
    at: At = None,
) -> Axes:
    """Any column of the summary, with its 95 % interval where there are repeats."""
    if column == "mse":
        return plot_mse(result, ax, against=against, at=at)
    chart = Chart(result, ax, against, at)
    if column in MEASURES and column not in _IN_ROUNDS and not means.summary(result, chart.runs).repeat.any():
        rows = means.pooled(result, chart.runs, column).assign(low=np.nan, high=np.nan)
    else:
        rows = means.intervals(result, chart.runs, column)
    name = words.measure_label(column, in_dbm(result))
    chart.draw(rows, column, "mean", intervals=True)
    if column in ("median_mse", "predicted_mse", "predicted_bias", "predicted_noise"):
        return chart.finish_errors(name, rows[column], [*rows.low, *rows.high], [])
    highest = max(rows[column].max(), min(rows.high.max(), 2 * rows[column].max()))
    chart.ax.set(**{f"{chart.axis}lim": (0, 1.1 * highest if 0 < highest < np.inf else 1)})
    chart.ax.grid(True, axis="x" if against is None else "y")
    chart.ax.locator_params(chart.axis, nbins=4)
    return chart.finish(name, [])
