"""Axes on which schemes are rows, or else lines along a swept key."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from otasim.report import means, style, words
from otasim.report.selection import At, hold, is_numeric, values_of
from otasim.report.style import key, plain
from otasim.traces.result import Result

ROUNDING = 1e-9  # a part below this share of the MSE is zero, and would stretch a log axis by 20 decades

_RING: dict[str, Any] = {"marker": "o", "markersize": 9, "markerfacecolor": "none", "linestyle": "none"}
_UNTRUSTED = (0, (1, 1.2))
_LACKING = 0.01  # a mean that lacks this share of its answers is marked


class Chart:
    def __init__(
        self, result: Result, ax: Axes | None, against: str | None, at: At, only: str | None = None
    ) -> None:
        held, runs = hold(result, at, against)
        self.result, self.against, self.runs, self.ax = result, against, list(runs.run), style.axes(ax)
        self.keys = ["scheme"] if against is None else ["scheme", against]
        self.axis: Any = "x" if against is None else "y"  # of the measure
        present = set(means.summary(result, self.runs).scheme)
        present = {only} if only in present else present
        self.held, self._untrusted = held, False
        self.looks = {label: look for label, look in style.looks(result).items() if label in present}
        self.joined = against is not None and against != "seed" and is_numeric(runs[against])
        self.places = self._rows() if against is None else self._columns(against, values_of(runs, against))
        style.title(self.ax, held)

    def _rows(self) -> dict[Any, float]:
        self.ax.set_yticks(range(len(self.looks)), [plain(label) for label in self.looks])
        self.ax.set_ylim(len(self.looks) - 0.5, -0.5)
        return {label: row for row, label in enumerate(self.looks)}

    def _columns(self, against: str, values: list[Any]) -> dict[Any, float]:
        self.ax.set_xlabel(style.wrapped(words.axis_label(against), self.ax))
        if self.joined and np.isfinite(values).all():
            if values[0] > 0 and values[-1] >= 30 * values[0]:
                self.ax.set_xscale("log")
                style.log_ticks(self.ax.xaxis, np.log10(values[-1] / values[0]))
            elif len(values) <= 3:
                self.ax.set_xticks(values)
            else:
                self.ax.locator_params("x", integer=all(value % 1 == 0 for value in values), nbins=6)
            if self.ax.get_xscale() == "linear" and not 1e-4 <= (max(map(abs, values)) or 1) < 1e5:
                self.ax.xaxis.set_major_formatter("{x:.6g}")  # a common factor would lie on the label
                self.ax.tick_params("x", labelrotation=45)
            # A point without an answer has no mark, but keeps its place.
            self.ax.update_datalim([(values[0], 1), (values[-1], 1)], updatey=False)
            return dict(zip(values, values, strict=True))
        every = -(-len(values) // 12)
        labels = [plain(words.shown(value), 24) for value in values[::every]]
        crowded = len(labels) * (max(map(len, labels)) + 1) > style.letters_across(self.ax)
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
        self.ax.set_xticks(range(0, len(values), every), labels, **slanted)
        self.ax.set_xlim(-0.5, len(values) - 0.5)
        return {value: place for place, value in enumerate(values)}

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
            if intervals and mine.low.notna().any():
                bars = self.ax.hlines if self.against is None else self.ax.vlines
                high = np.minimum(mine.high, 1e6 * mine[column])  # far off the axes, but finite
                dashes: Any = ["solid" if trusted else _UNTRUSTED for trusted in mine.trusted]
                bars(place, mine.low, high, look["color"], dashes, linewidth=1.1, gid=f"interval:{label}")
                self._untrusted |= bool((mine.low.notna() & ~mine.trusted).any())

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
        rows = self.placed(means.pooled(self.result, self.runs, "silent_mse"))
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
        self.ax.set(**{f"{self.axis}label": style.wrapped(name, self.ax, self.axis)})
        schemes = [(plain(label), key(**look)) for label, look in self.looks.items()]
        if self._untrusted:
            notes = [*notes, ("interval not to be trusted", key(linestyle=_UNTRUSTED, linewidth=1.1))]
        if entries := [*([] if self.against is None else schemes), *notes]:
            style.legend(self.ax, entries)
        return self.ax
