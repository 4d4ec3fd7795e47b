"""One run: each scheme in its own copy of the same world, and then that world's own tables."""

import warnings
from collections.abc import Callable
from pathlib import Path

from otasim import engine
from otasim.errors import InputWarning, blame
from otasim.simulation.observer import Observer
from otasim.simulation.scenery import Visited, record_links, record_nodes
from otasim.simulation.setup import Setup, schemes_of
from otasim.traces.recorder import Recorder
from otasim.world import World


def simulate(
    setup: Setup, *, run: int, repeat: int, folder: Path, progress: Callable[[float], None] | None = None
) -> list[str]:
    """Write `<table>.parquet` into `folder`, and return warnings for the user."""
    scenario, notes, visits, longest = setup.scenario, [], list[Visited](), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # given when the study was prepared
        schemes = schemes_of(scenario)

    def advance(share: float) -> None:
        if progress is not None:
            progress((len(visits) + share) / len(schemes))

    with Recorder(
        folder, run, ["summary", *(scenario.trace.tables or ())], setup.optional_columns
    ) as recorder:
        for label, scheme in schemes.items():
            world = World(scenario, setup.inputs, repeat)
            observer = Observer(world, label, recorder, advance)
            with blame(f"schemes.{label}"):
                slots = engine.simulate(world, scheme, observer)
            summary = observer.tally.summary(slots, scenario.slot_seconds)
            recorder.add("summary", 1, scheme=label, repeat=repeat, **summary)
            observer.visited.use(slots, slots)
            visits.append(observer.visited)
            longest = max(longest, slots)
            if observer.first_shortfall:
                notes.append(f"schemes.{label}: {observer.first_shortfall}; see the column `status`")
            if overspending := observer.tally.overspending(scenario.radio.p_max):
                notes.append(f"schemes.{label}: {overspending}")
        if recorder.wants("links"):
            record_links(World(scenario, setup.inputs, repeat), visits, recorder)
        if recorder.wants("nodes"):
            record_nodes(World(scenario, setup.inputs, repeat), visits, longest, recorder)
    advance(0)
    return notes
