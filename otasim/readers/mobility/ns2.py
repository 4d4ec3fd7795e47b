"""ns-2 movement files. They are Tcl, but only these statements are understood, and nothing is run:

$node_(0) set X_ 12.5
$ns_ at 3.0 "$node_(0) set X_ 12.5"
$ns_ at 3.0 "$node_(0) setdest 40.0 7.5 1.5"
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from otasim.errors import InputError, some, warn
from otasim.readers.coordinates import plane_or_degrees
from otasim.readers.ids import index_ids
from otasim.readers.mobility.tracks import LATE_SECONDS, make_tracks
from otasim.readers.numbers import MOST_METRES, MOST_SECONDS, parse_number
from otasim.readers.records import Tracks
from otasim.readers.source import Source, at, quote

_TELLTALE = re.compile(r"^[ \t]*+(?:\$(?:ns|node|god)|set god_|\$\S++[ \t]++set[ \t]++X_)", re.MULTILINE)
_MOVES = re.compile(r"\ssetdest\b|\sset\s++[XY]_", re.IGNORECASE)
_STATEMENT = re.compile(
    r"(?:\$\w++\s++at\s++(?P<time>\S++)\s++[\"{]?\s*+)?"
    r"\\?\$(?P<node>\w++(?:\([\w.:-]++\))?)\s++"
    r"(?:set\s++(?P<axis>[XY])_\s++(?P<value>[^\s\"}]++)"
    r"|setdest\s++(?P<x>\S++)\s++(?P<y>\S++)\s++(?P<speed>[^\s\"}]++))"
    r"\s*+[\"}]?"
)

Waypoint = tuple[float, float, float]  # seconds, x, y


@dataclass
class _Script:
    """What the file tells one node."""

    start: dict[str, float] = field(default_factory=dict)  # by axis
    orders: list[tuple[float, dict[str, float]]] = field(default_factory=list)  # with a speed, or a jump


def recognises(source: Source) -> bool:
    return bool(_TELLTALE.search(source.head))


def read(source: Source) -> Tracks:
    scripts: dict[str, _Script] = defaultdict(_Script)
    for number, line in enumerate(source.lines, 1):
        if not _MOVES.search(line):
            continue
        for statement in map(str.strip, line.split(";")):
            if statement.startswith("#"):
                break
            if _MOVES.search(statement):
                _note(scripts, statement, at(source.path, number))
    if not scripts:
        raise InputError(
            f"{source.path} places no node; an ns-2 movement file has lines such as $node_(0) set X_ 12.5"
        )
    # $node_(7) is node 7, unless the file has other variables that this would confuse it with.
    one_array = len({name.partition("(")[0] for name in scripts}) == 1
    names = [name.rstrip(")").rpartition("(")[2] if one_array else name for name in scripts]
    ids, place = index_ids(names, source.path)
    source.warn_if_garbled(ids)
    if lost := [
        name for name, script in zip(names, scripts.values(), strict=True) if not _complete_start(script)
    ]:
        warn(f"{source.path}: nodes without a first X_ or Y_ start at 0, as in ns-2: {some(lost)}")
    spans = _spans(source, list(scripts.values()))
    _to_metres(source, list(scripts.values()))
    paths = [_follow(script) for script in scripts.values()]
    first = min((script.orders[0][0] for script in scripts.values() if script.orders), default=0)
    if spans is None and source.start_seconds is None and first >= LATE_SECONDS:
        source.doubt(
            f"{source.path}: no node moves until {first:.15g} s, which may be after the run ends",
            {"the run starts then": {"start_seconds": first}, "they rest until then": {"start_seconds": 0}},
        )
    visits = None if spans is None else np.column_stack([place, spans])[np.argsort(place)]
    return make_tracks(ids, np.repeat(place, [len(path) for path in paths]), np.concatenate(paths), visits)


def _to_metres(source: Source, scripts: list[_Script]) -> None:
    """Before the nodes follow their orders, as the speeds are in m/s even where SUMO exports degrees."""
    given = [place for script in scripts for place in (script.start, *(order for _, order in script.orders))]
    whole = [place for place in given if place.keys() >= {"X", "Y"}]
    if source.coordinates == "degrees" and len(whole) < len(given):
        raise InputError(f"{source.path} sets an X_ or a Y_ alone, so it cannot be read as degrees")
    if whole:
        xy = plane_or_degrees(source, np.array([(place["X"], place["Y"]) for place in whole]), degrees=False)
        for place, (x, y) in zip(whole, xy.tolist(), strict=True):
            place.update(X=x, Y=y)


def _spans(source: Source, scripts: list[_Script]) -> np.ndarray | None:
    """When each node enters and leaves, if the file is SUMO's export.

    That gives a vehicle an order in each timestep in which it is there, the first to where it already is.
    """
    if source.format == "ns2" or not all(script.orders for script in scripts):
        return None
    times = np.unique([seconds for script in scripts for seconds, _ in script.orders])
    first, last = (np.searchsorted(times, [script.orders[end][0] for script in scripts]) for end in (0, -1))
    if not source.format:
        in_place = all(
            "speed" in (order := script.orders[0][1]) and script.start.items() <= order.items()
            for script in scripts
        )
        unbroken = (last - first + 1 == [len(script.orders) for script in scripts]).mean() > 0.9
        if not (in_place and unbroken) or (times[first].max() == 0 and last.min() == len(times) - 1):
            return None
        source.doubt(
            f"{source.path} has the form of SUMO's export, so a node is there only from its first order "
            f"to its last, and not parked before it departs (the latest at {times[first].max():g} s)",
            {
                "it is SUMO's": {"format": "sumo-ns2"},
                "parked and sending before and after": {"format": "ns2"},
            },
        )
    source.facts["format"] = "sumo-ns2"
    step = np.diff(times).min(initial=math.inf)
    leaves = np.maximum(times[last] + step, np.nextafter(times[last], math.inf))
    return np.column_stack([times[first], np.where(last == len(times) - 1, math.inf, leaves)])


def _note(scripts: dict[str, _Script], statement: str, where: str) -> None:
    found = _STATEMENT.fullmatch(statement)
    if not found:
        raise InputError(
            f"{where}: cannot read {quote(statement)}; Tcl is not run, so write plain numbers, "
            'as in $ns_ at 3.0 "$node_(0) setdest 40.0 7.5 1.5"'
        )
    if found["axis"]:
        words = {found["axis"]: found["value"]}
    else:
        words = {"X": found["x"], "Y": found["y"], "speed": found["speed"]}
    order = {name: parse_number(word, MOST_METRES, f"{where}: {name}") for name, word in words.items()}
    seconds = parse_number(found["time"] or 0, MOST_SECONDS, f"{where}: the time")
    if seconds < 0 or order.get("speed", 0) < 0:
        raise InputError(f"{where}: the time and the speed in {quote(statement)} must not be negative")
    if found["axis"] and not found["time"]:
        scripts[found["node"]].start.update(order)
    else:
        scripts[found["node"]].orders.append((seconds, order))


def _complete_start(script: _Script) -> bool:
    """Sort the orders, and let a node that is first placed by a timed `set` wait there until then."""
    script.orders.sort(key=lambda order: order[0])
    for _, order in script.orders:
        if "speed" in order:
            break
        script.start = order | script.start
    return len(script.start) == 2


def _follow(script: _Script) -> list[Waypoint]:
    """A node's waypoints. Any order ends the leg that is under way, at the point reached."""
    path = [(0.0, script.start.get("X", 0.0), script.start.get("Y", 0.0))]
    for seconds, order in script.orders:
        _, x, y = _stop(path, seconds)
        to_x, to_y = order.get("X", x), order.get("Y", y)
        if "speed" not in order:
            if len(path) > 1 and path[-2][0] == seconds:
                path.pop()  # X_ and Y_ set at one time are one jump
            path.append((seconds, to_x, to_y))
        elif order["speed"] > 0 and (distance := math.hypot(to_x - x, to_y - y)):
            reach = min(1.0, order["speed"] * MOST_SECONDS / distance)
            if reach < 1:  # so slow that it would arrive after any run has ended
                to_x, to_y = x + reach * (to_x - x), y + reach * (to_y - y)
            path.append((seconds + min(distance / order["speed"], MOST_SECONDS), to_x, to_y))
    return path


def _stop(path: list[Waypoint], seconds: float) -> Waypoint:
    """Make the path end at this time, by cutting its last leg or by waiting."""
    end, x, y = path[-1]
    if end > seconds:
        path.pop()
        start, from_x, from_y = path[-1]
        share = (seconds - start) / (end - start)
        x, y = from_x + share * (x - from_x), from_y + share * (y - from_y)
    if path[-1][0] < seconds:
        path.append((seconds, x, y))
    return path[-1]
