"""Where a study's jobs are done: in this process, in workers on this machine, or on a cluster."""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import loky

from otasim import limits
from otasim.errors import InputError
from otasim.processes import check_count
from otasim.study.cluster import run_on_cluster
from otasim.study.dispatch import Dispatcher
from otasim.study.job import Outcome, one_thread, staged
from otasim.study.local import run_locally
from otasim.study.packing import Packer
from otasim.study.plan import Plan
from otasim.study.plugin_identity import PluginsInUse
from otasim.study.watcher import Watcher
from otasim.traces.parts import Parts

_WORKER_BYTES = 100e6  # the least that a process with NumPy, SciPy and PyArrow takes


@dataclass(frozen=True)
class Workers:
    """As the user asked for them."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        count, scheduler = self.count, self.scheduler
        if count is not None:
            check_count(count)
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(f"scheduler = {scheduler!r}: should be an address, such as tcp://127.0.0.1:8786")
        if count is not None and scheduler is not None:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers")

    def processes(self, plan: Plan) -> int:
        """How many to start on this machine."""
        schemes = sum(len(plan.setups[run.point].scenario.schemes) for run in plan.missing())
        if self.scheduler or self.count == 1 or (len(plan.runs) == 1 and (self.count is None or schemes < 2)):
            return 0
        count = min(int(self.count or loky.cpu_count()), schemes)
        limits.check_memory(f"starting {count:,} workers", count * _WORKER_BYTES, "use fewer")
        return count

    def do(
        self, plan: Plan, used: PluginsInUse, jobs: Dispatcher, parts: Parts, staging: Path, watcher: Watcher
    ) -> Generator[Outcome, None, None]:
        """Outcomes as they come, each already reported to `jobs`. Closing the generator ends the work."""
        count = self.processes(plan)
        if not count and self.scheduler is None:
            return _run_here(jobs, parts, staging, watcher, single=len(plan.runs) == 1)
        packer = Packer(used)
        if self.scheduler is not None:
            return run_on_cluster(jobs, packer, parts, staging, self.scheduler.strip(), watcher.note)
        return run_locally(jobs, packer, parts, staging, count)


def _run_here(
    jobs: Dispatcher, parts: Parts, staging: Path, watcher: Watcher, single: bool
) -> Generator[Outcome, None, None]:
    progress = watcher.advance_to if watcher.wants_bar else None
    with one_thread():
        while job := jobs.take(workers=1):
            try:
                outcome = job.do(parts, staged(staging, job.number), progress)
            except (Exception, SystemExit) as error:
                if single:
                    raise
                outcome = Outcome.failed(job.number, error)
            jobs.report(outcome)
            yield outcome
