"""A study's jobs, done by worker processes on this machine."""

from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path

from loky import BrokenProcessPool, ProcessPoolExecutor

from otasim import processes
from otasim.stopping import orderly_stop
from otasim.study.dispatch import Dispatcher
from otasim.study.job import Outcome, staged
from otasim.study.packing import PackedJob, Packer
from otasim.traces.parts import Parts

_TRIES = 2  # a worker may be killed through no fault of its run
_STOP = "stop"
_SECONDS_TO_STOP = 5.0  # for a worker to store its finished blocks


class _Worker:
    """A pool of one. A death breaks a whole pool, and this way it names its job and spoils no other."""

    def __init__(self, parts: Parts, staging: Path) -> None:
        self.parts, self.staging = parts, staging
        self.pool: ProcessPoolExecutor | None = None

    def start(self, job: PackedJob) -> Future[Outcome]:
        task = (_work, job, self.parts, staged(self.staging, job.number))
        if self.pool is not None:
            with suppress(BrokenProcessPool):  # it died while idle
                return self.pool.submit(*task)
            self.stop()
        self.pool = processes.pool(1, self.staging / _STOP)
        with processes.deaf_children():
            return self.pool.submit(*task)

    def stop(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)
        self.pool = None


def run_locally(
    jobs: Dispatcher, packer: Packer, parts: Parts, staging: Path, count: int
) -> Generator[Outcome, None, None]:
    workers = [_Worker(parts, staging) for _ in range(count)]
    idle = list(workers)
    busy: dict[Future[Outcome], tuple[_Worker, PackedJob, int]] = {}

    def give_out() -> None:
        while idle and (job := jobs.take(count)):
            worker, packed = idle.pop(), packer.pack(job)
            busy[worker.start(packed)] = (worker, packed, 1)

    try:
        give_out()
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
                        busy[worker.start(job)] = (worker, job, tries + 1)
                        continue
                    message = "its worker died twice, from a crash or for lack of memory"
                    outcomes.append(Outcome(job.number, error=message, traceback=str(error)))
                jobs.report(outcomes[-1])
                idle.append(worker)
            give_out()  # before the commits, so that the workers do not wait
            yield from outcomes
    finally:
        try:
            if busy:
                with suppress(OSError):
                    (staging / _STOP).touch()
                    wait(busy, timeout=_SECONDS_TO_STOP)
        finally:
            for worker in workers:
                worker.stop()


def _work(job: PackedJob, parts: Parts, folder: Path) -> Outcome:
    with orderly_stop():
        return job.do(parts, folder)
