"""One run that the calling process writes step by step."""

import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from otasim.errors import InputError, warn
from otasim.scenario import Study
from otasim.study.plan import Setup, plan_for_caller
from otasim.study.store import Store, claimed
from otasim.study.temporary import TemporaryFolder
from otasim.traces.recorder import Recorder
from otasim.traces.result import Result


class OpenRun:
    """Holds a folder until `close` or `discard`. Until then, a result that is to be replaced stays whole.

    `study` has one point, and `setup` is that point's. Without a folder the result is temporary.
    `warnings` are kept with the result, as the study's own are, and are taken to have been shown.
    """

    def __init__(
        self,
        study: Study,
        setup: Setup,
        folder: Path | None,
        *,
        repeat: int = 0,
        overwrite: bool = False,
        warnings: Iterable[str] = (),
    ) -> None:
        with ExitStack() as stack:
            self._temporary = None
            if folder is None:
                self._temporary = stack.enter_context(TemporaryFolder())
                folder = self._temporary.path
            self.folder = folder.absolute()  # the caller may change directory before closing
            self._claim = stack.enter_context(claimed(self.folder))
            self._plan = plan_for_caller(study, setup, self.folder, repeat, overwrite)
            self._plan.manifest.keep_warnings(warnings)
            self._tables = self._claim.staging / "tables"
            self._tables.mkdir()
            self.recorder = Recorder(self._tables, 0, self._plan.manifest.tables, setup.optional_columns)
            stack.callback(self.recorder.abandon)
            self._release = weakref.finalize(self, stack.pop_all().close)
        self._result: Result | None = None

    def warn(self, text: str) -> None:
        """Show a warning unless it was shown before, and keep it with the result."""
        if text not in self._plan.manifest.warnings:
            self._plan.manifest.keep_warnings([text], 0, len(self._plan.manifest.warnings))
            warn(text)

    def close(self) -> Result:
        """Store all rows so far, and give the folder up. A second call gives the same result."""
        if self._result is not None:
            return self._result
        if not self._release.alive:
            raise InputError(f"the run in {self.folder} was not stored")
        try:
            self.recorder.close()
            Store(self._plan, self._claim).commit(0, self._tables)
            self._result = Result(self.folder)
            if self._temporary is not None:
                self._temporary.last_as_long_as(self._result)
            return self._result
        finally:
            self._release()

    def discard(self) -> None:
        """Store nothing, and leave the folder as it was."""
        self._release()
