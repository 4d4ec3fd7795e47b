"""What the user sees of a running study, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from otasim import notebook
from otasim.errors import warn


class Watcher:
    def __init__(self, *, bar: bool = False, notes: bool = True) -> None:
        self.wants_bar = bar
        self.wants_notes = notes
        self.warned: set[str] = set()
        self.bar: Progress | None = None
        self.notebook_bar: notebook.Bar | None = None
        self.done = self.total = 0

    def note(self, text: str) -> None:
        if self.wants_notes:
            self.alarm(text)

    def alarm(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def warn_once(self, text: str) -> None:
        if text not in self.warned:
            self.warned.add(text)
            warn(text)

    @contextmanager
    def watching(self, name: str, done: int, total: int) -> Iterator[None]:
        self.done, self.total = done, total
        if not self.wants_bar:
            yield
            return
        if notebook.is_running():
            self.notebook_bar = notebook.Bar(name)
            try:
                self.advance_to(0)
                yield
            finally:
                self.notebook_bar.show()
            return
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[runs]}"),
            TimeElapsedColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self.task = self.bar.add_task(name, total=total, completed=done, runs="")
        self.advance_to(0)
        with self.bar:
            yield

    def advance_to(self, fraction: float) -> None:
        """How far the current run has come."""
        runs = f"{self.done:,} of {self.total:,} runs" if self.total > 1 else ""
        if self.notebook_bar is not None:
            self.notebook_bar.update((self.done + fraction) / self.total if self.total else 1, runs)
        if self.bar is not None:
            self.bar.update(self.task, completed=self.done + fraction, runs=runs)

    def run_ended(self) -> None:
        self.done += 1
        self.advance_to(0)
