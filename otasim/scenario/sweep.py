"""A scenario with its sweep: the points to run, and how often."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from otasim import limits
from otasim.errors import InputError, suggest
from otasim.scenario.files import FILE_TABLES, located
from otasim.scenario.in_force import leave_open
from otasim.scenario.keys import home_of, spelt
from otasim.scenario.nested_dicts import join_key, split_key
from otasim.scenario.points import Point, Points
from otasim.scenario.rules import with_default_schemes
from otasim.scenario.settings import DEFAULT_SCHEMES, Scenario


@dataclass(frozen=True)
class Study:
    """What one command runs. A scenario without a sweep is one point, once."""

    name: str  # for the default result folder
    origin: str  # for messages: the file or the built-in name
    settings: Mapping[str, Any]  # as given, without the sweep; file names are absolute
    axes: Mapping[str, Sequence[Any]]
    repeats: int
    is_sweep: bool
    points: Sequence[Point]
    warnings: tuple[str, ...] = ()  # given so far, for the result to keep

    @classmethod
    def plan(cls, name: str, origin: str, settings: dict[str, Any], sweep: Mapping[str, Any]) -> "Study":
        axes = dict(sweep)
        repeats = _repeats(axes.pop("repeats", 1))
        for key, values in axes.items():
            settings = with_default_schemes(settings, split_key(key))
            _check_axis(key, values, settings, axes)
        limits.check("runs in the sweep", repeats * math.prod(map(len, axes.values())), limits.RUNS)
        return cls(name, origin, settings, axes, repeats, bool(sweep), Points(settings, axes, origin))

    def resolved(self) -> dict[str, Any]:
        """The scenario with its defaults written out, and its sweep: loading it gives this study."""
        resolved = self.points[0].scenario.model_dump(mode="python", exclude_none=True)
        # A kind that follows from a swept table has to stay open, or the first point's would bind the rest.
        if any(key.split(".")[0] in ("mobility", "channel") for key in self.axes):
            resolved["network"] = self.settings.get("network", {})
        leave_open(resolved, [point.scenario for point in self.points])
        if self.is_sweep:
            resolved["sweep"] = {"repeats": self.repeats, **self.axes}
        return resolved


def input_files(scenario: Scenario) -> dict[str, str]:
    """The files that a scenario reads, by their keys."""
    files = {f"{table}.file": getattr(scenario, table).file for table in FILE_TABLES}
    return {key: file for key, file in files.items() if file is not None}


def read_axes(sweep: Mapping[str, Any], folders: list[Path]) -> dict[str, Any]:
    """A `[sweep]` table with one spelling for each key, and with its file names made absolute."""
    axes: dict[str, Any] = {}
    for given, values in _flattened(sweep, ""):
        key = "repeats" if given.strip().lower() == "repeats" else join_key(spelt(given)[0])
        if key in axes:
            raise InputError(f"{key} is in [sweep] twice; keep one")
        if isinstance(values, list):
            values = [spelt(key, each)[1] if isinstance(each, dict | list) else each for each in values]
        axes[key] = located(key, values, folders)
    return axes


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted radio.snr_db as nested tables; both spellings mean the same here."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _repeats(given: Any) -> int:
    whole = re.fullmatch(r"\s*([1-9][0-9]{0,18})(\.0)?\s*", str(given))
    if not whole:
        raise InputError(f"sweep.repeats = {given!r:.60}: should be a whole number, at least 1")
    return int(whole[1])


def _check_axis(key: str, values: Any, settings: Mapping[str, Any], axes: Mapping[str, Any]) -> None:
    path = split_key(key)
    if path[0] not in Scenario.model_fields:
        home = home_of(path[0])
        hint = f'write "{home}.{key}"' if home else suggest(path[0], ["repeats", *Scenario.model_fields])
        raise InputError(f"unknown key {key:.80} in [sweep]; {hint}")
    if not isinstance(values, list) or not values:
        raise InputError(f"the sweep of {key} should be a list with at least one value, such as [0, 10]")
    if path[0] == "trace":
        raise InputError(f"{key} cannot be swept: all runs of a study record the same tables")
    if path[0] == "schemes" and path[2:] and join_key(path[:2]) not in axes:
        for labels in (
            axes["schemes"] if isinstance(axes.get("schemes"), list) else [settings.get("schemes", {})]
        ):
            if isinstance(labels, dict) and path[1] not in labels:
                hint = suggest(path[1], labels or DEFAULT_SCHEMES)
                raise InputError(f"the sweep of {key} names no scheme of this scenario; {hint}")
