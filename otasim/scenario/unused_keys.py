"""Settings that are valid and do nothing. Whoever set one expects it to show in the numbers."""

from collections.abc import Iterable, Iterator

from otasim import plugins
from otasim.scenario.file_keys import FILE_KEYS
from otasim.scenario.in_force import defaults
from otasim.scenario.radio_rules import radio_doubts
from otasim.scenario.settings import Scenario

_MODELLED = (
    *("rician_k", "reciprocal", "path_loss", "path_loss_exponent", "reference_m", "reference_loss_db"),
    *("line_of_sight", "shadowing_db", "shadowing_distance_m", "delay_spread_s", "profile"),
)
_HEIGHTS = ("sender_height_m", "receiver_height_m")


def unused_keys(scenarios: Iterable[Scenario]) -> Iterator[str]:
    """Warnings about keys that were set, and that no point of a study uses."""
    idle: dict[tuple[str, str], str] | None = None
    changed: set[tuple[str, str]] = set()
    for scenario in scenarios:
        for label, scheme in scenario.schemes.items():
            if "kind" not in scheme.model_fields_set:
                yield f'schemes.{label} has no kind, so it runs as "{scheme.kind}"; set its kind'
        yield from plugins.taken_names(scenario)
        yield from radio_doubts(scenario)
        here = {(name, key): reason for name, keys, reason in _unused(scenario) for key in keys}
        idle = here if idle is None else {place: idle[place] for place in idle if place in here}
        changed |= {(name, key) for name, key in idle if _is_set(scenario, name, key)}
    for (name, key), reason in (idle or {}).items():
        if (name, key) in changed:
            yield f"{name}.{key} has no effect {reason}"


def _is_set(scenario: Scenario, name: str, key: str) -> bool:
    """Whether a key differs from what it would be if it were left out."""
    table = getattr(scenario, name)
    return bool(
        table.is_changed(key) and getattr(table, key) != dict(defaults(scenario)).get(f"{name}.{key}")
    )


def _unused(scenario: Scenario) -> Iterator[tuple[str, tuple[str, ...], str]]:
    """A table, those of its keys that nothing will read, and why."""
    own = {family for family, _ in plugins.used_by(scenario)}  # a plugin may read any key of its table
    for name, family in (("network", None), ("mobility", None), ("channel", "fading"), ("data", "data")):
        table = getattr(scenario, name)
        keys = tuple(key for key, kinds in table.only_for.items() if table.kind not in kinds)
        if name == "channel" and "path-loss" in own:
            keys = tuple(key for key in keys if key != "options")
        if family not in own:
            yield name, keys, f'with kind "{table.kind}"'
    network, channel, data = scenario.network, scenario.channel, scenario.data
    for name in ("network", "mobility", "channel"):
        if getattr(scenario, name).file is None and not (name == "channel" and "fading" in own):
            yield name, FILE_KEYS[name], f"without {name}.file"
    if network.kind == "positions":
        yield "network", ("directed", "min_weight"), 'with kind "positions"'
    if scenario.mobility.file and network.kind == "geometric":
        yield "network", ("senders", "area_m"), "where the nodes come from mobility.file"
    if scenario.mobility.file and network.kind == "cells":
        yield "network", ("senders",), "where the nodes come from mobility.file"
    yield from _unused_by_radios(scenario)
    if network.kind == "trace":
        yield "network", ("receivers",), 'with kind "trace"'
    elif channel.kind == "trace":
        yield (
            "network",
            ("degree", "range_m", "interference_range_m", "association"),
            "where channel.file gives the links",
        )
    if network.kind != "trace" and not _may_be_duplex(scenario):
        yield "channel", ("reciprocal",), 'unless network.receivers = "all"'
        yield "network", ("include_self",), 'unless network.receivers = "all"'
        yield "radio", ("self_interference_db",), 'unless network.receivers = "all"'
    if channel.kind == "trace":
        yield "channel", _MODELLED, 'with kind "trace"'
        yield "radio", ("self_interference_db",), 'with channel.kind "trace"'
    elif not channel.path_loss_exponent:
        yield "channel", ("reference_m",), "without channel.path_loss_exponent"
    if channel.kind in ("block", "trace") and channel.coherence_slots:
        yield "channel", ("doppler_hz",), f'with kind "{channel.kind}" where coherence_slots is set'
    if scenario.controller.csi != "pilots":
        yield "radio", ("pilot_energy",), 'unless controller.csi = "pilots"'
    if scenario.churn.mean_up_seconds is None:
        yield "churn", ("nodes",), "without churn.mean_up_seconds"
    if not own & {"data", "function"}:
        yield "data", ("options",), "without a source or a function of your own"
        if data.file is None:
            yield "data", FILE_KEYS["data"], "without data.file"
        elif data.kind == "consensus":
            yield "data", ("mean", "std", "real"), "where data.file gives the starting state"
        for key, functions in (
            ("weights", ("weighted-mean",)),
            ("sharpness", ("smooth-max", "smooth-min")),
            ("threshold", ("majority",)),
        ):
            if data.function not in functions:
                yield "data", (key,), f"unless data.function is {' or '.join(functions)}"


def _unused_by_radios(scenario: Scenario) -> Iterator[tuple[str, tuple[str, ...], str]]:
    network, channel, radio = scenario.network, scenario.channel, scenario.radio
    if network.kind == "cells" and scenario.churn.nodes == "receivers":
        yield "churn", ("mean_up_seconds", "mean_down_seconds"), "on the cells' receivers, which are stations"
    if network.association != "range":
        yield "network", ("range_m",), f'with network.association = "{network.association}"'
    if channel.kind == "trace" or (channel.path_loss == "power-law" and not channel.path_loss_exponent):
        yield "network", _HEIGHTS, "without a path loss"
    if channel.path_loss in ("power-law", "free-space"):
        yield "channel", ("line_of_sight",), f'with channel.path_loss = "{channel.path_loss}"'
    two_states = channel.line_of_sight == "random" and channel.path_loss not in ("power-law", "free-space")
    if channel.shadowing_db == 0 and not two_states:
        yield "channel", ("shadowing_distance_m",), "without channel.shadowing_db"
    if not channel.delay_spread_s:
        yield "channel", ("profile",), "without channel.delay_spread_s"
    if radio.subcarriers == 1:
        noise_from_spacing = radio.power_dbm is not None and radio.noise_dbm is None
        yield "radio", ("timing_error_s", *["spacing_hz"] * (not noise_from_spacing)), "with one subcarrier"
        yield "channel", ("delay_spread_s", "profile"), "with one subcarrier"
        yield "controller", ("subband",), "with one subcarrier"


def _may_be_duplex(scenario: Scenario) -> bool:
    network, data = scenario.network, scenario.data
    if network.receivers is not None or network.stations or network.kind == "cells":
        return network.receivers == "all"
    from_file = network.file or network.graph or scenario.mobility.file
    return bool(from_file) or data.kind == "consensus" or data.function == "metropolis"
