"""Read a study's files and check every point, before the first run starts."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

from otasim import plugins
from otasim.errors import InputWarning, blame, warn
from otasim.scenario import Scenario, Study
from otasim.scenario.unused_keys import unused_keys
from otasim.schemes import Scheme
from otasim.simulation.assumptions import StartingAssumptions
from otasim.simulation.inputs import input_reader
from otasim.simulation.preflight import check_first_slot, check_rounds, check_settings
from otasim.world import Inputs, World


@dataclass(frozen=True)
class Setup:
    """All that a worker needs for the runs of one point."""

    scenario: Scenario
    inputs: Inputs
    trace_bytes: int  # about how large one run's tables are
    optional_columns: frozenset[str]
    only_run: bool = True  # whether the study has no other, so that a warning may go into detail


def prepare(study: Study, by_caller: bool = False) -> list[Setup]:
    read = input_reader()
    setups, assumptions = [], StartingAssumptions()
    with warnings.catch_warnings(record=True) as caught, blame(study.origin):
        warnings.simplefilter("always", InputWarning)
        for message in unused_keys(point.scenario for point in study.points):
            warn(message)
        for point in study.points:
            with blame(f"at {point}" if point.values else None):
                setup, world = _prepare(point.scenario, read, by_caller)
                assumptions.look_at(world, str(point) if len(study.points) > 1 else "")
            setups.append(setup)
        for message in assumptions.warnings():
            warn(message)
    for category, message in dict.fromkeys((each.category, str(each.message)) for each in caught):
        warnings.warn(message, category, stacklevel=2)
    optional = frozenset().union(*(setup.optional_columns for setup in setups))
    only_run = len(setups) * study.repeats == 1
    return [replace(setup, optional_columns=optional, only_run=only_run) for setup in setups]


def _prepare(scenario: Scenario, read: Callable[[Scenario], Inputs], by_caller: bool) -> tuple[Setup, World]:
    for key, (family, name) in plugins.named_by(scenario).items():
        with blame(key):
            plugins.find(family, name)
    schemes = schemes_of(scenario)
    inputs = read(scenario)
    check_settings(scenario, inputs, schemes)
    world = World(scenario, inputs, 0)
    sizes = {
        "component": world.sensing.dimension,
        "symbol": world.sensing.symbols,
        "subcarrier": scenario.radio.subcarriers,
        "sender_antenna": scenario.radio.sender_antennas,
        "receiver_antenna": scenario.radio.receiver_antennas,
    }
    optional = frozenset(column for column, size in sizes.items() if size > 1)
    estimate, block = check_first_slot(world, inputs, schemes)
    # A caller's loop sets its own rounds and length, which cannot be known here.
    trace_bytes = 0 if by_caller else check_rounds(world, schemes, estimate, block)
    return Setup(scenario, inputs, trace_bytes, optional), world


def schemes_of(scenario: Scenario) -> dict[str, Scheme]:
    schemes = {}
    for label, settings in scenario.schemes.items():
        with blame(f"schemes.{label}"):
            schemes[label] = Scheme.named(settings.kind, settings.options)
    return schemes
