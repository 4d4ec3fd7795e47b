"""Defaults that depend on other keys."""

from collections.abc import Iterator, Sequence
from typing import Any

from otasim import plugins
from otasim.scenario.radio_keys import PREFIX
from otasim.scenario.settings import Scenario

_DEPENDENT = (
    "slot_seconds",
    "radio.budget",
    "radio.noise_figure_db",
    "network.association",
    "network.sender_height_m",
    "network.receiver_height_m",
    "channel.shadowing_db",
    "channel.shadowing_distance_m",
)


def with_values_in_force(scenario: Scenario) -> Scenario:
    changes: dict[str, Any] = {}
    for key, value in defaults(scenario):
        name, _, key = key.rpartition(".")
        table = changes.get(name, getattr(scenario, name)) if name else scenario
        if key not in table.model_fields_set or getattr(table, key) is None:
            changes |= {name: table.model_copy(update={key: value})} if name else {key: value}
    return scenario.model_copy(update=changes)


def leave_open(written: dict[str, Any], scenarios: Sequence[Scenario]) -> None:
    """Take out of a study's written settings the defaults that differ between its points."""
    for dotted in _DEPENDENT:
        name, _, key = dotted.rpartition(".")
        if len({getattr(getattr(each, name) if name else each, key) for each in scenarios}) > 1:
            (written[name] if name else written).pop(key, None)


def defaults(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    radio, channel = scenario.radio, scenario.channel
    if radio.power_dbm is not None:
        yield from ((f"radio.{key}", value) for key, value in radio.from_dbm().items())
        yield "radio.budget", "slot"
        if radio.noise_dbm is None:
            yield "radio.noise_figure_db", 0.0
    if radio.subcarriers > 1 and radio.spacing_hz:
        yield "slot_seconds", (1 + PREFIX) / radio.spacing_hz
    if scenario.network.kind == "cells":
        yield "network.association", "nearest"
    if channel.path_loss in ("power-law", "free-space"):
        yield "channel.shadowing_db", 0.0
    elif channel.kind != "trace" and plugins.is_built_in("path-loss", channel.path_loss):
        model = plugins.find("path-loss", channel.path_loss)
        yield "network.sender_height_m", model.sender_height_m
        yield "network.receiver_height_m", model.receiver_height_m
        if channel.line_of_sight != "random":  # otherwise each has two values, and stays unset
            yield "channel.shadowing_db", model.shadowing_db[not channel.line_of_sight]
            yield "channel.shadowing_distance_m", model.shadowing_distance_m[not channel.line_of_sight]
