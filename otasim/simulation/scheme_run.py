"""One scheme in its own copy of the world."""

from collections.abc import Callable
from dataclasses import dataclass

from otasim.engine import Controller
from otasim.engine.clock import Process
from otasim.errors import blame
from otasim.schemes import Scheme
from otasim.simulation.assumptions import past_the_end
from otasim.simulation.observer import Observer
from otasim.simulation.processes import Processes
from otasim.simulation.rows import Rows
from otasim.simulation.setup import Setup
from otasim.simulation.world_tables import Visited
from otasim.traces.recorder import Recorder
from otasim.world import World


@dataclass(frozen=True)
class SchemeRun:
    visited: Visited  # for the tables of the world, which cover what any scheme used
    summary: dict[str, float]
    warnings: tuple[str, ...]


def run_scheme(
    setup: Setup,
    label: str,
    scheme: Scheme,
    repeat: int,
    recorder: Recorder,
    progress: Callable[[float], None],
) -> SchemeRun:
    """Record all rows that have this scheme's label. `progress` is called as each block begins."""
    running = RunningScheme(setup, label, scheme, repeat, recorder, progress)
    running.advance(running.controller.run_blocks())
    return running.finish()


class RunningScheme:
    """The engine, its observer and the users' processes, put together."""

    def __init__(
        self,
        setup: Setup,
        label: str,
        scheme: Scheme,
        repeat: int,
        recorder: Recorder,
        progress: Callable[[float], None],
        from_caller: bool = False,
    ) -> None:
        self._label, self._repeat, self._only_run = label, repeat, setup.only_run
        self.world = world = World(setup.scenario, setup.inputs, repeat)
        self.observer = Observer(world, Rows(recorder, label, world.nodes), progress)
        self.controller = Controller(world, scheme, self.observer, from_caller)
        self._processes = Processes(self.controller, self.observer)

    def advance(self, steps: Process) -> None:
        """Run until the controller has done these. No other process keeps the run alive."""
        env = self.controller.env
        with blame(f"schemes.{self._label}"), self._processes.blamed():
            env.run(env.process(steps))

    def finish(self) -> SchemeRun:
        observer, scenario, slots = self.observer, self.world.scenario, self.controller.now
        self.controller.medium.raw.account()
        self.controller.roster.release()
        summary = observer.tally.summary(slots, scenario.slot_seconds)
        observer.rows.add("summary", 1, repeat=self._repeat, budget=scenario.radio.budget, **summary)
        observer.visited.use(slots, slots)
        notes = [observer.first_shortfall and f"{observer.first_shortfall}; see the column `status`"]
        notes.append(observer.tally.overspending())
        notes = [f"schemes.{self._label}: {note}" for note in notes if note]
        notes += observer.idle_senders.warnings(self._only_run)
        notes.append(past_the_end(self.world, max(observer.visited.block_starts, default=0)))
        return SchemeRun(observer.visited, summary, tuple(filter(None, notes)))
