"""The folder of a result for which none was named."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Self


class TemporaryFolder:
    """Deleted at the end of `with`, unless it has been given a longer life by then."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="otasim-"))
        self._maker, self._outlives = os.getpid(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._outlives:
            self._delete()

    def last_as_long_as(self, owner: object) -> None:
        self._outlives = True
        weakref.finalize(owner, self._delete)

    def _delete(self) -> None:
        if os.getpid() == self._maker:  # a forked child inherits the finalizer, and not the folder
            shutil.rmtree(self.path, ignore_errors=True)
