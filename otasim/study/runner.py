"""Run what a study still lacks, and commit each run as it ends."""

import errno
import os
import shutil
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from otasim.errors import InputError, gathered_warnings
from otasim.scenario import Study
from otasim.scenario.points import describe
from otasim.stopping import check_not_stopped, uninterrupted
from otasim.study.dispatch import Dispatcher
from otasim.study.job import Outcome, Simulator, staged
from otasim.study.lock import Claim
from otasim.study.plan import Plan, Setup, Share, make_plan
from otasim.study.plugin_identity import PluginsInUse, doubts
from otasim.study.space import check_sample
from otasim.study.stock import Stock
from otasim.study.store import Store, check_destination, claimed
from otasim.study.watcher import Watcher
from otasim.study.workers import Workers
from otasim.traces.manifest import Run
from otasim.traces.parts import WORTH_KEEPING_SECONDS
from otasim.traces.result import Failure, Result

_FAILURES_SHOWN = 20


class RunsFailed(RuntimeError):
    """No run of a study succeeded."""


def run_study(
    study: Study,
    simulator: Simulator,
    folder: Path,
    workers: Workers,
    overwrite: bool = False,
    share: Share | None = None,
    watcher: Watcher | None = None,
) -> Result:
    """Bring a folder up to date with a study."""
    watcher = watcher or Watcher()
    study, setups, used = _prepared(study, simulator, folder, overwrite)
    with claimed(folder, ("shares", f"{share.number}of{share.count}") if share else None) as claim:
        with claim.turn():
            plan = make_plan(study, setups, used, folder, overwrite, share)
            if plan.manifest.converting and not claim.is_alone():
                raise InputError(f"this sweep needs other columns than the shares that are writing {folder}")
            store = Store(plan, claim)
            store.open()
        failures = _Runner(study, used, store, claim, simulator, watcher).run(workers)
        if failures and not plan.manifest.complete:
            raise _nothing_succeeded(failures)
        return Result(store.folder, failures)


def preview(
    study: Study, simulator: Simulator, folder: Path, workers: Workers, overwrite: bool, share: Share | None
) -> Plan:
    """Check all that `run_study` would, and write nothing."""
    plan = make_plan(*_prepared(study, simulator, folder, overwrite), folder, overwrite, share)
    workers.processes(plan)
    return plan


def _prepared(
    study: Study, simulator: Simulator, folder: Path, overwrite: bool
) -> tuple[Study, Sequence[Setup], PluginsInUse]:
    """The study with all warnings so far, each point's setup, and the plugins as they were before."""
    check_destination(folder)
    used = PluginsInUse(study.points[:1])  # before the sample calls them
    check_sample(study, simulator.prepare, folder, overwrite)
    used.add(study.points)
    with gathered_warnings() as said:
        setups = simulator.prepare(study)
    return replace(study, warnings=(*study.warnings, *said)), setups, used


class _Runner:
    def __init__(
        self,
        study: Study,
        used: PluginsInUse,
        store: Store,
        claim: Claim,
        simulator: Simulator,
        watcher: Watcher,
    ) -> None:
        self.study, self.plan, self.store, self.claim, self.watcher = study, store.plan, store, claim, watcher
        self.used = used
        self.stock = Stock(self.plan, claim.staging)
        self.jobs = Dispatcher(self.plan, simulator, self.stock)
        self.failures: list[Failure] = []

    def run(self, workers: Workers) -> list[Failure]:
        _announce(self.plan, len(self.stock.kept), self.watcher)
        self.watcher.warned.update(self.study.warnings)
        manifest = self.plan.manifest
        if manifest.complete or self.stock.kept:
            unsure = list(doubts(manifest.code, self.used.code()))
            manifest.keep_warnings(unsure, first=len(manifest.warnings))
        for text in manifest.ordered_warnings():
            self.watcher.warn_once(text)
        try:
            if not self.jobs.done:
                self._work(workers)
            self.store.flush()
        except (KeyboardInterrupt, OSError, MemoryError):
            with uninterrupted(), suppress(OSError):  # the first error says more
                self.store.flush()
                self._list_partial()
                self.store.note_state(self.used)
            raise
        except BaseException:
            self.store.flush()
            self._clear_up()
            raise
        self._clear_up()
        return sorted(self.failures, key=lambda failure: failure.run)

    def _work(self, workers: Workers) -> None:
        plan, watcher = self.plan, self.watcher
        outcomes = workers.do(plan, self.used, self.jobs, self.stock.parts, self.claim.staging, watcher)
        done = len(plan.runs) - len(plan.missing())
        with closing(outcomes), watcher.watching(self.study.name, done, len(plan.runs)):
            for outcome in outcomes:
                if outcome.disk_full:  # the other runs would only fail in turn
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(plan.folder))
                self._settle_ended()
                check_not_stopped()
                if self.jobs.done:
                    break
                if len(plan.runs) == 1:  # so that even after a kill the folder says what it holds
                    self._list_partial()
                    labels = self.stock.names(plan.runs[0])
                    watcher.advance_to(
                        sum(self.stock.has(plan.runs[0], each) for each in labels) / len(labels)
                    )
            self._settle_ended()

    def _settle_ended(self) -> None:
        while self.jobs.ended:
            run, outcome = self.jobs.ended.popleft()
            folder = staged(self.claim.staging, outcome.job)
            if outcome.error is None:
                self.plan.manifest.keep_warnings(outcome.warnings, run.run)
                self.store.commit(run.run, folder)
                self.stock.remove(self.jobs.release(run))
                for text in outcome.warnings:
                    self.watcher.warn_once(text)
            else:
                shutil.rmtree(folder, ignore_errors=True)
                self._fail(run, outcome)
            self.watcher.run_ended()

    def _fail(self, run: Run, outcome: Outcome) -> None:
        values, message = self.plan.values(run), str(outcome.error)
        self.failures.append(
            Failure(run.run, run.repeat, values, message, outcome.bad_input, outcome.traceback)
        )
        if len(self.failures) <= _FAILURES_SHOWN and len(self.plan.runs) > 1:
            self.watcher.alarm(_told(self.failures[-1]))
        elif len(self.failures) == _FAILURES_SHOWN + 1:
            self.watcher.alarm("further failures are counted and not shown")

    def _list_partial(self) -> None:
        there = self.stock.parts.names()
        begun = [*self.jobs.begun.values(), *(run for run, _ in self.jobs.ended)]
        if len(self.plan.runs) == 1:
            begun = self.plan.missing()
        names = {run.run: list(self.stock.names(run).values()) for run in begun}
        self.store.list_partial({run: each for run, each in names.items() if there.intersection(each)})

    def _clear_up(self) -> None:
        """Delete the parts that are of no more use. What a stop left stays until its run is complete."""
        parts = self.stock.parts
        self.store.note_state(self.used)
        with uninterrupted(), self.claim.turn():
            self.store.withdraw()
            if not parts.folder.exists() or not self.claim.is_alone():
                return
            listed = self.store.listed_parts()
            unfinished = len(self.plan.manifest.complete) < len(self.plan.manifest.runs)
            for name in parts.names() - listed:
                part = parts.latest(name)
                if not (unfinished and part and part.record.seconds >= WORTH_KEEPING_SECONDS):
                    parts.remove(name)
            with suppress(OSError):
                parts.folder.rmdir()


def _announce(plan: Plan, kept: int, watcher: Watcher) -> None:
    asked, missing = len(plan.runs), len(plan.missing())
    if not missing:
        watcher.note(f"{plan.folder} already holds this result; to compute it again, use --overwrite")
    elif missing < asked:
        watcher.note(f"{plan.folder} holds {asked - missing:,} of the {asked:,} runs; doing the rest")
    if kept:
        watcher.note(f"skipping {kept:,} {'schemes' if kept > 1 else 'scheme'} that an earlier call finished")
    if not plan.share and (others := len(plan.manifest.complete) - (asked - missing)):
        watcher.note(
            f"{plan.folder} also holds runs outside this sweep ({others:,}); they stay in the result"
        )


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
