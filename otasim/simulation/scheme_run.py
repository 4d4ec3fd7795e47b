"""One scheme in its own copy of the world."""

from collections.abc import Callable
from dataclasses import dataclass

from otasim import engine
from otasim.errors import blame
from otasim.schemes import Scheme
from otasim.simulation.observer import Observer
from otasim.simulation.setup import Setup
from otasim.simulation.world_tables import Visited
from otasim.traces.recorder import Recorder
from otasim.world import World


@dataclass(frozen=True)
class SchemeRun:
    visited: Visited  # for the tables of the world, which cover what any scheme used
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
    scenario, notes = setup.scenario, []
    world = World(scenario, setup.inputs, repeat)
    observer = Observer(world, label, recorder, progress)
    with blame(f"schemes.{label}"):
        slots = engine.simulate(world, scheme, observer)
    summary = observer.tally.summary(slots, scenario.slot_seconds)
    recorder.add("summary", 1, scheme=label, repeat=repeat, **summary)
    observer.visited.use(slots, slots)
    if observer.first_shortfall:
        notes.append(f"schemes.{label}: {observer.first_shortfall}; see the column `status`")
    if overspending := observer.tally.overspending(scenario.radio.p_max):
        notes.append(f"schemes.{label}: {overspending}")
    return SchemeRun(observer.visited, tuple(notes))
