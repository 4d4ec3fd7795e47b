"""Consensus: how near the nodes are to each other, and how far their mean has strayed."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from otasim.report import style
from otasim.report.selection import NothingToDraw, by_rounds, one_run, schemes_of
from otasim.report.style import key, plain
from otasim.traces.result import Result


def plot_agreement(result: Result, ax: Axes | None = None, *, run: int | None = None) -> Axes:
    """In each round, the variance of the senders' values, and their mean's squared distance from its start.

    Both are over the senders that took part, and are averaged over a vector's components.
    """
    run, held = one_run(result, run)
    found = {label: _by_round(result, run, label) for label in schemes_of(result, run)}
    found = {label: rows for label, rows in found.items() if len(rows)}
    if not found:
        raise NothingToDraw("no sender took part in a round")

    ax, looks = style.axes(ax), style.looks(result)
    for label, rows in found.items():
        look, marks = looks[label], -(-len(rows) // 10)
        ax.plot(rows.index, rows.variance, gid=f"variance:{label}", markevery=marks, **look)
        # The first round's drift is 0 by definition.
        ax.plot(rows.index[1:], rows.drift.iloc[1:], ":", color=look["color"], gid=f"drift:{label}")
    drawn = [np.append(rows.variance, rows.drift.iloc[1:]) for rows in found.values()]
    style.error_scale(ax, "y", np.concatenate(drawn))
    ax.set(xlabel="Round", ylabel="Mean squared distance")
    ax.locator_params("x", integer=True)
    style.title(ax, held)
    notes = [("nodes from their mean", key()), ("their mean from its start", key(linestyle=":"))]
    style.legend(ax, [*((plain(label), key(**looks[label])) for label in found), *notes])
    return ax


def _by_round(result: Result, run: int, scheme: str) -> pd.DataFrame:
    means, variances = [], []
    for rows in by_rounds(result, "samples", run, scheme, None):
        values = rows[["re", "im"]].groupby([rows["round"], rows.get("component", 0 * rows.run).fillna(0)])
        means.append(values.mean())
        variances.append(values.var(ddof=0).sum(axis=1))
    mean = pd.concat(means)
    drift = ((mean - mean.groupby(level=1).transform("first")) ** 2).sum(axis=1)
    return pd.DataFrame({"variance": pd.concat(variances), "drift": drift}).groupby(level=0).mean()
