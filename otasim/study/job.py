"""What any worker does: simulate some of a run's schemes, and perhaps put the run together."""

import errno
import shutil
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from otasim.errors import InputError, gathered_warnings
from otasim.scenario import Study
from otasim.stopping import check_not_stopped, uninterrupted
from otasim.traces.joining import join
from otasim.traces.layout import Layout
from otasim.traces.parts import Part, PartRecord, Parts
from otasim.traces.recorder import Recorder
from otasim.traces.schema import WORLD_TABLES, arrow_schema

Progress = Callable[[float], None]
Slots = Mapping[str, np.ndarray]
"""Which slots a scheme used. The world's tables cover those of all schemes."""

_SLOTS = "slots.npz"


class Simulator(NamedTuple):
    """The steps of a study. All give their warnings through `warn`."""

    prepare: Callable[[Study], Sequence[Any]]
    """Checks every point, and gives each one's setup."""
    simulate_scheme: Callable[[Any, str, int, Recorder, Progress], Slots]
    """Given the setup, a label and the repeat, it records that scheme, with progress between blocks."""
    conclude_run: Callable[[Any, int, Sequence[Slots], list[dict[str, Any]], Recorder], None]
    """Given the setup, the repeat, and each scheme's slots and summary, it records the world's tables."""


@dataclass(frozen=True)
class Outcome:
    """How a job ended, in plain text: an exception need not survive pickling."""

    job: int
    warnings: tuple[str, ...] = ()  # of the whole run, from the job that concludes it
    error: str | None = None
    bad_input: bool = False
    disk_full: bool = False
    traceback: str = ""

    @classmethod
    def failed(cls, job: int, error: BaseException) -> "Outcome":
        bad_input = isinstance(error, InputError)
        return cls(
            job,
            error=str(error) if bad_input else f"{type(error).__name__}: {error}",
            bad_input=bad_input,
            disk_full=isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT),
            traceback="".join(traceback.format_exception(error)),
        )


@dataclass(frozen=True)
class Job:
    number: int
    simulator: Simulator
    setup: Any
    run: int
    repeat: int
    values: dict[str, Any]  # of the swept keys
    tables: list[str]
    layout: Layout
    overwriting: bool
    parts: dict[str, str]  # the names of all the run's parts, by label
    labels: tuple[str, ...]  # the schemes to simulate
    concludes: bool  # then all other parts are finished

    def do(self, parts: Parts, folder: Path, progress: Progress | None = None) -> Outcome:
        """Add to `parts`. A job that concludes leaves the run's tables in `folder`, ready to be moved."""
        shutil.rmtree(folder, ignore_errors=True)  # what a worker that died has left
        folder.mkdir()
        for label in self.labels:
            self._simulate(label, parts, folder / self.parts[label], progress)
        if not self.concludes:
            return Outcome(self.number)
        found = [part for name in self.parts.values() if (part := parts.finished(name))]
        if len(found) < len(self.parts):
            raise FileNotFoundError(errno.ENOENT, "a finished scheme was deleted", str(parts.folder))
        with gathered_warnings(show=False) as said:
            self._conclude(found, folder)
        return Outcome(self.number, (*(text for part in found for text in part.record.warnings), *said))

    def _simulate(self, label: str, parts: Parts, draft: Path, progress: Progress | None) -> None:
        draft.mkdir()
        tables = [table for table in self.tables if table not in WORLD_TABLES]
        recorder = Recorder(draft, self.run, tables, self.layout.optional)
        started, place = time.monotonic(), list(self.parts).index(label)
        finished_rows: dict[str, int] = {}

        def between_blocks(share: float) -> None:
            nonlocal finished_rows
            check_not_stopped()
            finished_rows = recorder.counts()
            if progress is not None:
                progress((place + share) / len(self.parts))

        def keep(rows: dict[str, int], warnings: list[str], stopped: bool) -> None:
            with uninterrupted():
                recorder.close(empty_files=False)
                record = PartRecord(self.run, rows, time.monotonic() - started, self.overwriting, warnings)
                parts.keep(self.parts[label], draft, record, stopped=stopped)

        try:
            with gathered_warnings(show=False) as said:
                slots = self.simulator.simulate_scheme(
                    self.setup, label, self.repeat, recorder, between_blocks
                )
            check_not_stopped()  # if a plugin has swallowed the stop, its numbers may be wrong
        except KeyboardInterrupt:
            if any(finished_rows.values()):
                keep(finished_rows, said, stopped=True)
            raise
        else:
            if len(tables) < len(self.tables):
                np.savez(draft / _SLOTS, **slots)  # type: ignore[arg-type]
            keep(recorder.counts(), said, stopped=False)
        finally:
            recorder.abandon()

    def _conclude(self, parts: list[Part], folder: Path) -> None:
        of_world = [table for table in self.tables if table in WORLD_TABLES]
        slots = [_read_slots(part) for part in parts] if of_world else []
        rows = (row for part in parts for batch in part.batches("summary") for row in batch.to_pylist())
        summary = [{name: np.nan if value is None else value for name, value in row.items()} for row in rows]
        with Recorder(folder, self.run, of_world, self.layout.optional) as recorder:
            self.simulator.conclude_run(self.setup, self.repeat, slots, summary, recorder)
        for table in self.tables:
            file = folder / f"{table}.parquet"
            if table not in of_world:
                join(parts, table, arrow_schema(table, self.layout.optional), self.run, file)
        self.layout.conform("summary", folder / "summary.parquet", self.values, folder)


def _read_slots(part: Part) -> Slots:
    with np.load(part.folder / _SLOTS) as stored:
        return dict(stored)


def staged(staging: Path, job: int) -> Path:
    return staging / str(job)


def one_thread() -> threadpool_limits:
    """Threads would fight the other workers, and would change the order of sums and so the last digits."""
    import_module("scipy.linalg")  # SciPy has a BLAS of its own, which can be limited only once it is loaded
    return threadpool_limits(limits=1)
