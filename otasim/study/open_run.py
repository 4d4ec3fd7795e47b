"""One scheme's run that the calling process writes step by step."""

import hashlib
import shutil
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import pyarrow.parquet as pq

from otasim.errors import InputError, warn
from otasim.scenario import Study
from otasim.stopping import uninterrupted
from otasim.study.identity import canonical, identify
from otasim.study.plan import Plan, Setup, plan_for_caller
from otasim.study.plugin_identity import PluginsInUse, doubts
from otasim.study.store import Store, claimed
from otasim.study.temporary import TemporaryFolder
from otasim.traces import disk
from otasim.traces.joining import copy_rows
from otasim.traces.recorder import Recorder
from otasim.traces.result import Result
from otasim.traces.schema import WORLD_TABLES, arrow_schema, file_name


class OpenRun:
    """Leaves the folder as it is until `close`. It may hold, or be getting, other schemes and repeats.

    `study` has one point, and `setup` is that point's. Without a folder the result is temporary.
    `warnings` are kept with the result, as the study's own are, and are taken to have been shown.
    """

    def __init__(
        self,
        study: Study,
        setup: Setup,
        folder: Path | None,
        scheme: str,
        *,
        repeat: int = 0,
        overwrite: bool = False,
        warnings: Iterable[str] = (),
    ) -> None:
        self._study, self._setup, self._scheme = study, setup, scheme
        self._repeat, self._overwrite = repeat, overwrite
        self._used = PluginsInUse(study.points)
        self._own = identify(study, setup.optional_columns, self._used)
        self._own.keep_warnings(warnings, first=len(study.warnings))
        share = (_digest(self._own.settings, self._own.tables), _digest(scheme, repeat))
        with ExitStack() as stack:
            self._temporary = None
            if folder is None:
                self._temporary = stack.enter_context(TemporaryFolder())
                folder = self._temporary.path
            self.folder = folder.absolute()  # the caller may change directory before closing
            self._claim = stack.enter_context(claimed(self.folder, None if overwrite else share))
            with self._claim.turn():
                plan = self._plan()
            for text in doubts(plan.manifest.code, self._own.code) if plan.manifest.complete else ():
                self.warn(text)
            self._tables = self._claim.staging / "tables"
            self._tables.mkdir()
            self.recorder = Recorder(
                self._tables, plan.runs[0].run, plan.manifest.tables, setup.optional_columns
            )
            stack.callback(self.recorder.abandon)
            self._release = weakref.finalize(self, stack.pop_all().close)
        self._result: Result | None = None

    def warn(self, text: str) -> None:
        """Show a warning unless it was shown before, and keep it with the result."""
        if text not in self._own.warnings:
            self._own.keep_warnings([text], first=len(self._own.warnings))
            warn(text)

    def close(self) -> Result:
        """Store all rows so far, and give the folder up. A second call gives the same result."""
        if self._result is not None:
            return self._result
        if not self._release.alive:
            raise InputError(f"the run in {self.folder} was not stored")
        with uninterrupted():
            self.recorder.close()
            with self._claim.turn():
                plan = self._plan()  # again, since others may have closed meanwhile
                plan.manifest.keep_state(self._used.state())
                Store(plan, self._claim).commit(plan.runs[0].run, self._joined(plan))
            self._result = Result(self.folder)
            if self._temporary is not None:
                self._temporary.last_as_long_as(self._result)
            self._release()
        return self._result

    def discard(self) -> None:
        """Store nothing, and leave the folder as it was."""
        self._release()

    def _plan(self) -> Plan:
        plan = plan_for_caller(
            self._study, self._setup, self._own, self.folder, self._repeat, self._overwrite
        )
        if self._scheme in self._stored_schemes(plan):
            raise InputError(
                f"{self.folder} already holds a result of {self._scheme!r} in repeat {self._repeat}; "
                "choose another `repeat` or `out`, or replace the whole folder with overwrite=True"
            )
        return plan

    def _stored_schemes(self, plan: Plan) -> list[str]:
        if plan.missing():
            return []
        return list(Result(self.folder).table("summary", runs=plan.runs[0].run).scheme)

    def _joined(self, plan: Plan) -> Path:
        """The run's tables: those of the schemes that it has, and then this one's."""
        run, schemes, joined = plan.runs[0].run, self._stored_schemes(plan), self._claim.staging / "joined"
        shutil.rmtree(joined, ignore_errors=True)
        joined.mkdir()
        for table in plan.manifest.tables:
            own, stored = self._tables / f"{table}.parquet", self.folder / table / file_name(run)
            files = [stored, own] if schemes else [own]
            if table in WORLD_TABLES:  # one world, of which the longer simulation has seen more
                files = [max(files, key=lambda file: pq.read_metadata(file).num_rows)]
            if files == [own] and run == self.recorder.run:
                disk.link_or_copy(own, joined / own.name)
                continue
            # By `summary`, which is stored last: a kill may have left this scheme's rows in other tables.
            sources = [
                (file, schemes if file == stored and table not in WORLD_TABLES else None) for file in files
            ]
            copy_rows(sources, arrow_schema(table, self._setup.optional_columns), run, joined / own.name)
        return joined


def _digest(*values: object) -> str:
    return hashlib.blake2b(canonical(values).encode(), digest_size=6).hexdigest()
