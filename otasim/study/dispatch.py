"""Divide a plan's missing runs into jobs, so that no part is made twice and no worker waits without need."""

from collections import Counter, deque
from collections.abc import Iterable

from otasim.study.job import Job, Outcome, Simulator
from otasim.study.plan import Plan
from otasim.study.stock import Stock
from otasim.traces.layout import Layout
from otasim.traces.manifest import Run

_WAITING_PER_WORKER = 4  # runs; each holds parts on the disk


class Dispatcher:
    """Hands out jobs through `take`, hears how they ended through `report`, and lists the runs that `ended`.

    A run is one job as a rule. A scheme is a job of its own if several runs share it, or if there are too
    few runs to keep the workers busy.
    """

    def __init__(self, plan: Plan, simulator: Simulator, stock: Stock) -> None:
        self._plan, self._simulator, self._stock = plan, simulator, stock
        self._layout = Layout.of(plan.manifest)
        self._untouched = deque(plan.missing())
        self._waiting: dict[int, Run] = {}  # for parts that other jobs are making
        self.begun: dict[int, Run] = {}  # and not ended
        self._users = Counter(name for run in self._untouched for name in stock.names(run).values())
        self._jobs: dict[int, Job] = {}
        self._count = 0
        self._in_work: set[str] = set()
        self._failed: dict[str, Outcome] = {}
        self.ended: deque[tuple[Run, Outcome]] = deque()

    @property
    def done(self) -> bool:
        return not (self._untouched or self.begun)

    def take(self, workers: int) -> Job | None:
        """The next job, or None if there is none until another has ended."""
        spread = len(self._untouched) + len(self.begun) < 2 * workers
        for run in list(self._waiting.values()):
            if job := self._next_job(run, spread):
                return job
        while self._untouched and len(self._waiting) < _WAITING_PER_WORKER * workers:
            run = self._untouched.popleft()
            self._waiting[run.run] = self.begun[run.run] = run
            if job := self._next_job(run, spread):
                return job
        return next(filter(None, (self._next_job(run, True) for run in list(self._waiting.values()))), None)

    def report(self, outcome: Outcome) -> None:
        job = self._jobs.pop(outcome.job)
        names = [job.parts[label] for label in job.labels]
        self._in_work.difference_update(names)
        if outcome.error is None:
            self._stock.add(names)
        if job.concludes:
            self.ended.append((self.begun.pop(job.run), outcome))
        elif outcome.error is not None:
            self._failed[names[0]] = outcome
            for run in list(self._waiting.values()):
                self._fails(run, self._stock.names(run).values())

    def release(self, run: Run) -> list[str]:
        """The parts that no run needs once this one is stored."""
        names = list(self._stock.names(run).values())
        self._users.subtract(names)
        return [name for name in names if not self._users[name]]

    def _next_job(self, run: Run, spread: bool) -> Job | None:
        names = self._stock.names(run)
        if self._fails(run, names.values()):
            return None
        lacking = [
            label for label in names if names[label] in self._in_work or not self._stock.has(run, label)
        ]
        free = [label for label in lacking if names[label] not in self._in_work]
        for label in free:
            if self._users[names[label]] > 1 or (spread and len(lacking) > 1):
                return self._job(run, [label], concludes=False)
        if free != lacking:
            return None
        del self._waiting[run.run]
        return self._job(run, free, concludes=True)

    def _fails(self, run: Run, names: Iterable[str]) -> bool:
        failure = next((self._failed[name] for name in names if name in self._failed), None)
        if failure is not None:
            del self._waiting[run.run]
            self.ended.append((self.begun.pop(run.run), failure))
        return failure is not None

    def _job(self, run: Run, labels: list[str], concludes: bool) -> Job:
        plan, names = self._plan, self._stock.names(run)
        self._in_work.update(names[label] for label in labels)
        self._count += 1
        self._jobs[self._count] = Job(
            self._count,
            self._simulator,
            plan.setups[run.point],
            run.run,
            run.repeat,
            plan.values(run),
            plan.manifest.tables,
            self._layout,
            plan.overwrite,
            names,
            tuple(labels),
            concludes,
        )
        return self._jobs[self._count]
