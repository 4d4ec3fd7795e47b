"""One run: each scheme in its own copy of the same world, and then that world's own tables."""

from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from otasim.errors import gathered_warnings, warn
from otasim.simulation.assumptions import outcome_warnings
from otasim.simulation.scheme_run import run_scheme
from otasim.simulation.setup import Setup, schemes_of
from otasim.simulation.world_tables import Visited, record_world
from otasim.traces.recorder import Recorder

Slots = Mapping[str, np.ndarray]
"""A `Visited` in a form that can be stored."""


def simulate_scheme(
    setup: Setup, label: str, repeat: int, recorder: Recorder, progress: Callable[[float], None]
) -> Slots:
    """Record one scheme's rows. They may depend on no other scheme, since a sweep's runs share them."""
    with gathered_warnings(show=False):  # given when the study was prepared
        scheme = schemes_of(setup.scenario)[label]
    done = run_scheme(setup, label, scheme, repeat, recorder, progress)
    for text in done.warnings:
        warn(text)
    return {name: np.asarray(slots, np.int64) for name, slots in vars(done.visited).items()}


def conclude_run(
    setup: Setup, repeat: int, slots: Sequence[Slots], summary: list[dict[str, Any]], recorder: Recorder
) -> None:
    """What needs all of a run's schemes. `summary` has a row for each, in the scenario's order."""
    for text in outcome_warnings(setup, repeat, summary):
        warn(text)
    visits = [Visited(**{name: array("q", each.tobytes()) for name, each in used.items()}) for used in slots]
    record_world(setup.scenario, setup.inputs, repeat, visits, recorder)
