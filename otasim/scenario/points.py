"""The points of a sweep: the product of its axes, the last one varying fastest."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from otasim.errors import InputError, blame
from otasim.scenario.in_memory import with_copies
from otasim.scenario.nested_dicts import split_key, with_value
from otasim.scenario.rules import validate
from otasim.scenario.settings import Scenario

_CHECKED_AT_ONCE = 1000


@dataclass(frozen=True)
class Point:
    values: Mapping[str, Any]  # the swept keys, as the scenario understood them
    scenario: Scenario

    def __str__(self) -> str:
        return describe(self.values)


class Points(Sequence[Point]):
    """In a large sweep each is made and checked when it is first asked for, so that a few can judge it."""

    def __init__(self, settings: dict[str, Any], axes: Mapping[str, Sequence[Any]], origin: str) -> None:
        self._settings, self._axes = settings, axes
        self._count = math.prod(map(len, axes.values()))
        self._made: dict[int, Point] = {}
        self._listed: set[str] = set()
        self._origin: str | None = None  # until the end of this call, the caller names it
        for index in range(self._count) if self._count <= _CHECKED_AT_ONCE else self.corners():
            self[index]
        self._origin = origin

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Point]:
        return map(self.__getitem__, range(self._count))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index := range(self._count)[index], range):
            return tuple(map(self.__getitem__, index))
        if index not in self._made:
            with blame(self._origin):
                self._made[index] = self._make(index)
        return self._made[index]

    def corners(self) -> list[int]:
        """Where limits are met first: all axes at the same end, and all but one."""
        ends = [_ends(values) for values in self._axes.values()]
        lengths = [len(values) for values in self._axes.values()]
        found = []
        for turned in [None, *range(len(ends))]:
            for side in (0, 1):
                index = 0
                for axis, length in enumerate(lengths):
                    index = index * length + ends[axis][side != (axis == turned)]
                found.append(index)
        return list(dict.fromkeys(found))

    def _make(self, index: int) -> Point:
        values = {}
        for key in reversed(list(self._axes)):
            index, place = divmod(index, len(self._axes[key]))
            values[key] = self._axes[key][place]
        point = _point(self._settings, dict(reversed(values.items())))
        if (text := json.dumps(point.values, sort_keys=True)) in self._listed:
            raise InputError(f"the sweep lists {point} twice; use sweep.repeats to run a point again")
        self._listed.add(text)
        return point


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value!r:.80}" for key, value in values.items())


def _ends(values: Sequence[Any]) -> tuple[int, int]:
    """The places of the least and the greatest number, or of the first and the last value."""
    numbers = [place for place, value in enumerate(values) if isinstance(value, int | float)]
    if not numbers:
        return 0, len(values) - 1
    return min(numbers, key=values.__getitem__), max(numbers, key=values.__getitem__)


def _point(base: dict[str, Any], values: dict[str, Any]) -> Point:
    try:
        settings = base
        for key in sorted(values, key=len):  # a swept table first, or it would undo a key swept within it
            settings = with_value(settings, split_key(key), values[key])
        scenario = validate(settings)
    except InputError as error:
        if not values or _complaint(base) == str(error):
            raise
        raise InputError(f"at {describe(values)}: {error}") from None
    return Point({key: _understood(scenario, key, value) for key, value in values.items()}, scenario)


def _complaint(settings: dict[str, Any]) -> str | None:
    try:
        validate(settings)
    except InputError as error:
        return str(error)
    return None


def _understood(scenario: Scenario, key: str, given: Any) -> Any:
    """A swept scalar in its setting's own type, so that 10 and 10.0 are one point."""
    value: Any = scenario
    for part in split_key(key):
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    # The copy of a DataFrame goes by its lasting name, in the result folder.
    return with_copies(value if isinstance(value, str | int | float) else given, lambda _, name: name)
