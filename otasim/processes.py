"""Worker processes that use one thread, leave Ctrl-C to their parent, and do not outlive it."""

import _thread
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from numbers import Integral
from pathlib import Path

import psutil
from loky import ProcessPoolExecutor

from otasim.errors import InputError

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}


def check_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"workers = {count!r}: should be a whole number, at least 1")


def pool(count: int, stop: Path | None = None, **environment: str) -> ProcessPoolExecutor:
    """Its workers get SIGTERM once `stop` exists. The first task starts them: give it in `deaf_children`."""
    arguments = (os.getpid(), stop)
    return ProcessPoolExecutor(count, initializer=_settle, initargs=arguments, env=_ONE_THREAD | environment)


@contextmanager
def deaf_children() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and a worker that is still starting would print a traceback."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # its first start would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle(parent: int, stop: Path | None) -> None:
    """The first thing that a worker does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(OSError):
        os.dup2(2, 1)  # what a plugin prints must not land in the parent's JSON
    threading.Thread(target=_follow, args=(parent, stop), daemon=True).start()


def _follow(parent: int, stop: Path | None) -> None:
    """Stop when the parent asks, through a file since Windows has no SIGTERM. Die if it is killed."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            asked = stop is not None and stop.exists()
            if asked and os.name == "posix":  # a real signal ends a wait in a system call too
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
            elif asked:
                _thread.interrupt_main(signal.SIGTERM)
            time.sleep(0.2)
    os._exit(1)
