"""The one writer of a result folder.

A run is written into a staging folder, moved into the tables, and then listed in the manifest. Until that
last step it does not count, so a stop at any moment leaves a folder that loads and resumes.
"""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import tomli_w

from otasim.errors import InputError, some
from otasim.study.copies import Copies
from otasim.study.plan import Plan
from otasim.traces.layout import Layout
from otasim.traces.manifest import MANIFEST, SCENARIO, is_result, read_manifest
from otasim.traces.schema import TABLES, file_name

LOCK = ".otasim-lock"
STAGING = ".otasim-staging"
_RUN_FILE = re.compile(r"run-(\d{6,})\.parquet")
_SAVE_EACH_UP_TO = 1000  # runs; a longer manifest is saved about once a second


def check_destination(folder: Path) -> None:
    """Refuse a place that holds anything but a result."""
    if not os.path.lexists(folder) or is_result(folder):
        return
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder; choose another with --out")
    try:
        others = sorted(set(os.listdir(folder)) - {LOCK, STAGING, ".DS_Store"})
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    if others:
        raise InputError(
            f"{folder} is not a result of otasim, and it holds {some(others, 3)}; "
            "choose a new or empty folder with --out"
        )


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Hold the folder against other writers, and give an empty staging folder inside it."""
    check_destination(folder)
    made = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    lock = filelock.FileLock(folder / LOCK, timeout=0)
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another otasim is writing {folder}; wait, or choose another folder") from None
        except (OSError, ValueError) as error:
            raise InputError(f"{folder} cannot be written: {getattr(error, 'strerror', error)}") from None
        shutil.rmtree(folder / STAGING, ignore_errors=True)
        (folder / STAGING).mkdir(exist_ok=True)
        # A name of its own, since the workers of a killed writer may live for a moment longer.
        yield Path(tempfile.mkdtemp(dir=folder / STAGING)).absolute()
    finally:
        if lock.is_locked:
            shutil.rmtree(folder / STAGING, ignore_errors=True)
            lock.release()
            if not (folder / MANIFEST).exists():
                (folder / LOCK).unlink(missing_ok=True)
        for place in made:
            with suppress(OSError, ValueError):  # it holds a result
                place.rmdir()


class Store:
    """Commits runs. It leaves the folder as it was until the first of them has succeeded."""

    def __init__(self, plan: Plan, staging: Path) -> None:
        self.plan = plan
        self.manifest = plan.manifest
        self.folder = plan.folder.absolute()
        self.staging = staging
        self.copies = Copies(plan.scenario, self.folder, staging)
        self.begun = False
        self.unsaved: list[int] = []
        self.saved_at = 0.0

    def __enter__(self) -> "Store":
        if self.manifest.complete:
            self._clear_orphans(self.manifest.complete)
            if self.manifest.converting and not self.plan.missing():
                self._begin()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if not self.begun:
            return
        try:
            if self.unsaved:
                self._save()
        except OSError:
            if kind is None:  # otherwise the first error says more
                raise
        finally:
            if kind is not None or self.unsaved:
                self._clear_orphans(read_manifest(self.folder).complete)

    def commit(self, run: int, staged: Path) -> None:
        if not self.begun:
            self._begin()
        for table in self.manifest.tables:
            os.replace(staged / f"{table}.parquet", self.folder / table / file_name(run))
        shutil.rmtree(staged, ignore_errors=True)
        self.unsaved.append(run)
        self.manifest.complete.add(run)
        if len(self.manifest.runs) <= _SAVE_EACH_UP_TO or time.monotonic() > self.saved_at + 1:
            self._save()

    def _begin(self) -> None:
        scenario = self._draft(SCENARIO, tomli_w.dumps(self.copies.scenario))
        if self.plan.replaces:
            shutil.rmtree(self.folder / "report", ignore_errors=True)
        self._save()  # first, since it is what marks the folder as a result and disowns the old runs
        self.begun = True
        self.copies.move_in()
        os.replace(scenario, self.folder / SCENARIO)
        if self.plan.replaces:
            self.copies.remove_others()
        self._clear_orphans(self.manifest.complete)
        for table in self.manifest.tables:
            (self.folder / table).mkdir(exist_ok=True)
        if self.manifest.converting:
            self._convert()

    def _convert(self) -> None:
        layout = Layout.of(self.manifest)
        for number in sorted(self.manifest.complete):
            values = self.plan.values(self.manifest.runs[number])
            for table in self.manifest.tables:
                layout.conform(table, self.folder / table / file_name(number), values, self.staging)
        self.manifest.converting = False
        self._save()

    def _save(self) -> None:
        for run in self.unsaved:
            for table in self.manifest.tables:
                _sync(self.folder / table / file_name(run))
        os.replace(self._draft(MANIFEST, self.manifest.to_json()), self.folder / MANIFEST)
        self.unsaved.clear()
        self.saved_at = time.monotonic()

    def _draft(self, name: str, text: str) -> Path:
        (self.staging / name).write_text(text, encoding="utf-8", errors="replace")
        _sync(self.staging / name)
        return self.staging / name

    def _clear_orphans(self, complete: set[int]) -> None:
        """Delete the files of runs that do not count, which pandas would read with the rest."""
        for table in TABLES:
            for file in list((self.folder / table).glob("run-*")):
                if (match := _RUN_FILE.fullmatch(file.name)) and int(match[1]) not in complete:
                    file.unlink()
            if table not in self.manifest.tables:
                with suppress(OSError):  # absent, or holding the user's own files
                    (self.folder / table).rmdir()


def _sync(file: Path) -> None:
    """After a power cut, the manifest must not list a run that never reached the disk."""
    with file.open("rb+") as opened:
        os.fsync(opened.fileno())
