"""Who is writing a folder.

`flock` is missing on some cluster file systems, and on others holds within one node only. So a writer makes
a file that is named after itself, touches it every few seconds, and looks for the files of others. Since no
two writers use one name, clearing away a dead one's can never harm a living one.
"""

import hashlib
import os
import random
import re
import secrets
import shutil
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from otasim.errors import InputError

STAGING = ".otasim-staging"
BEAT_SECONDS = 3.0
STALE_SECONDS = 60.0
"""A writer on another machine is dead if its file is this old."""

_WHOLE = ("whole", "folder")
_NAME = re.compile(r"(?P<machine>[0-9a-f]+)-(?P<pid>\d+)-(?P<start>\d+)-\w+-\w+-[0-9a-f]+")


class Claim:
    """The right to write a folder. `staging` is an empty folder of its own.

    A `share` is the names of a group and of a member. The members of one group may write side by side.
    """

    def __init__(self, folder: Path, share: tuple[str, str] | None = None) -> None:
        self.folder, self._share, self._pid = folder, share or _WHOLE, os.getpid()
        self._home = folder.absolute() / STAGING
        owner = (_machine(), self._pid, _start(psutil.Process()), *self._share, secrets.token_hex(4))
        name = "-".join(map(str, owner))
        self.staging = self._home / name
        self._claim, self._turn = self._home / f"{name}.claim", self._home / f"{name}.turn"
        self._released, self._has_turn = threading.Event(), False

    def acquire(self) -> None:
        threading.Thread(target=self._beat, daemon=True).start()
        with self._taking_turn():
            for other in self._others(".claim"):
                group, member = other.stem.split("-")[3:5]
                if (group != self._share[0] or member == self._share[1]) and self._proves_alive(other):
                    raise InputError(
                        f"another otasim is writing {self.folder}; wait, or choose another folder "
                        "(the tasks of an array job each need a --share of their own)"
                    )
            self._clear_dead()
            self._claim.touch()
            self.staging.mkdir()

    def release(self) -> None:
        if os.getpid() != self._pid:  # a forked child
            return
        self._released.set()
        shutil.rmtree(self.staging, ignore_errors=True)
        with suppress(OSError):
            self._claim.unlink(missing_ok=True)
            self._home.rmdir()

    def is_alone(self) -> bool:
        return not self._others(".claim")

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Keep the other shares from changing the folder meanwhile."""
        if not self._claim.exists():
            raise InputError(
                f"{self.folder} was deleted, or taken by another otasim while this one stood still"
            )
        if self._share == _WHOLE or self._has_turn:
            yield
        else:
            with self._taking_turn():
                yield

    @contextmanager
    def _taking_turn(self) -> Iterator[None]:
        try:
            pause = 0.01
            while not self._try_turn():
                self._turn.unlink(missing_ok=True)
                time.sleep(random.SystemRandom().uniform(0, pause := min(2 * pause, 1.0)))
            self._has_turn = True
            yield
        finally:
            self._has_turn = False
            with suppress(OSError):
                self._turn.unlink()

    def _try_turn(self) -> bool:
        try:
            self._home.mkdir(exist_ok=True)
            self._turn.touch()
        except FileNotFoundError:  # a writer that was leaving has just removed it
            self.folder.mkdir(parents=True, exist_ok=True)
            return False
        return not self._others(".turn")

    def _others(self, suffix: str) -> list[Path]:
        """The claims or turns of other writers that may be alive."""
        files = [self._home / name for name in os.listdir(self._home) if name.endswith(suffix)]
        return [
            file for file in files if file.stem != self.staging.name and self._is_alive(file) is not False
        ]

    def _is_alive(self, file: Path) -> bool | None:
        """None if only time can tell."""
        if not (owner := _NAME.fullmatch(file.stem)):
            return False
        if owner["machine"] == _machine():
            try:
                process = psutil.Process(int(owner["pid"]))
                if process.status() == psutil.STATUS_ZOMBIE:
                    return False
                if _start(process) == int(owner["start"]):
                    return True
            except psutil.NoSuchProcess:
                return False
            except psutil.AccessDenied:
                pass
        own = self._turn if self._turn.exists() else self._claim
        os.utime(own)  # the file server's clock, on which all machines agree
        return None if _touched(own) - _touched(file) < STALE_SECONDS else False

    def _proves_alive(self, file: Path) -> bool:
        first, since, told = _touched(file), time.monotonic(), False
        while (alive := self._is_alive(file)) is None:
            if _touched(file) > first:
                return True
            if not told and (told := time.monotonic() > since + 2 * BEAT_SECONDS):
                print(f"waiting up to a minute for a silent writer of {self.folder}", file=sys.stderr)
            time.sleep(BEAT_SECONDS / 10)
        return alive

    def _clear_dead(self) -> None:
        living = {self.staging.name, *(file.stem for file in self._others(".claim"))}
        for entry in self._home.iterdir():
            if entry.stem in living:
                continue
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
            # A living writer's turn comes and goes, and must not be deleted as it comes back.
            elif entry.suffix != ".turn" or (_touched(entry) and self._is_alive(entry) is False):
                with suppress(OSError):
                    entry.unlink()

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            for file in (self._claim, self._turn):
                with suppress(OSError):
                    os.utime(file)


def _machine() -> str:
    """Two containers may have one host name, and yet not see each other's processes."""
    namespace = os.readlink("/proc/self/ns/pid") if os.path.islink("/proc/self/ns/pid") else ""
    return hashlib.blake2b(f"{socket.gethostname()!a} {namespace}".encode(), digest_size=4).hexdigest()


def _start(process: psutil.Process) -> int:
    return round(process.create_time() * 100)


def _touched(file: Path) -> float:
    """0 if it is gone. Opening a file makes NFS ask its server, where `stat` would use a cache."""
    try:
        with file.open("rb") as opened:
            return os.fstat(opened.fileno()).st_mtime
    except (FileNotFoundError, PermissionError):  # the second on Windows, while it is being deleted
        return 0.0
