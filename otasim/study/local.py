"""Worker processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor

from otasim.study.job import Outcome, staged
from otasim.study.packing import PackedJob

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
_TRIES = 2  # a worker may be killed through no fault of its run


class _Worker:
    """A pool of one. A death breaks a whole pool, and this way it names its run and spoils no other."""

    def __init__(self, staging: Path) -> None:
        self.staging = staging
        self.pool: ProcessPoolExecutor | None = None

    def start(self, job: PackedJob) -> Future[Outcome]:
        folder = staged(self.staging, job.run)
        if self.pool is not None:
            with suppress(BrokenProcessPool):  # it died while idle
                return self.pool.submit(job.do, folder)
            self.stop()
        self.pool = ProcessPoolExecutor(1, initializer=_settle, initargs=(os.getpid(),), env=_ONE_THREAD)
        with _deaf_children():
            return self.pool.submit(job.do, folder)

    def stop(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)
        self.pool = None


def run_locally(jobs: Iterator[PackedJob], staging: Path, count: int) -> Generator[Outcome, None, None]:
    """Outcomes as they come. Closing the generator ends the workers."""
    workers = [_Worker(staging) for _ in range(count)]
    busy: dict[Future[Outcome], tuple[_Worker, PackedJob, int]] = {}

    def give(worker: _Worker, job: PackedJob | None, tries: int = 1) -> None:
        if job is not None:
            busy[worker.start(job)] = (worker, job, tries)

    try:
        for worker in workers:
            give(worker, next(jobs, None))
        while busy:
            outcomes = []
            # The timeout lets Ctrl-C through on Windows.
            for future in wait(busy, timeout=1, return_when=FIRST_COMPLETED).done:
                worker, job, tries = busy.pop(future)
                if (error := future.exception()) is None:
                    outcomes.append(future.result())
                else:
                    worker.stop()
                    if tries < _TRIES:
                        give(worker, job, tries + 1)
                        continue
                    message = "its worker died twice, from a crash or for lack of memory"
                    outcomes.append(Outcome(job.run, error=message, traceback=str(error)))
                give(worker, next(jobs, None))  # before the commit, so that the worker does not wait
            yield from outcomes
    finally:
        for worker in workers:
            worker.stop()


@contextmanager
def _deaf_children() -> Iterator[None]:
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


def _settle(parent: int) -> None:
    """The first thing that a worker does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.dup2(2, 1)  # what a plugin prints must not land in the parent's JSON
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    """A parent that is killed outright cannot end its workers."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
