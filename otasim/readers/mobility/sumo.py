"""SUMO's floating-car data, as XML or CSV: timesteps, each listing the vehicles and persons present."""

import math
import re
from array import array

import numpy as np

from otasim import limits
from otasim.errors import InputError, warn
from otasim.readers import xml
from otasim.readers.coordinates import fit_degrees, plane_or_degrees
from otasim.readers.ids import index_ids
from otasim.readers.layout import Layout
from otasim.readers.mobility.tracks import make_tracks
from otasim.readers.numbers import MOST_METRES, MOST_SECONDS, parse_number
from otasim.readers.places import NAMES
from otasim.readers.records import Tracks
from otasim.readers.source import Source, at, quote
from otasim.readers.text_table import read_table
from otasim.readers.times import TIME_NAMES

# SUMO copies its options into a comment at the top.
_GEO_OPTION = re.compile(r'<fcd-output\.geo value="(?:true|1|yes|on)"', re.IGNORECASE)
_CSV_HEADER = re.compile(r"^(?=.*timestep[_ ]time).*(?:vehicle|person)[_ ]id", re.IGNORECASE | re.MULTILINE)
_TAGS = ("vehicle", "person")
_FIELDS = [f"{tag}_{name}" for tag in _TAGS for name in ("id", "x", "y", "speed")]
_LAYOUT = Layout(
    names={
        **{name: (name,) for name in _FIELDS},
        **{"timestep_time": TIME_NAMES[::-1], "vehicle_id": ("vehicle_id", *NAMES["node"])},
        **{f"vehicle_{name}": (f"vehicle_{name}", name) for name in ("x", "y", "speed")},
    },
    needs=[("timestep_time", f"{tag}_id", f"{tag}_x", f"{tag}_y") for tag in _TAGS],
    numeric=["timestep_time", *(name for name in _FIELDS if not name.endswith("id"))],
    advice="SUMO's CSV has the columns timestep_time, vehicle_id, vehicle_x and vehicle_y",
)

# The nodes by tag and id, the timesteps' seconds, and rows of (node, timestep, x, y, speed).
Sightings = tuple[dict[tuple[str, str], int], np.ndarray, np.ndarray]


def recognises(source: Source) -> bool:
    return xml.is_xml(source.head) or bool(_CSV_HEADER.search(source.head[:20_000]))


def read(source: Source) -> Tracks:
    nodes, times, sightings = _from_xml(source) if xml.is_xml(source.head) else _from_csv(source)
    if not nodes:
        raise InputError(f"{source.path} has no vehicle or person in any timestep")
    # SUMO lets a person and a vehicle share an id.
    names = [
        f"person:{name}" if tag == "person" and ("vehicle", name) in nodes else name for tag, name in nodes
    ]
    ids, place = index_ids(names, source.path)
    source.warn_if_garbled(ids)
    node, step = place[sightings[:, 0].astype(int)], sightings[:, 1].astype(int)
    order = np.lexsort((step, node))
    node, step, xy, speed = node[order], step[order], sightings[order, 2:4], sightings[order, 4]
    seconds, same_node = times[step], np.diff(node) == 0
    if (twice := same_node & (np.diff(step) == 0)).any():
        row = twice.argmax()
        raise InputError(
            f"{source.path}: {quote(ids[node[row]])} appears twice at {seconds[row]:g} s; remove one"
        )
    stays = same_node & (np.diff(step) == 1)
    driven = (speed[1:] * np.diff(seconds))[stays].sum()
    moved = np.hypot(*np.diff(xy, axis=0).T)[stays].sum()
    xy = plane_or_degrees(source, xy, not source.coordinates and _in_degrees(source, xy, driven, moved))
    first, last = np.flatnonzero(np.r_[True, ~stays]), np.flatnonzero(np.r_[~stays, True])
    visits = np.column_stack([node[first], seconds[first], np.r_[times, math.inf][step[last] + 1]])
    # A node that returns waits where it was last seen and then jumps. It must not drift there meanwhile.
    back = np.flatnonzero(same_node & ~stays)
    rows = np.vstack([np.column_stack([seconds[back + 1], xy[back]]), np.column_stack([seconds, xy])])
    return make_tracks(ids, np.r_[node[back], node], rows, visits)


def _from_csv(source: Source) -> Sightings:
    table = read_table(source, _LAYOUT)
    words, index = table.words("timestep_time")
    if any(":" in word for word in words):
        seconds = np.array([_seconds(word, str(source.path)) for word in words])[index]
    else:
        seconds = table.numbers("timestep_time", MOST_SECONDS)
    times = np.unique(seconds)
    # A timestep without vehicles may have no row. One goes into each long gap, so that they leave then.
    if len(times) > 2:
        usual = np.diff(times).min()
        times = np.union1d(times, times[:-1][np.diff(times) > 1.5 * usual] + usual)
    nodes: dict[tuple[str, str], int] = {}
    rows = []
    for tag in _TAGS:
        if all(f"{tag}_{name}" in table for name in ("id", "x", "y")):
            names = table.cells(f"{tag}_id")
            there = np.array([bool(name) for name in names])
            node = [nodes.setdefault((tag, name), len(nodes)) for name in names if name]
            x, y = (table.numbers(f"{tag}_{axis}", MOST_METRES, optional=~there)[there] for axis in "xy")
            speed = np.zeros(len(table))
            if f"{tag}_speed" in table:
                speed = np.abs(np.nan_to_num(table.numbers(f"{tag}_speed", MOST_METRES, optional=True)))
            rows.append(np.column_stack([node, np.searchsorted(times, seconds[there]), x, y, speed[there]]))
    table.describe()
    return nodes, times, np.vstack(rows)


def _from_xml(source: Source) -> Sightings:
    if (root := xml.root_tag(source.head)) not in ("fcd-export", ""):
        raise InputError(
            f"{source.path} holds <{root[:60]}>, not the <fcd-export> that sumo --fcd-output writes"
        )
    nodes: dict[tuple[str, str], int] = {}
    times, rows = array("d"), array("d")
    for element in xml.elements(source):
        if element.tag == "timestep":
            where = at(source.path, element.line)
            seconds = _seconds(element.attributes.get("time", ""), where)
            if times and seconds <= times[-1]:
                raise InputError(
                    f"{where}: the time {seconds:g} follows {times[-1]:g}; timesteps must be in order"
                )
            times.append(seconds)
            limits.check(f"nodes in {source.path}", len(nodes), limits.NODES)
        elif element.tag in _TAGS and element.parent and element.parent.tag == "timestep":
            where, attributes = at(source.path, element.line), element.attributes
            if not (name := attributes.get("id", "").strip()):
                raise InputError(f"{where}: a {element.tag} has no id")
            x, y = (parse_number(attributes.get(axis, ""), MOST_METRES, f"{where}: {axis}") for axis in "xy")
            speed = parse_number(attributes.get("speed") or 0, MOST_METRES, f"{where}: speed")
            rows.extend((nodes.setdefault((element.tag, name), len(nodes)), len(times), x, y, abs(speed)))
    return nodes, np.array(times), np.array(rows).reshape(-1, 5)


def _seconds(text: str, where: str) -> float:
    """Seconds, or the [days:]hours:minutes:seconds of --human-readable-time."""
    parts = text.split(":") if text.count(":") in (2, 3) else [text]
    numbers = [parse_number(part, MOST_SECONDS, f"{where}: the time") for part in reversed(parts)]
    seconds = sum(number * unit for number, unit in zip(numbers, (1, 60, 3600, 86_400), strict=False))
    return parse_number(seconds, MOST_SECONDS, f"{where}: the time")


def _in_degrees(source: Source, xy: np.ndarray, driven: float, moved: float) -> bool:
    """Whether x and y are longitude and latitude. `driven` is metres by the speeds; `moved` is by x and y."""
    if not fit_degrees(xy):
        return False
    # Speeds are the best witness: SUMO ignores the geo option on a network without a projection.
    if driven > 1 and moved > 0:
        return driven > 1000 * moved
    if _GEO_OPTION.search(source.head):
        return True
    # SUMO writes metres with two decimals.
    if 0 < np.ptp(xy, axis=0).max() < 1 and (np.round(xy, 2) != xy).any():
        warn(f"{source.path}: x and y span less than 1, so they are taken as longitude and latitude")
        return True
    return False
