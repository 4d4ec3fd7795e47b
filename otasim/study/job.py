"""One run, as any worker does it."""

import errno
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from otasim.errors import InputError, gathered_warnings
from otasim.traces.layout import Layout

Progress = Callable[[float], None]


class Simulate(Protocol):
    """Writes `folder/<table>.parquet` for each table, and returns the texts of its warnings."""

    def __call__(
        self, setup: Any, *, run: int, repeat: int, folder: Path, progress: Progress | None = None
    ) -> list[str]: ...


@dataclass(frozen=True)
class Outcome:
    """How a run ended, in plain text: an exception need not survive pickling."""

    run: int
    warnings: tuple[str, ...] = ()
    error: str | None = None
    bad_input: bool = False
    disk_full: bool = False
    traceback: str = ""

    @classmethod
    def failed(cls, run: int, error: BaseException) -> "Outcome":
        bad_input = isinstance(error, InputError)
        return cls(
            run,
            error=str(error) if bad_input else f"{type(error).__name__}: {error}",
            bad_input=bad_input,
            disk_full=isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT),
            traceback="".join(traceback.format_exception(error)),
        )


@dataclass(frozen=True)
class Job:
    simulate: Simulate
    setup: Any
    run: int
    repeat: int
    values: dict[str, Any]  # of the swept keys
    tables: list[str]
    layout: Layout

    def do(self, folder: Path, progress: Progress | None = None) -> Outcome:
        """Leave the run's tables in a folder, ready to be moved into the result."""
        folder.mkdir(exist_ok=True)
        with gathered_warnings(show=False) as said:
            said += self.simulate(
                self.setup, run=self.run, repeat=self.repeat, folder=folder, progress=progress
            )
        for table in self.tables:
            self.layout.conform(table, folder / f"{table}.parquet", self.values, folder)
        return Outcome(self.run, tuple(said))


def staged(staging: Path, run: int) -> Path:
    return staging / str(run)


def one_thread() -> threadpool_limits:
    """Threads would fight the other workers, and would change the order of sums and so the last digits."""
    import_module("scipy.linalg")  # SciPy has a BLAS of its own, which can be limited only once it is loaded
    return threadpool_limits(limits=1)
