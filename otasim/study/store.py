"""What changes a result folder.

A run is written into a staging folder, moved into the tables, and then listed in the manifest. Until that
last step it does not count, so a stop at any moment leaves a folder that loads and resumes.
"""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import tomli_w

from otasim.errors import InputError, some
from otasim.stopping import uninterrupted
from otasim.study.copies import Copies
from otasim.study.lock import STAGING, Claim
from otasim.study.plan import Plan
from otasim.study.plugin_identity import PluginsInUse
from otasim.traces import disk
from otasim.traces.layout import Layout
from otasim.traces.manifest import MANIFEST, SCENARIO, is_result, read_manifest
from otasim.traces.parts import PARTS
from otasim.traces.schema import TABLES, file_name

_NOT_IN_THE_WAY = {STAGING, PARTS, ".otasim-lock", ".DS_Store", "Thumbs.db", "desktop.ini"}
_RUN_FILE = re.compile(r"run-(\d{6,})\.parquet")
_SAVE_EACH_UP_TO = 1000  # runs; a longer manifest is saved about once a second


def check_destination(folder: Path) -> None:
    """Refuse a place that holds anything but a result."""
    if not os.path.lexists(folder):
        return
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder; choose another with --out")
    try:
        others = sorted(set(os.listdir(folder)) - _NOT_IN_THE_WAY)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    if others and not is_result(folder):
        raise InputError(
            f"{folder} is not a result of otasim, and it holds {some(others, 3)}; "
            "choose a new or empty folder with --out"
        )


@contextmanager
def claimed(folder: Path, share: tuple[str, str] | None = None) -> Iterator[Claim]:
    """Hold the folder against other writers. If it is new and stays empty, it is removed again."""
    check_destination(folder)
    made = [place.absolute() for place in (folder, *folder.parents) if not os.path.lexists(place)]
    claim = Claim(folder, share)
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            claim.acquire()
        except OSError as error:
            raise InputError(f"{folder} cannot be written: {error.strerror}") from None
        yield claim
    finally:
        with uninterrupted():
            claim.release()
            for place in made:
                with suppress(OSError):  # it holds a result
                    place.rmdir()


class Store:
    """Commits runs. It leaves the folder as it was until there is something to keep."""

    def __init__(self, plan: Plan, claim: Claim) -> None:
        self.plan, self.manifest = plan, plan.manifest
        self.folder, self._claim = plan.folder.absolute(), claim
        self._copies = Copies(plan.scenario, self.folder, claim.staging)
        self._is_new = not is_result(self.folder)
        self._begun = False
        self._pending: dict[int, Path] = {}
        self._saved_at = 0.0

    def open(self) -> None:
        """To be called in the turn in which the plan was made. A share has to fix the runs' numbers now."""
        if self.plan.share or (self.manifest.converting and not self.plan.missing()):
            self._begin()
        elif self.manifest.complete:
            self._clear_orphans()

    def commit(self, run: int, staged: Path) -> None:
        self._pending[run] = staged
        if len(self.manifest.runs) <= _SAVE_EACH_UP_TO or time.monotonic() > self._saved_at + 1:
            self.flush()

    def flush(self) -> None:
        """Store the runs that were committed."""
        pending, self._pending = self._pending, {}
        if not pending:
            return
        with uninterrupted():
            for staged in pending.values():
                for table in self.manifest.tables:
                    disk.sync(staged / f"{table}.parquet")
            with self._changing():
                for table in reversed(self.manifest.tables):  # `summary` last
                    for run, staged in pending.items():
                        disk.replace(staged / f"{table}.parquet", self.folder / table / file_name(run))
                    disk.sync_names(self.folder / table)
                self.manifest.complete.update(pending)
            for staged in pending.values():
                shutil.rmtree(staged, ignore_errors=True)

    def list_partial(self, parts: dict[int, list[str]]) -> None:
        """Name the parts of unfinished runs, unless that would cost a result that is yet to be replaced."""
        spared = self.plan.replaces and not self._begun and any((self.folder / "summary").glob("run-*"))
        if parts and not spared:
            with uninterrupted(), self._changing():
                self.manifest.partial |= parts

    def note_state(self, used: PluginsInUse) -> None:
        if self._begun and (state := used.state()):
            with uninterrupted(), self._changing():
                self.manifest.keep_state(state)

    def withdraw(self) -> None:
        """After a failure, take back a new result that has no complete run."""
        if self._begun and self._is_new and not self.manifest.complete and not self.plan.share:
            for table in self.manifest.tables:
                (self.folder / table).rmdir()
            self._copies.remove_all_but(set())
            for name in (SCENARIO, MANIFEST):
                disk.remove(self.folder / name)

    def listed_parts(self) -> set[str]:
        """Those that the manifest on the disk names, which may be a result's that was not replaced."""
        try:
            return {name for names in read_manifest(self.folder).partial.values() for name in names}
        except InputError:
            return set()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """What is done to the manifest inside is saved at the end."""
        with self._claim.turn():
            if not self._begun:
                self._begin()
            elif self.plan.share:
                self.manifest.absorb(read_manifest(self.folder))
            complete = set(self.manifest.complete)
            try:
                yield
                self._save()
            except OSError:
                self.manifest.complete = complete
                with suppress(OSError):  # the first error says more
                    self._clear_orphans()
                raise

    def _begin(self) -> None:
        scenario = self._draft(SCENARIO, tomli_w.dumps(self._copies.scenario))
        if self.plan.replaces:
            shutil.rmtree(self.folder / "report", ignore_errors=True)
        self._save()  # first, since it is what marks the folder as a result and disowns the old runs
        self._begun = True
        self._copies.move_in()
        disk.replace(scenario, self.folder / SCENARIO)
        if self.plan.replaces:
            self._copies.remove_all_but(self._copies.names)
        self._clear_orphans()
        for table in self.manifest.tables:
            (self.folder / table).mkdir(exist_ok=True)
        if self.manifest.converting:
            self._convert()

    def _convert(self) -> None:
        layout = Layout.of(self.manifest)
        for table in self.manifest.tables:
            for number in sorted(self.manifest.complete):
                values = self.plan.values(self.manifest.runs[number])
                file = self.folder / table / file_name(number)
                layout.conform(table, file, values, self._claim.staging, sync=True)
            disk.sync_names(self.folder / table)
        self.manifest.converting = False
        self._save()

    def _save(self) -> None:
        for run in self.manifest.partial.keys() & self.manifest.complete:
            del self.manifest.partial[run]
        disk.replace(self._draft(MANIFEST, self.manifest.to_json()), self.folder / MANIFEST)
        disk.sync_names(self.folder)
        self._saved_at = time.monotonic()

    def _draft(self, name: str, text: str) -> Path:
        draft = self._claim.staging / name
        draft.write_text(text, encoding="utf-8", errors="replace")
        disk.sync(draft, drive_too=True)
        return draft

    def _clear_orphans(self) -> None:
        """Delete the files of runs that do not count, which pandas would read with the rest."""
        for table in TABLES:
            for file in list((self.folder / table).glob("run-*")):
                if (match := _RUN_FILE.fullmatch(file.name)) and int(match[1]) not in self.manifest.complete:
                    disk.remove(file)
            if table not in self.manifest.tables:
                with suppress(OSError):  # absent, or holding the user's own files
                    (self.folder / table).rmdir()
