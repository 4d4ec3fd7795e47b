"""One point's errors, gathered into independent units, and whether those can carry an interval."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from otasim.traces import trust
from otasim.traces.intervals import Units, sums_by_both
from otasim.traces.manifest import Manifest
from otasim.traces.units import batches, slowest_memory

Reader = Callable[[str, int, list[str]], Iterable[pd.DataFrame]]
"""Gives some columns of a table's run, piece by piece."""

PER_ANSWER = (
    "mse",
    "predicted_mse",
    "predicted_bias",
    "predicted_noise",
    "silent_mse",
    "deaf_mse",
    "estimate_age_slots",
)
"""Columns of `summary` that are means over answers, so that a run weighs as much as it answered."""
_IN_ROUNDS = {
    "mse": "squared_error",
    "predicted_mse": "predicted_mse",
    "estimate_age_slots": "estimate_age_slots",
}
_ERRORS = ("mse", "predicted_mse", "predicted_bias", "predicted_noise")
_MOST_RUNS_READ = 30  # to judge the errors' tail, where the interval itself needs only `summary`


def weights(summary: pd.DataFrame, column: str) -> pd.Series:
    """How much each row of a summary counts in the mean of a column; 0 where it has no value."""
    return summary[column].notna() * (summary.answers if column in PER_ANSWER else 1)


def _block_totals(rows: pd.DataFrame, name: str, run: int) -> pd.DataFrame:
    error, value, predicted = (
        rows[each].to_numpy(float) for each in ("squared_error", name, "predicted_mse")
    )
    count = ~(np.isnan(error) | np.isnan(value)) * np.asarray(rows.get("components", 1))
    with np.errstate(invalid="ignore"):
        columns = [value * count, predicted * count, count, np.ones(len(rows))]
    schemes, blocks, (*sums, begun) = sums_by_both(rows.scheme, rows.block, columns)
    scheme, block = where = begun.nonzero()
    totals = {key: each[where] for key, each in zip(("total", "predicted", "count"), sums, strict=True)}
    return pd.DataFrame({"scheme": schemes[scheme], "block": blocks[block], **totals, "run": run})


class Evidence:
    def __init__(
        self, manifest: Manifest, point: int, summary: pd.DataFrame, column: str, read: Reader
    ) -> None:
        self._summary, self._column, self._read = summary, column, read
        self._settings = manifest.settings | manifest.points[point].settings
        self._memory = manifest.points[point].memory_blocks
        self._repeats = summary.repeat.nunique()
        table = next((name for name in ("rounds", "estimates") if name in manifest.tables), None)
        self._table = table if (column in _IN_ROUNDS or column in _ERRORS) and summary.answers.any() else None
        within_run = self._repeats == 1 and self._table and column in _IN_ROUNDS
        self.units = self._within_run() if within_run else Units.gather("repeat", self._runs)

    def advice(self, schemes: list[str], units: int, margin: float) -> str:
        """Why the interval of one scheme's mean, or of two schemes' comparison, cannot be trusted; or ""."""
        return next(filter(None, self._findings(schemes, units, margin)), "")

    def _findings(self, schemes: list[str], units: int, margin: float) -> Iterator[str]:
        errors = schemes if self._column in _ERRORS else []
        names = {scheme: f"{scheme}: " if len(schemes) > 1 else "" for scheme in schemes}
        for scheme in errors:
            yield (found := trust.never_settles(self._settings, scheme)) and names[scheme] + found
        cause, memory = self._slowest
        if memory > 1:
            yield trust.too_short(cause, self._repeats * max(1, self._span / memory), self._repeats)
        yield trust.too_few_units(units)
        if self.units.name != "repeat":
            first, *second = (self._fine_units.relative_influence(scheme) for scheme in schemes)
            yield trust.drifts(np.round(first - sum(second), 12))
        for scheme in errors:
            rows, stretches = (each[each.scheme == scheme] for each in (self._summary, self._stretches))
            found = trust.rare_errors(stretches, rows, self._table is not None)
            found = found or trust.unseen_departures(self._settings, rows, margin)
            yield found and names[scheme] + found

    @cached_property
    def _runs(self) -> pd.DataFrame:
        summary, count = self._summary, weights(self._summary, self._column)
        totals = {"total": summary[self._column] * count, "predicted": summary.predicted_mse * count}
        return pd.DataFrame({"unit": summary.repeat, "scheme": summary.scheme, **totals, "count": count})

    @cached_property
    def _blocks(self) -> pd.DataFrame:
        """Totals for each run, scheme and block in which a round began."""
        assert self._table is not None
        name, parts = _IN_ROUNDS.get(self._column, "predicted_mse"), []
        extra = ["components"] if self._table == "rounds" else []
        columns = list({"scheme", "block", "squared_error", "predicted_mse", name, *extra})
        for run in self._summary.run.unique()[:_MOST_RUNS_READ]:
            for rows in self._read(self._table, int(run), columns):
                parts.append(_block_totals(rows, name, run))
        return pd.concat(parts, ignore_index=True) if parts else self._runs[:0].assign(run=0, block=0)

    @cached_property
    def _span(self) -> int:
        """How many blocks a run has."""
        if self._table is None or self._blocks.empty:
            return int(self._settings.get("blocks", 100))
        return int(self._blocks.block.max()) + 1

    @cached_property
    def _slowest(self) -> tuple[str, float]:
        block_seconds = self._summary.seconds.min() / self._span
        return slowest_memory(self._settings, self._memory, block_seconds if block_seconds > 0 else 1.0)

    @cached_property
    def _stretches(self) -> pd.DataFrame:
        """The shortest parts that fade independently, in which rare errors stand out most."""
        if self._table is None:
            return self._runs
        blocks = self._blocks
        stretch = blocks.block // max(1, math.floor(self._memory))
        found = (
            blocks.groupby(["scheme", "run", stretch])[["total", "predicted", "count"]].sum().reset_index()
        )
        return found if len(found) > len(self._runs) else self._runs

    def _within_run(self, parts: int = 1) -> Units:
        sums, memory = self._blocks, self._memory
        # Rounds that outlast their blocks leave some without a round, and tie neighbours together.
        overruns = sums.groupby("scheme").block.nunique().min() < sums.block.max() - sums.block.min() + 1
        # A run that is too short for its slowest part keeps an interval, and is marked.
        if memory and self._span >= trust.FEWEST_STRETCHES * self._slowest[1]:
            memory = max(memory, self._slowest[1])
        batched = bool(memory or overruns)
        sums = sums.assign(unit=batches(sums.block.to_numpy(), memory, parts) if batched else sums.block)
        silent = {"unit": sums.unit.iloc[0], "scheme": self._summary.scheme, "total": 0.0, "count": 0}
        return Units.gather("batch" if batched else "block", pd.concat([sums, pd.DataFrame(silent)]))

    @cached_property
    def _fine_units(self) -> Units:
        """There are too few batches to show a drift, which their quarters do."""
        return self._within_run(parts=4) if self.units.name == "batch" else self.units
