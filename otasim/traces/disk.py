"""Changing files so that neither a power cut nor another program's open handle does harm."""

import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

PATIENCE_SECONDS = 10.0 if os.name == "nt" else 0.0
"""Windows refuses to move or delete a file that is open, as a virus scanner's are for a moment."""


def patiently(action: Callable[[], T], file: Path) -> T:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return action()
        except PermissionError as error:
            if not PATIENCE_SECONDS:
                raise
            if time.monotonic() > deadline:
                reason = f"{error.strerror}; if another program has it open, close that and try again"
                raise PermissionError(error.errno, reason, str(file)) from None
        time.sleep(0.05)


def replace(source: Path, target: Path) -> None:
    patiently(lambda: os.replace(source, target), target)


def remove(file: Path) -> None:
    patiently(lambda: file.unlink(missing_ok=True), file)


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # FAT and many network disks have no hard links
        shutil.copyfile(source, target)


def sync(file: Path, *, drive_too: bool = False) -> None:
    """On macOS `fsync` leaves data in the drive's own cache, which `drive_too` empties for all files."""
    with patiently(lambda: file.open("rb+"), file) as opened:
        os.fsync(opened.fileno())
        if sys.platform == "darwin" and drive_too:
            import fcntl

            with suppress(OSError):  # network disks lack it
                fcntl.fcntl(opened, fcntl.F_FULLFSYNC)


def sync_names(folder: Path) -> None:
    """Make the moves into a folder last. Windows and some file systems have no call for that."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
