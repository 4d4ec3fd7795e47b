"""One run: each scheme in its own copy of the same world, and then that world's own tables."""

import warnings
from collections.abc import Callable
from pathlib import Path

from otasim.errors import InputWarning
from otasim.simulation.scheme_run import run_scheme
from otasim.simulation.setup import Setup, schemes_of
from otasim.simulation.world_tables import Visited, record_world
from otasim.traces.recorder import Recorder


def simulate(
    setup: Setup, *, run: int, repeat: int, folder: Path, progress: Callable[[float], None] | None = None
) -> list[str]:
    """Write `<table>.parquet` into `folder`, and return warnings for the user."""
    scenario, notes, visits = setup.scenario, list[str](), list[Visited]()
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
            done = run_scheme(setup, label, scheme, repeat, recorder, advance)
            visits.append(done.visited)
            notes += done.warnings
        record_world(scenario, setup.inputs, repeat, visits, recorder)
    advance(0)
    return notes
