"""The numbers that a training loop or a process recorded."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from otasim.errors import InputError, suggest
from otasim.report import style
from otasim.report.selection import NothingToDraw, one_run, setting
from otasim.report.style import key, plain
from otasim.traces.result import Result

MOST_POINTS = 1000

_AXES = {"rounds": "Rounds completed", "seconds": "Simulated time (s)"}


def metric_names(result: Result, run: int) -> list[str]:
    return list(result.table("metrics", runs=run, columns=["name"]).name.unique())


def plot_metric(
    result: Result,
    ax: Axes | None = None,
    *,
    name: str | None = None,
    against: str = "rounds",
    run: int | None = None,
) -> Axes:
    """One name of the table `metrics`, by default the first, against "rounds" or "seconds".

    Past 1,000 values, a point is the mean of consecutive ones.
    """
    if against not in _AXES:
        raise InputError(f'against = {against!r}: should be "rounds" or "seconds"')
    run, held = one_run(result, run)
    if not (names := metric_names(result, run)):
        raise NothingToDraw("nothing was recorded in the table metrics")
    if (name := names[0] if name is None else name) not in names:
        raise InputError(f"run {run} has no metric {name!r}; {suggest(str(name), names)}")
    rows = result.table("metrics", runs=run, filters=[("name", "==", name)])
    x = (
        rows["round"].fillna(-1) + 1
        if against == "rounds"
        else rows.slot * setting(result, run, "slot_seconds")
    )
    rows = rows.assign(x=x, value=rows.value.where(np.isfinite(rows.value)))

    ax, looks, entries = style.axes(ax), style.looks(result), list[Any]()
    for label, mine in rows.groupby("scheme", sort=False):
        stretch = np.arange(len(mine)) // -(-len(mine) // MOST_POINTS)
        points = mine[["x", "value"]].groupby(stretch).mean()
        marks = style.some_marks(points.value, len(entries))
        ax.plot(points.x, points.value, gid=f"metric:{label}", markevery=marks, **looks[label])
        entries.append((plain(label), key(**looks[label])))
    if rows.value.min() > 0 and rows.value.max() > 100 * rows.value.min():
        style.error_scale(ax, "y", rows.value)
    ax.grid(True, axis="y")
    ax.set(xlabel=_AXES[against], ylabel=plain(name))
    ax.locator_params("x", integer=against == "rounds", nbins=6)
    style.title(ax, held)
    style.legend(ax, entries)
    return ax
