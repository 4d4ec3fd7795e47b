"""A result folder, read back as DataFrames."""

import os
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from otasim.errors import InputError, some, suggest
from otasim.scenario.in_memory import with_copies
from otasim.traces.comparisons import Comparisons
from otasim.traces.joining import renumbered
from otasim.traces.layout import Layout
from otasim.traces.manifest import MANIFEST, SCENARIO, read_manifest
from otasim.traces.parts import PARTS, Parts
from otasim.traces.schema import TABLES, file_name

Runs = int | Iterable[int] | None


class NotRecorded(InputError, AttributeError):
    """A table that the scenario left out. `hasattr(result, "rx")` is then false."""


@dataclass(frozen=True)
class Failure:
    """A run that did not finish."""

    run: int
    repeat: int
    values: dict[str, Any]  # of the swept keys
    message: str
    bad_input: bool  # whether the cause is an InputError
    traceback: str


class _Table:
    """A table as an attribute, read on first use."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", owner: type) -> pd.DataFrame:
        if result is None:
            return self
        return vars(result).setdefault(self.name, result.table(self.name))


class Result:
    """The complete runs of a result folder. Each table is a DataFrame, read when it is first used."""

    summary = _Table()
    rounds = _Table()
    estimates = _Table()
    samples = _Table()
    tx = _Table()
    rx = _Table()
    links = _Table()
    designs = _Table()
    precoders = _Table()
    decoders = _Table()
    csi = _Table()
    nodes = _Table()
    metrics = _Table()
    events = _Table()

    def __init__(self, folder: str | os.PathLike[str], failures: Iterable[Failure] = ()) -> None:
        self._manifest = read_manifest(Path(folder).expanduser())
        self._layout = Layout.of(self._manifest)
        self._stamp: int | None = None
        self._resumed = False
        self.folder: Path = Path(folder).expanduser().absolute()
        self.swept: tuple[str, ...] = tuple(self._manifest.swept)
        self.tables: tuple[str, ...] = tuple(self._manifest.tables)
        self.failures: tuple[Failure, ...] = tuple(failures)
        """The runs that failed in the call that returned this result."""
        self.missing: tuple[int, ...] = tuple(
            run.run for run in self._manifest.runs if run.run not in self._manifest.complete
        )
        """The runs that were planned and are not complete."""
        self.partial: tuple[int, ...] = tuple(sorted(self._manifest.partial))
        """Of those, the ones that were stopped, and whose finished blocks `table(partial=True)` includes."""
        self.warnings: list[str] = self._manifest.ordered_warnings()
        """What the user was warned of while this result was made, each text once."""

    def __repr__(self) -> str:
        runs = len(self._manifest.complete)
        count = f"{runs} of {runs + len(self.missing)}" if self.missing else runs
        return f"Result({str(self.folder)!r}, runs: {count}, tables: {', '.join(self.tables)})"

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The scenario with its defaults written out, and its sweep."""
        with self._reading(SCENARIO):
            stored = tomllib.loads((self.folder / SCENARIO).read_text(encoding="utf-8"))
        return dict(with_copies(stored, lambda path, _: str(self.folder.absolute() / path)))

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each complete run: `run`, `repeat` and the swept keys."""
        return self._described(self._chosen(None))

    def _described(self, numbers: list[int]) -> pd.DataFrame:
        cells = [self._layout.cells(point.values) for point in self._manifest.points]
        runs = [self._manifest.runs[number] for number in numbers]
        rows = [{"run": run.run, "repeat": run.repeat, **cells[run.point]} for run in runs]
        schema = pa.schema({"run": pa.int64(), "repeat": pa.int64(), **self._layout.swept})
        return pa.Table.from_pylist(rows, schema).to_pandas()

    def table(
        self,
        name: str,
        *,
        runs: Runs = None,
        columns: Sequence[str] | None = None,
        swept: bool = False,
        filters: Any = None,
        partial: bool = False,
    ) -> pd.DataFrame:
        """Read part of a table.

        `runs` are run numbers. `swept` adds `repeat` and the swept keys to each row. `filters` choose rows
        while reading, in PyArrow's form: `[("round", "==", 3), ("scheme", "in", ["ours"])]` or an expression.
        `partial` adds the finished blocks of runs that were stopped, and a column `partial` that marks them.
        """
        chosen = self._chosen(runs, self.partial if partial else ())
        stopped = [run for run in chosen if run not in self._manifest.complete]
        dataset = self._dataset(name, set(chosen) - set(stopped))
        known = dataset.schema.names
        wanted = known if columns is None else [columns] if isinstance(columns, str) else list(columns)
        labels = ["repeat", *self.swept]
        wanted = [column for column in wanted if not (partial and column == "partial")]
        for column in wanted:
            if column not in known and column not in labels:
                raise InputError(f"the table {name} has no column {column!r}; {suggest(str(column), known)}")
        wanted = list(dict.fromkeys([*wanted, *labels] if swept else wanted))
        stored = [column for column in known if column in wanted or column == "run"]
        condition = _condition(filters, dataset.schema)
        with self._reading(name):
            found = [dataset.to_table(columns=stored, filter=condition)]
            for run in stopped:
                found += (
                    each.to_table(columns=stored, filter=condition) for each in self._stopped(name, run)
                )
            rows = pa.concat_tables(found, promote_options="permissive").to_pandas()
        if joined := [column for column in wanted if column not in known]:
            rows = rows.merge(self._described(chosen)[["run", *joined]], on="run", how="left")
        return rows[wanted].assign(partial=rows.run.isin(stopped)) if partial else rows[wanted]

    def mse(self, *, confidence: float = 0.95, runs: Runs = None) -> pd.DataFrame:
        """Each scheme's MSE at each point of the sweep, with its confidence interval."""
        return self.intervals("mse", confidence=confidence, runs=runs)

    def intervals(self, column: str = "mse", *, confidence: float = 0.95, runs: Runs = None) -> pd.DataFrame:
        """The mean of a column of `summary` for each point and scheme, between `low` and `high`.

        The interval is over `units` independent parts, and `unit` says which: "repeat" where there are at
        least two, else "block", or "batch" where blocks depend on each other. One unit gives no interval.
        Where the interval is likely to cover too seldom, `trusted` is false and `advice` says what helps.
        """
        return self._comparisons(confidence, runs).intervals(column)

    def compare(
        self, scheme: str, baseline: str, *, confidence: float = 0.95, runs: Runs = None
    ) -> pd.DataFrame:
        """The `difference` and `ratio` of two schemes' MSE at each point, paired unit by unit."""
        return self._comparisons(confidence, runs).compare(scheme, baseline)

    def explain(
        self, scheme: str, round: int, receiver: str, run: int = 0, component: int = 0
    ) -> pd.DataFrame:
        """One answer's estimate − truth as rows of `term`, `sender`, `re` and `im`, which add up to it."""
        from otasim.traces.explaining import explain

        return explain(self, scheme, round, receiver, run, component)

    def error_budget(self, *, runs: Runs = None) -> pd.DataFrame:
        """Each `term`'s `mean_square` and `share`, by point and scheme. With `cross` they make the MSE."""
        from otasim.traces.explaining import error_budget

        return error_budget(self, runs)

    def _repr_html_(self) -> str:
        from otasim.traces.display import as_html

        return as_html(self)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        """Apart from `summary`, which its user may change."""
        return self.table("summary")

    def _comparisons(self, confidence: float, runs: Runs) -> Comparisons:
        summary = self._summary[self._summary.run.isin(self._chosen(runs))]
        return Comparisons(self._manifest, summary, self._in_pieces, confidence)

    def _in_pieces(self, name: str, run: int, columns: list[str]) -> Iterator[pd.DataFrame]:
        dataset = self._dataset(name, run)
        with self._reading(name):
            yield from (batch.to_pandas() for batch in dataset.to_batches(columns=columns))

    def _stopped(self, name: str, run: int) -> Iterator[ds.Dataset]:
        """The rows of a stopped run, piece by piece."""
        if self._resumed:
            raise InputError(f"{self.folder} was resumed after this result was opened; load it again")
        values = self._manifest.points[self._manifest.runs[run].point].values
        for part in filter(None, map(Parts(self.folder / PARTS).latest, self._manifest.partial[run])):
            for batch in part.batches(name):
                yield ds.dataset(renumbered(pa.table(self._layout.conformed(name, batch, values)), run))

    def _chosen(self, runs: Runs, stopped: Sequence[int] = ()) -> list[int]:
        complete = self._manifest.complete.union(stopped) if stopped else self._manifest.complete
        asked = complete if runs is None else list(runs) if isinstance(runs, Iterable) else [runs]
        for run in asked:
            if isinstance(run, bool) or not isinstance(run, Integral) or run not in complete:
                hint = f"it has {some(sorted(complete)) or 'none'}"
                hint = "it was stopped, and partial=True reads it" if run in self.partial else hint
                raise InputError(f"{self.folder} has no complete run {run}; {hint}")
        return sorted({int(run) for run in asked})

    def _dataset(self, name: str, runs: Runs) -> ds.Dataset:
        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; {suggest(str(name), TABLES)}")
        if name not in self.tables:
            raise NotRecorded(
                f"the table {name} was not recorded, only {', '.join(self.tables)}; "
                f'add "{name}" to trace.tables and run the scenario again'
            )
        files = [str(self.folder / name / file_name(run)) for run in self._chosen(runs)]
        with self._reading(name):
            schema = pq.read_schema(files[0]) if files else self._layout.schema(name)
            fields = [f.with_type(pa.string()) if pa.types.is_dictionary(f.type) else f for f in schema]
            return ds.dataset(files, schema=pa.schema(fields), format="parquet")

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            self._check_not_overwritten()
            yield
        except (OSError, pa.ArrowInvalid, tomllib.TOMLDecodeError, UnicodeError) as error:
            advice = "delete any damaged file of a run, and the same command makes it again"
            raise InputError(f"{self.folder / name} cannot be read: {error}; {advice}") from None

    def _check_not_overwritten(self) -> None:
        """Tables are read late, and must not come from a study that has since taken the folder."""
        if (stamp := (self.folder / MANIFEST).stat().st_mtime_ns) == self._stamp:
            return
        then, now = self._manifest, read_manifest(self.folder)
        kept = (now.settings, now.points[: len(then.points)], now.runs[: len(then.runs)])
        if then.partial.keys() & now.complete:
            self._resumed = True
        if kept != (then.settings, then.points, then.runs) or then.plugins.items() - now.plugins.items():
            raise InputError(f"{self.folder} was overwritten after this result was opened; load it again")
        self._stamp = stamp


def _condition(filters: Any, schema: pa.Schema) -> ds.Expression | None:
    if filters is None or (isinstance(filters, list | tuple) and not filters):
        return None
    try:
        condition = pq.filters_to_expression(filters)
        ds.dataset(schema.empty_table()).to_table(filter=condition)  # so that no file gets the blame
    except (TypeError, ValueError, IndexError, pa.ArrowException) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f'filters: {reason:.200}; write them as [("round", "==", 3)], ids as text') from None
    return condition
