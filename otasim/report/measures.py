"""Columns of the summary, scheme by scheme or against a swept key."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from otasim.report import style
from otasim.report.selection import At, hold, is_numeric, values_of
from otasim.report.style import key, plain
from otasim.traces.result import Result

NAMES = {
    "mse": "MSE",
    "answers_per_second": "Answers per second",
    "energy_per_second": "Energy per second",
    "energy_per_answer": "Energy per answer",
}
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markersize": 4, "markeredgewidth": 0.8}
_RING: dict[str, Any] = {"marker": "o", "markersize": 9, "markerfacecolor": "none", "linestyle": "none"}
_LACKING = 0.01  # a mean that lacks this share of its answers is marked
_ROUNDING = 1e-9  # a part below this share of the MSE is zero, and would stretch a log axis by 20 decades


def plot_mse(result: Result, ax: Axes | None = None, *, against: str | None = None, at: At = None) -> Axes:
    """Each scheme's MSE with its 95 % interval, its median round, and the error of silent receivers.

    `against` is a swept key for the x axis; without it there is a row for each scheme. `at` holds other
    swept keys at values. Those that it leaves open take their middle value, and the title states them all.
    """
    chart = _Chart(result, ax, against, at)
    rows = chart.means("mse")
    medians = result.table("summary", runs=chart.runs).groupby(chart.keys, as_index=False).median_mse.median()
    chart.draw(medians, "median_mse", "median", linestyle=":", linewidth=0.9, **_HOLLOW)
    chart.draw(rows, "mse", "mean", intervals=True)
    chart.mark_empty(rows, rows.mse.isna(), "no answers")
    notes = [("mean", key(marker="o")), ("median round", key(marker="o", linestyle=":", **_HOLLOW))]
    notes += chart.mark_unanswered(rows)
    return chart.finish_errors("MSE", [*rows.mse, *medians.median_mse], [*rows.low, *rows.high], notes)


def plot_bias_and_noise(
    result: Result, ax: Axes | None = None, *, against: str | None = None, at: At = None
) -> Axes:
    """The two parts of the predicted MSE. A part that is zero but for rounding is left out."""
    chart = _Chart(result, ax, against, at)
    rows = chart.means("predicted_bias").assign(
        predicted_noise=chart.means("predicted_noise").predicted_noise
    )
    total = rows.predicted_bias + rows.predicted_noise
    for part in ("predicted_bias", "predicted_noise"):
        rows[part] = rows[part].where(rows[part] > _ROUNDING * total)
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
    chart = _Chart(result, ax, against, at)
    rows = chart.means(column)
    chart.draw(rows, column, "mean", intervals=True)
    if column in ("median_mse", "predicted_mse", "predicted_bias", "predicted_noise"):
        return chart.finish_errors(column, rows[column], [*rows.low, *rows.high], [])
    highest = max(rows[column].max(), min(rows.high.max(), 2 * rows[column].max()))
    chart.ax.set(**{f"{chart.axis}lim": (0, 1.1 * highest if 0 < highest < np.inf else 1)})
    chart.ax.grid(True, axis="x" if against is None else "y")
    chart.ax.locator_params(chart.axis, nbins=4)
    return chart.finish(NAMES.get(column, column), [])


class _Chart:
    """Axes on which schemes are rows, or else lines along a swept key."""

    def __init__(self, result: Result, ax: Axes | None, against: str | None, at: At) -> None:
        held, runs = hold(result, at, against)
        self.result, self.against, self.runs, self.ax = result, against, list(runs.run), style.axes(ax)
        self.keys = ["scheme"] if against is None else ["scheme", against]
        self.axis: Any = "x" if against is None else "y"  # of the measure
        present = set(result.table("summary", runs=self.runs, columns=["scheme"]).scheme)
        self.looks = {label: look for label, look in style.looks(result).items() if label in present}
        self.joined = against is not None and against != "seed" and is_numeric(runs[against])
        self.places = self._rows() if against is None else self._columns(against, values_of(runs, against))
        style.title(self.ax, held)

    def _rows(self) -> dict[Any, float]:
        self.ax.set_yticks(range(len(self.looks)), [plain(label) for label in self.looks])
        self.ax.set_ylim(len(self.looks) - 0.5, -0.5)
        return {label: row for row, label in enumerate(self.looks)}

    def _columns(self, against: str, values: list[Any]) -> dict[Any, float]:
        self.ax.set_xlabel(plain(against, 44))
        if self.joined and np.isfinite(values).all():
            if values[0] > 0 and values[-1] >= 30 * values[0]:
                self.ax.set_xscale("log")
            elif len(values) <= 3:
                self.ax.set_xticks(values)
            else:
                self.ax.locator_params("x", integer=all(value % 1 == 0 for value in values), nbins=6)
            # A point without an answer has no mark, but keeps its place.
            self.ax.update_datalim([(values[0], 1), (values[-1], 1)], updatey=False)
            return dict(zip(values, values, strict=True))
        every = -(-len(values) // 12)
        labels = [plain(style.shown(value), 24) for value in values[::every]]
        crowded = len(labels) * (max(map(len, labels)) + 1) > style.letters_across(self.ax)
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
        self.ax.set_xticks(range(0, len(values), every), labels, **slanted)
        self.ax.set_xlim(-0.5, len(values) - 0.5)
        return {value: place for place, value in enumerate(values)}

    def means(self, column: str) -> pd.DataFrame:
        return self.result.intervals(column, runs=self.runs)

    def placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        places = [self.places[value] for value in rows[self.keys[-1]].tolist()]
        return rows.assign(place=np.array(places, float)).sort_values("place")

    def beside(self, index: int) -> float:
        """Schemes stand side by side at a value that is not a number, so that their intervals stay apart."""
        return 0 if self.against is None or self.joined else 0.6 * ((index + 0.5) / len(self.looks) - 0.5)

    def draw(self, rows: pd.DataFrame, column: str, name: str, intervals: bool = False, **line: Any) -> None:
        """Each line has the id `name:scheme`, by which a caller can find it and restyle it."""
        rows = self.placed(rows)
        for index, (label, look) in enumerate(self.looks.items()):
            mine = rows[rows.scheme == label]
            place = mine.place.to_numpy() + self.beside(index)
            if self.against is None and "markerfacecolor" in line:
                place = place + 0.18
            pair = (mine[column], place) if self.against is None else (place, mine[column])
            unjoined = {} if self.joined else {"linestyle": "none"}
            self.ax.plot(*pair, gid=f"{name}:{label}", **{**look, **line, **unjoined})
            if intervals:
                bars = self.ax.hlines if self.against is None else self.ax.vlines
                high = np.minimum(mine.high, 1e6 * mine[column])  # far off the axes, but finite
                bars(place, mine.low, high, color=look["color"], linewidth=0.9, gid=f"interval:{label}")

    def mark_empty(self, rows: pd.DataFrame, empty: pd.Series, why: str) -> None:
        if empty.all():
            self.ax.text(0.5, 0.5, why, transform=self.ax.transAxes, ha="center", color=style.INK)
        elif self.against is None:
            for label in rows.scheme[empty]:
                where = self.ax.get_yaxis_transform()
                self.ax.text(0.02, self.places[label], why, transform=where, va="center", color=style.INK)

    def mark_unanswered(self, rows: pd.DataFrame) -> list[tuple[str, Any]]:
        """A scheme that serves only the easy receivers would otherwise look the best."""
        rows = self.placed(rows.assign(share=rows.unanswered / (rows.answers + rows.unanswered).clip(1)))
        rows = rows[(rows.share >= _LACKING) & rows.mse.notna()]
        if self.against is None:
            for row in rows.itertuples():
                note = f"{100 * row.share:.3g} % unanswered"
                self.ax.annotate(note, (row.mse, row.place), (0, 4), textcoords="offset points", fontsize=7)
        elif len(rows):
            places = rows.place + [self.beside(list(self.looks).index(label)) for label in rows.scheme]
            self.ax.plot(places, rows.mse, color=style.INK, gid="unanswered", **_RING)
            return [("some unanswered", key(**_RING))]
        return []

    def finish_errors(self, name: str, values: Any, reach: Any, notes: style.Entries) -> Axes:
        rows = self.placed(self.means("silent_mse"))
        if self.against is None:
            edges = np.repeat(rows.place.to_numpy(), 2) + np.tile([-0.5, 0.5], len(rows))
            self.ax.plot(np.repeat(rows.silent_mse, 2), edges, gid="silent", **style.SILENT)
        else:
            table = rows.pivot(index="place", columns="scheme", values="silent_mse")
            tick: dict[str, Any] = {"marker": "_", "markersize": 12} if len(table) == 1 else {}
            if not self.joined:  # a level across each value's place, and nothing between
                edges = np.add.outer(table.index.to_numpy(), [-0.45, 0.45, np.nan]).ravel()
                table, tick = table.loc[table.index.repeat(3)].set_axis(edges), {}
            # Schemes answer in different rounds, so each has its own silent error; mostly they agree.
            if (table.max(axis=1) > 1.1 * table.min(axis=1)).any():
                for label in table:
                    own = {**style.SILENT, **tick, "color": self.looks[label]["color"]}
                    self.ax.plot(table.index, table[label], gid=f"silent:{label}", **own)
            else:
                self.ax.plot(table.index, table.mean(axis=1), gid="silent", **style.SILENT, **tick)
        style.error_scale(self.ax, self.axis, [*np.ravel(values), *rows.silent_mse], reach)
        return self.finish(name, [*notes, ("silent", key(**style.SILENT))])

    def finish(self, name: str, notes: style.Entries) -> Axes:
        self.ax.set(**{f"{self.axis}label": name})
        schemes = [(plain(label), key(**look)) for label, look in self.looks.items()]
        if entries := [*([] if self.against is None else schemes), *notes]:
            style.legend(self.ax, entries)
        return self.ax
