"""Workers of a Dask cluster. They share no disk with us, so tables come back as bytes."""

import pickle
import queue
import tempfile
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from otasim import version
from otasim.errors import InputError
from otasim.study.dispatch import Dispatcher
from otasim.study.job import Job, Outcome, one_thread, staged
from otasim.study.packing import PackedJob, Packer
from otasim.traces.parts import Parts

CONNECT_SECONDS = 10.0
_IN_FLIGHT_PER_THREAD = 2  # enough to keep workers busy, and few enough for their tables to fit in memory

Versions = tuple[int, int]
Files = dict[str, bytes]


class _Task(NamedTuple):
    packed: PackedJob
    made: list[str] | None  # the parts to send back; None for the run's tables
    given: dict[str, Files]  # the finished parts that it needs


def run_on_cluster(
    jobs: Dispatcher, packer: Packer, parts: Parts, staging: Path, address: str, note: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """Dask itself repeats the jobs of a worker that is lost."""
    with _connect(address) as client:
        _check_workers(client, address)
        cluster = _Cluster(client, address, note)
        for outcome, folders in cluster.run(lambda threads: _task(jobs.take(threads), packer, parts)):
            _write(folders.pop("", {}), staged(staging, outcome.job))
            for name, files in folders.items():
                _write(files, draft := staged(staging, outcome.job) / Path(name).name)
                parts.move_in(draft.name, draft)
            jobs.report(outcome)
            yield outcome


def _task(job: Job | None, packer: Packer, parts: Parts) -> _Task | None:
    if job is None:
        return None
    if not job.concludes:
        return _Task(packer.pack(job), [job.parts[label] for label in job.labels], {})
    given = [name for label, name in job.parts.items() if label not in job.labels]
    return _Task(packer.pack(job), None, {name: _read(parts.folder / name) for name in given})


class _Cluster:
    def __init__(self, client: Any, address: str, note: Callable[[str], None]) -> None:
        self.client = client
        self.address = address
        self.note = note
        self.threads: int | None = None
        self.counted_at = 0.0

    def run(self, take: Callable[[int], _Task | None]) -> Iterator[tuple[Outcome, dict[str, Files]]]:
        from distributed import KilledWorker

        flying: dict[Any, tuple[_Task, bool]] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        suspects: list[_Task] = []  # Dask blames all that a dying worker held, so each is tried again alone

        def submit(task: _Task, alone: bool) -> None:
            flying[future := self._submit(task)] = (task, alone)
            future.add_done_callback(landed.put)

        while True:
            threads = max(1, self._count_threads())
            room = 0 if any(alone for _, alone in flying.values()) else _IN_FLIGHT_PER_THREAD * threads
            while len(flying) < room and (task := take(threads)):
                submit(task, alone=False)
            if not flying and not suspects:
                return
            if not flying:
                submit(suspects.pop(0), alone=True)
            try:
                future = landed.get(timeout=1)
            except queue.Empty:
                continue
            task, alone = flying.pop(future)
            try:
                returned = future.result()
            except KilledWorker as error:
                if not alone:
                    suspects.append(task)
                    continue
                message = "its workers died, from a crash or for lack of memory"
                returned = Outcome(task.packed.number, error=message, traceback=str(error)), {}
            except (CancelledError, OSError) as error:
                raise self._lost() from error
            finally:
                future.release()
            yield returned

    def _submit(self, task: _Task) -> Any:
        with warnings.catch_warnings():
            # Scattering the input, as Dask advises, would lose it with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_work, pickle.dumps(task), _versions(), pure=False)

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


def _work(pickled: bytes, versions: Versions) -> tuple[Outcome, dict[str, Files]]:
    """What a Dask worker does. It returns parts by their names, and a run's tables under ""."""
    _check_versions("a Dask worker", _versions(), versions)  # it may have joined after the first check
    one_thread()  # never undone, since the worker's other threads may be in runs too
    task: _Task = pickle.loads(pickled)
    try:
        with tempfile.TemporaryDirectory(prefix="otasim-") as folder:
            parts, tables = Parts(Path(folder, "parts")), Path(folder, "tables")
            for name, files in task.given.items():
                _write(files, parts.folder / name)
            outcome = task.packed.do(parts, tables)
            places = {"": tables} if task.made is None else {name: parts.folder / name for name in task.made}
            folders = {name: _read(place) for name, place in places.items() if outcome.error is None}
    except OSError as error:
        outcome, folders = Outcome.failed(task.packed.number, error), {}
    return replace(outcome, disk_full=False), folders  # one worker's full disk need not stop the others


def _read(folder: Path) -> Files:
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def _write(files: Files, folder: Path) -> None:
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / Path(name).name).write_bytes(content)
