"""The folder of a result for which none was named."""

import os
import shutil
import sys
import tempfile
import time
import weakref
from pathlib import Path
from typing import Self

from otasim.traces.manifest import is_result
from otasim.traces.parts import WORTH_KEEPING_SECONDS


class TemporaryFolder:
    """Deleted at the end of `with`, unless it has been given a longer life by then, or holds a long run
    that was stopped."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="otasim-"))
        self._maker, self._outlives = os.getpid(), False
        self._started = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        took_long = time.monotonic() > self._started + WORTH_KEEPING_SECONDS
        if isinstance(error, KeyboardInterrupt) and took_long and is_result(self.path):
            print(f"what was finished is in {self.path}; to go on, give that as `out`", file=sys.stderr)
        elif not self._outlives:
            self._delete()

    def last_as_long_as(self, owner: object) -> None:
        self._outlives = True
        weakref.finalize(owner, self._delete)

    def _delete(self) -> None:
        if os.getpid() == self._maker:  # a forked child inherits the finalizer, and not the folder
            shutil.rmtree(self.path, ignore_errors=True)
