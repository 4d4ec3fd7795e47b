"""A result's own copies of the DataFrames and arrays that its scenario was given in place of files."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from otasim.scenario.in_memory import FOLDER, copy_name, with_copies
from otasim.traces import disk


class Copies:
    """Stages the copies at once, as their originals are temporary. `scenario` has their lasting names."""

    def __init__(self, scenario: dict[str, Any], folder: Path, staging: Path) -> None:
        self.folder, self.staging = folder, staging
        self.names: set[str] = set()
        self.scenario = with_copies(scenario, self._stage)

    def _stage(self, path: str, name: str) -> str:
        self.names.add(name)
        if os.path.isabs(path) and os.path.isfile(path):  # else it is that of an earlier run in the folder
            (self.staging / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, self.staging / name)
        return name

    def move_in(self) -> None:
        for name in self.names:
            if (self.staging / name).exists():
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                disk.sync(self.staging / name)
                disk.replace(self.staging / name, self.folder / name)

    def remove_all_but(self, names: set[str]) -> None:
        """Delete the copies of a result that is replaced. Any other file there is the user's."""
        for file in list(self.folder.glob(f"{FOLDER}/*/*")):
            if copy_name(str(file)) not in (None, *names):
                disk.remove(file)
                for emptied in file.parents[:2]:
                    with suppress(OSError):
                        emptied.rmdir()
