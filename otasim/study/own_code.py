"""Which code is the user's own, and which is a library's."""

import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def is_library(name: str, file: object) -> bool:
    """Whether the module of this name and file is Python's, otasim's or installed."""
    package = name.partition(".")[0]
    if package == "otasim":
        return True
    if not isinstance(file, str):  # built in, or else a prompt's or a notebook's
        return package in sys.stdlib_module_names
    if name == "__main__":
        return False
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return bool(installed) or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def origin(namespace: Mapping[str, Any]) -> tuple[str, object]:
    """The name and file of the module with these globals. A package without a file has its folder."""
    folders = namespace.get("__path__") or ()
    return str(namespace.get("__name__")), namespace.get("__file__") or next(iter(folders), None)
