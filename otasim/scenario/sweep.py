"""A scenario with its sweep: the points to run, and how often."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from otasim import limits
from otasim.errors import InputError, blame, suggest
from otasim.scenario.plain import split_key, with_value
from otasim.scenario.rules import validate
from otasim.scenario.settings import Scenario

FILE_TABLES = ("network", "channel", "mobility", "data")
"""The tables that have a key `file`."""


@dataclass(frozen=True)
class Point:
    values: Mapping[str, Any]  # the swept keys, as the scenario understood them
    scenario: Scenario

    def __str__(self) -> str:
        return describe(self.values)


@dataclass(frozen=True)
class Study:
    """What one command runs. A scenario without a sweep is one point, once."""

    name: str  # for the default result folder
    origin: str  # for messages: the file or the built-in name
    settings: Mapping[str, Any]  # as given, without the sweep; file names are absolute
    axes: Mapping[str, Sequence[Any]]
    repeats: int
    is_sweep: bool
    points: tuple[Point, ...]  # the product of the axes, the last one varying fastest

    @classmethod
    def plan(cls, name: str, origin: str, settings: dict[str, Any], sweep: Mapping[str, Any]) -> "Study":
        axes = dict(sweep)
        repeats = axes.pop("repeats", 1)
        if isinstance(repeats, bool) or not isinstance(repeats, int) or repeats < 1:
            raise InputError(f"sweep.repeats = {repeats!r:.60}: should be a whole number, at least 1")
        for key, values in axes.items():
            _check_axis(key, values, settings)
        limits.check("runs in the sweep", repeats * math.prod(map(len, axes.values())), limits.RUNS)
        points: dict[str, Point] = {}
        for values in itertools.product(*axes.values()):
            point = _point(settings, dict(zip(axes, values, strict=True)))
            if points.setdefault(json.dumps(point.values), point) is not point:
                raise InputError(f"the sweep lists {point} twice; use sweep.repeats to run a point again")
        return cls(name, origin, settings, axes, repeats, bool(sweep), tuple(points.values()))

    def resolved(self) -> dict[str, Any]:
        """The scenario with its defaults written out, and its sweep: loading it gives this study."""
        resolved = self.points[0].scenario.model_dump(mode="python", exclude_none=True)
        # A kind that follows from a swept table has to stay open, or the first point's would bind the rest.
        if any(key.split(".")[0] in ("mobility", "channel") for key in self.axes):
            resolved["network"] = self.settings.get("network", {})
        if self.is_sweep:
            resolved["sweep"] = {"repeats": self.repeats, **self.axes}
        return resolved


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value!r:.80}" for key, value in values.items())


def input_files(scenario: Scenario) -> dict[str, str]:
    """The files that a scenario reads, by their keys."""
    files = {f"{table}.file": getattr(scenario, table).file for table in FILE_TABLES}
    return {key: file for key, file in files.items() if file is not None}


def flatten(sweep: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted radio.snr_db as nested tables; both spellings mean the same here."""

    def walk(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{key}.")
            else:
                yield "repeats" if (prefix + key).lower() == "repeats" else prefix + key, value

    return dict(walk(sweep, ""))


def _check_axis(key: str, values: Any, settings: Mapping[str, Any]) -> None:
    path = split_key(key)
    if path[0] not in Scenario.model_fields:
        raise InputError(
            f"unknown key {key} in [sweep]; {suggest(path[0], ['repeats', *Scenario.model_fields])}"
        )
    if not isinstance(values, list) or not values:
        raise InputError(f"the sweep of {key} should be a list with at least one value, such as [0, 10]")
    if path[0] == "trace":
        raise InputError(f"{key} cannot be swept: all runs of a study record the same tables")
    labels = settings.get("schemes", {})
    if path[0] == "schemes" and path[2:] and isinstance(labels, dict) and path[1] not in labels:
        raise InputError(f"the sweep of {key} names no scheme of this scenario; {suggest(path[1], labels)}")


def _point(settings: dict[str, Any], values: dict[str, Any]) -> Point:
    with blame(f"at {describe(values)}" if values else None):
        for key, value in values.items():
            settings = with_value(settings, split_key(key), value)
        scenario = validate(settings)
    return Point({key: _understood(scenario, key, value) for key, value in values.items()}, scenario)


def _understood(scenario: Scenario, key: str, given: Any) -> Any:
    """A swept scalar in its setting's own type, so that 10 and 10.0 are one point."""
    value: Any = scenario
    for part in split_key(key):
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    return value if isinstance(value, str | int | float) else given
