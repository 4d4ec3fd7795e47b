"""Run what a study still lacks, and commit each run as it ends."""

import errno
import os
import shutil
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from numbers import Integral
from pathlib import Path

import loky

from otasim import limits, plugins
from otasim.errors import InputError
from otasim.scenario import Study
from otasim.scenario.sweep import describe
from otasim.study.cluster import run_on_cluster
from otasim.study.job import Job, Outcome, Simulate, one_thread, staged
from otasim.study.local import run_locally
from otasim.study.packing import Packer
from otasim.study.plan import Plan, Setup, make_plan
from otasim.study.store import Store, claimed
from otasim.study.watcher import Watcher
from otasim.traces.layout import Layout
from otasim.traces.result import Failure, Result

_WORKER_BYTES = 100e6  # the least that a process with NumPy, SciPy and PyArrow takes
_FAILURES_SHOWN = 20


class RunsFailed(RuntimeError):
    """No run of a study succeeded."""


def check_workers(workers: object, scheduler: object) -> None:
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise InputError(f"workers = {workers!r}: should be a whole number, at least 1")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler = {scheduler!r}: should be an address, such as tcp://127.0.0.1:8786")
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")


def run_study(
    study: Study,
    setups: Sequence[Setup],
    simulate: Simulate,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    watcher: Watcher | None = None,
) -> Result:
    """Bring a folder up to date with a study. `setups` has one entry for each of the study's points."""
    watcher = watcher or Watcher()
    with claimed(folder) as staging:
        plan = make_plan(study, setups, folder, overwrite)
        _announce(plan, watcher)
        watcher.warned.update(study.warnings)
        for text in plan.manifest.ordered_warnings():
            watcher.warn_once(text)
        failures: list[Failure] = []
        with Store(plan, staging) as store:
            if missing := len(plan.missing()):
                outcomes = _outcomes(study, plan, simulate, staging, workers, scheduler, watcher)
                with (
                    closing(outcomes),
                    watcher.watching(study.name, len(plan.runs) - missing, len(plan.runs)),
                ):
                    for outcome in outcomes:
                        _settle(outcome, store, watcher, failures)
        failures.sort(key=lambda failure: failure.run)
        if not plan.manifest.complete:
            raise _nothing_succeeded(failures)
        return Result(folder, failures)


def _announce(plan: Plan, watcher: Watcher) -> None:
    asked, missing = len(plan.runs), len(plan.missing())
    if not missing:
        watcher.note(f"{plan.folder} already holds this result; to compute it again, use --overwrite")
    elif missing < asked:
        watcher.note(f"{plan.folder} holds {asked - missing:,} of the {asked:,} runs; doing the rest")
    if others := len(plan.manifest.complete) - (asked - missing):
        watcher.note(
            f"{plan.folder} also holds runs outside this sweep ({others:,}); they stay in the result"
        )


def _outcomes(
    study: Study,
    plan: Plan,
    simulate: Simulate,
    staging: Path,
    workers: int | None,
    scheduler: str | None,
    watcher: Watcher,
) -> Generator[Outcome, None, None]:
    layout, missing = Layout.of(plan.manifest), plan.missing()
    jobs = (
        Job(
            simulate,
            plan.setups[run.point],
            run.run,
            run.repeat,
            plan.values(run),
            plan.manifest.tables,
            layout,
        )
        for run in missing
    )
    if scheduler is None and (len(plan.runs) == 1 or workers == 1):
        return _run_here(jobs, staging, watcher, single=len(plan.runs) == 1)
    packer = Packer({plugin for point in study.points for plugin in plugins.used_by(point.scenario)})
    if scheduler is not None:
        return run_on_cluster(map(packer.pack, jobs), staging, scheduler.strip(), watcher.note)
    count = min(workers or loky.cpu_count(), len(missing))
    limits.check_memory(f"starting {count:,} workers", count * _WORKER_BYTES, "use fewer")
    return run_locally(map(packer.pack, jobs), staging, count)


def _run_here(
    jobs: Iterator[Job], staging: Path, watcher: Watcher, single: bool
) -> Generator[Outcome, None, None]:
    with one_thread():
        for job in jobs:
            try:
                outcome = job.do(staged(staging, job.run), watcher.advance_to if watcher.wants_bar else None)
            except (Exception, SystemExit) as error:
                if single:
                    raise
                outcome = Outcome.failed(job.run, error)
            yield outcome


def _settle(outcome: Outcome, store: Store, watcher: Watcher, failures: list[Failure]) -> None:
    folder = staged(store.staging, outcome.run)
    if outcome.error is None:
        store.manifest.keep_warnings(outcome.warnings, outcome.run)
        store.commit(outcome.run, folder)
        for text in outcome.warnings:
            watcher.warn_once(text)
    else:
        shutil.rmtree(folder, ignore_errors=True)
        if outcome.disk_full:  # the other runs would only fail in turn
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(store.plan.folder))
        run = store.manifest.runs[outcome.run]
        values = store.plan.values(run)
        failures.append(
            Failure(run.run, run.repeat, values, outcome.error, outcome.bad_input, outcome.traceback)
        )
        if len(failures) <= _FAILURES_SHOWN and len(store.plan.runs) > 1:
            watcher.alarm(_told(failures[-1]))
        elif len(failures) == _FAILURES_SHOWN + 1:
            watcher.alarm("further failures are counted and not shown")
    watcher.run_ended()


def _told(failure: Failure) -> str:
    place = describe({**failure.values, "repeat": failure.repeat})
    return f"run {failure.run} ({place}) failed: {failure.message}"


def _nothing_succeeded(failures: list[Failure]) -> Exception:
    first = failures[0]
    message = (
        f"none of the {len(failures):,} runs succeeded; {_told(first)}" if failures[1:] else first.message
    )
    if all(failure.bad_input for failure in failures):
        return InputError(message)
    error = RunsFailed(message)
    error.add_note(first.traceback)
    return error
