"""Workers of a Dask cluster. They share no disk with us, so tables come back as bytes."""

import queue
import tempfile
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from otasim import version
from otasim.errors import InputError
from otasim.study.job import Outcome, one_thread, staged
from otasim.study.packing import PackedJob

CONNECT_SECONDS = 10.0
_IN_FLIGHT_PER_THREAD = 2  # enough to keep workers busy, and few enough for their tables to fit in memory

Versions = tuple[int, int]


def run_on_cluster(
    jobs: Iterator[PackedJob], staging: Path, address: str, note: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """Outcomes as they come. Dask itself repeats the runs of a worker that is lost."""
    with _connect(address) as client:
        _check_workers(client, address)
        cluster = _Cluster(client, address, staging, note)
        yield from cluster.run(jobs)
        # Dask blames all the runs that a dying worker held, so each is tried again alone.
        yield from cluster.run(iter(cluster.suspects), alone=True)


class _Cluster:
    def __init__(self, client: Any, address: str, staging: Path, note: Callable[[str], None]) -> None:
        self.client = client
        self.address = address
        self.staging = staging
        self.note = note
        self.suspects: list[PackedJob] = []
        self.threads: int | None = None
        self.counted_at = 0.0

    def run(self, jobs: Iterator[PackedJob], alone: bool = False) -> Iterator[Outcome]:
        from distributed import KilledWorker

        flying: dict[Any, PackedJob] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            room = 1 if alone else max(1, _IN_FLIGHT_PER_THREAD * self._count_threads())
            for job in islice(jobs, max(0, room - len(flying))):
                flying[future := self._submit(job)] = job
                future.add_done_callback(landed.put)
            if not flying:
                return
            try:
                future = landed.get(timeout=1)
            except queue.Empty:
                continue
            job = flying.pop(future)
            try:
                outcome, files = future.result()
            except KilledWorker as error:
                if alone:
                    message = "its workers died, from a crash or for lack of memory"
                    yield Outcome(job.run, error=message, traceback=str(error))
                else:
                    self.suspects.append(job)
                continue
            except (CancelledError, OSError) as error:
                raise self._lost() from error
            finally:
                future.release()
            staged(self.staging, job.run).mkdir()
            for name, content in files.items():
                (staged(self.staging, job.run) / Path(name).name).write_bytes(content)
            yield outcome

    def _submit(self, job: PackedJob) -> Any:
        with warnings.catch_warnings():
            # Scattering the input, as Dask advises, would lose it with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_work, *job, _versions(), pure=False)

    def _count_threads(self) -> int:
        """Workers come and go, as under a batch system."""
        if self.threads is None or time.monotonic() > self.counted_at + 1:
            if self.client.status != "running":
                raise self._lost()
            try:
                threads = sum(self.client.nthreads().values())
            except OSError as error:
                raise self._lost() from error
            if threads == 0 and self.threads != 0:
                self.note(f"the scheduler at {self.address} has no workers; waiting for one")
            self.threads, self.counted_at = threads, time.monotonic()
        return self.threads

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"lost the Dask scheduler at {self.address}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask; in otasim's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}; start one with `dask scheduler` "
            "and give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None


def _check_workers(client: Any, address: str) -> None:
    try:
        client.run_on_scheduler(_versions)
        found = client.run(_versions, on_error="return")
    except ImportError as error:
        raise InputError(f"the cluster at {address} needs otasim installed throughout: {error}") from None
    for worker, theirs in found.items():
        if isinstance(theirs, ImportError):
            raise InputError(f"the Dask worker {worker} needs otasim installed: {theirs}")
        if not isinstance(theirs, Exception):  # one that has just left is no reason to stop
            _check_versions(f"the Dask worker {worker}", theirs, _versions())


def _versions() -> Versions:
    return version.MODEL_VERSION, version.FORMAT_VERSION


def _check_versions(worker: str, theirs: Versions, ours: Versions) -> None:
    for what, there, here in zip(("model", "format"), theirs, ours, strict=True):
        if there != here:
            raise InputError(
                f"{worker} has {what} version {there}, and this otasim has {here}; "
                "install the same otasim on every worker"
            )


def _work(run: int, plugins: bytes, job: bytes, versions: Versions) -> tuple[Outcome, dict[str, bytes]]:
    """What a Dask worker does."""
    _check_versions("a Dask worker", _versions(), versions)  # it may have joined after the first check
    one_thread()  # never undone, since the worker's other threads may be in runs too
    try:
        with tempfile.TemporaryDirectory(prefix="otasim-") as folder:
            outcome = PackedJob(run, plugins, job).do(Path(folder))
            tables = Path(folder).glob("*.parquet") if outcome.error is None else ()
            files = {file.name: file.read_bytes() for file in tables}
    except OSError as error:
        outcome, files = Outcome.failed(run, error), {}
    return replace(outcome, disk_full=False), files  # one worker's full disk need not stop the others
