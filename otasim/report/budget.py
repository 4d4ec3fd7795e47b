"""The error budget: what each cause adds to the MSE."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from otasim.errors import InputError, suggest
from otasim.report import style
from otasim.report.chart import ROUNDING, Chart
from otasim.report.selection import At, NothingToDraw
from otasim.report.style import key, plain
from otasim.traces.explaining import TERMS
from otasim.traces.result import Result

# Not the schemes' looks, so that a term is not taken for a scheme. Marks and hatches carry it in grey.
_LOOKS = {
    "bias": ("#332288", "o", ""),
    "estimation": ("#44AA99", "s", "...."),
    "ageing": ("#CC6677", "^", "////"),
    "lost": ("#882255", "v", "xxxx"),
    "interference": ("#999933", "D", "\\\\\\\\"),
    "noise": ("#88CCEE", "P", ""),
    "function": ("#117733", "X", "||||"),
    "cross": ("#DDDDDD", "", ""),
}
_TOTAL: dict[str, Any] = {"color": "0.8", "linewidth": 3.5, "marker": "_", "markersize": 9, "zorder": 1.5}
_DECADES = 4  # below the smallest MSE, at which the axis stops


def plot_error_budget(
    result: Result,
    ax: Axes | None = None,
    *,
    against: str | None = None,
    at: At = None,
    scheme: str | None = None,
) -> Axes:
    """Each term's mean square. A term that is zero but for rounding is left out.

    Against a swept key there is a line for each term of one scheme, by default the first. Otherwise each
    scheme is a bar of the terms' shares.
    """
    chart = Chart(result, ax, against, at, scheme)
    rows = result.error_budget(runs=chart.runs)
    if scheme is not None and scheme not in set(rows.scheme):
        raise InputError(f"there is no scheme {scheme!r}; {suggest(str(scheme), rows.scheme.unique())}")
    if rows.mean_square.isna().all():
        raise NothingToDraw("no receiver answered")
    if against is None:
        return _bars(chart, rows[rows.scheme.isin(list(chart.looks))])
    scheme = next(iter(chart.looks))
    table = chart.placed(rows[rows.scheme == scheme]).pivot(
        index="place", columns="term", values="mean_square"
    )
    total = table.sum(axis=1, skipna=False)
    line: dict[str, Any] = {} if chart.joined else {"linestyle": "none"}
    table = (
        table[list(TERMS)].where(table[list(TERMS)].gt(ROUNDING * total, axis=0)).dropna(axis=1, how="all")
    )
    chart.ax.plot(total.index, total, gid="total", **_TOTAL, **line)
    entries = [("MSE", key(**_TOTAL))]
    for term in table:
        look: dict[str, Any] = {"color": _LOOKS[term][0], "marker": _LOOKS[term][1]}
        chart.ax.plot(table.index, table[term], gid=f"term:{term}", **look, **line)
        entries.append((term, key(**look)))
    # One scale for all schemes, so that their panels can be compared.
    totals = rows.groupby(["scheme", against]).mean_square.transform("sum")
    terms = rows.mean_square[(rows.term != "cross") & (rows.mean_square > totals / 10**_DECADES)]
    style.error_scale(chart.ax, "y", [*terms, *totals[rows.mean_square.notna()]])
    style.title(chart.ax, chart.held, plain(scheme))
    chart.ax.set_ylabel("Mean square")
    style.legend(chart.ax, entries)
    return chart.ax


def _bars(chart: Chart, rows: Any) -> Axes:
    """A negative `cross` stands left of 0, so that no bar hides another."""
    ax, labels = chart.ax, list(chart.looks)
    shares = rows.pivot(index="scheme", columns="term", values="share").loc[labels, list(_LOOKS)].fillna(0)
    right, entries = np.zeros(len(labels)), []
    for term, (colour, _, hatch) in _LOOKS.items():
        if (share := shares[term].to_numpy()).any() and np.abs(share).max() > ROUNDING:
            look: dict[str, Any] = {
                "facecolor": colour,
                "hatch": hatch,
                "edgecolor": "white",
                "linewidth": 0.4,
            }
            for bar in ax.barh(range(len(labels)), share, 0.7, np.where(share < 0, 0, right), **look):
                bar.set_gid(f"term:{term}")
            right += share.clip(0)
            entries.append((term, Patch(**look)))
    totals = rows.groupby("scheme").mean_square.sum(min_count=1)
    for row, label in enumerate(labels):
        note = "no answers" if np.isnan(totals[label]) else f"MSE {totals[label]:.3g}"
        ax.annotate(note, (right[row], row), (4, 0), textcoords="offset points", va="center", fontsize=8)
    left, widest = min(shares.to_numpy().min(), 0), max(right.max(), 1)
    ax.set(xlabel="Share of the MSE", xlim=(1.05 * left, widest + 0.17 * (widest - left)))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
    if entries:
        style.legend(ax, entries)
    return ax
