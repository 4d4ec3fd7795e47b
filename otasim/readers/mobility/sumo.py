"""SUMO's floating-car data: <timestep time> elements, each listing the vehicles and persons present."""

import math
import re
from array import array

import numpy as np

from otasim import limits
from otasim.errors import InputError, warn
from otasim.readers import xml
from otasim.readers.coordinates import to_metres
from otasim.readers.ids import index_ids
from otasim.readers.mobility.tracks import make_tracks
from otasim.readers.numbers import MOST_METRES, MOST_SECONDS, parse_number
from otasim.readers.records import Tracks
from otasim.readers.source import at, quote
from otasim.text import TextFile, without_fences

# SUMO copies its options into a comment at the top.
_GEO_OPTION = re.compile(r'<fcd-output\.geo value="(?:true|1|yes|on)"', re.IGNORECASE)


def recognises(file: TextFile, head: str) -> bool:
    return xml.is_xml(head)


def read(file: TextFile) -> Tracks:
    head = without_fences(file.head())
    if (root := xml.root_tag(head)) not in ("fcd-export", ""):
        raise InputError(
            f"{file.path} holds <{root[:60]}>, not the <fcd-export> that sumo --fcd-output writes"
        )
    names, times, sightings = _sightings(file)
    ids, place = index_ids(names, file.path)
    file.warn_if_garbled(ids)
    node, step = place[sightings[:, 0].astype(int)], sightings[:, 1].astype(int)
    order = np.lexsort((step, node))
    node, step, xy, speed = node[order], step[order], sightings[order, 2:4], sightings[order, 4]
    seconds, same_node = times[step], np.diff(node) == 0
    if (twice := same_node & (np.diff(step) == 0)).any():
        row = twice.argmax()
        raise InputError(
            f"{file.path}: {quote(ids[node[row]])} appears twice at {seconds[row]:g} s; remove one"
        )
    stays = same_node & (np.diff(step) == 1)
    driven = (speed[1:] * np.diff(seconds))[stays].sum()
    if _in_degrees(file, head, xy, driven, moved=np.hypot(*np.diff(xy, axis=0).T)[stays].sum()):
        xy = to_metres(xy)
    first, last = np.flatnonzero(np.r_[True, ~stays]), np.flatnonzero(np.r_[~stays, True])
    visits = np.column_stack([node[first], seconds[first], np.r_[times, math.inf][step[last] + 1]])
    # A node that returns waits where it was last seen and then jumps. It must not drift there meanwhile.
    back = np.flatnonzero(same_node & ~stays)
    rows = np.vstack([np.column_stack([seconds[back + 1], xy[back]]), np.column_stack([seconds, xy])])
    return make_tracks(ids, np.r_[node[back], node], rows, visits)


def _sightings(file: TextFile) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The nodes' names, the timesteps' seconds, and rows of (node, timestep, x, y, speed)."""
    nodes: dict[tuple[str, str], int] = {}
    times, rows = array("d"), array("d")
    for element in xml.elements(file):
        if element.tag == "timestep":
            where = at(file.path, element.line)
            seconds = _seconds(element.attributes.get("time", ""), where)
            if times and seconds <= times[-1]:
                raise InputError(
                    f"{where}: the time {seconds:g} follows {times[-1]:g}; timesteps must be in order"
                )
            times.append(seconds)
            limits.check(f"nodes in {file.path}", len(nodes), limits.NODES)
        elif element.tag in ("vehicle", "person") and element.parent and element.parent.tag == "timestep":
            where, attributes = at(file.path, element.line), element.attributes
            if not (name := attributes.get("id", "").strip()):
                raise InputError(f"{where}: a {element.tag} has no id")
            x, y = (parse_number(attributes.get(axis, ""), MOST_METRES, f"{where}: {axis}") for axis in "xy")
            speed = parse_number(attributes.get("speed") or 0, MOST_METRES, f"{where}: speed")
            rows.extend((nodes.setdefault((element.tag, name), len(nodes)), len(times), x, y, abs(speed)))
    if not rows:
        raise InputError(f"{file.path} has no vehicle or person in any timestep")
    # SUMO lets a person and a vehicle share an id.
    names = [
        f"person:{name}" if tag == "person" and ("vehicle", name) in nodes else name for tag, name in nodes
    ]
    return names, np.array(times), np.frombuffer(rows).reshape(-1, 5)


def _seconds(text: str, where: str) -> float:
    """Seconds, or the [days:]hours:minutes:seconds of --human-readable-time."""
    parts = text.split(":") if text.count(":") in (2, 3) else [text]
    numbers = [parse_number(part, MOST_SECONDS, f"{where}: the time") for part in reversed(parts)]
    seconds = sum(number * unit for number, unit in zip(numbers, (1, 60, 3600, 86_400), strict=False))
    return parse_number(seconds, MOST_SECONDS, f"{where}: the time")


def _in_degrees(file: TextFile, head: str, xy: np.ndarray, driven: float, moved: float) -> bool:
    """Whether x and y are longitude and latitude. `driven` is metres by the speeds; `moved` is by x and y."""
    if (np.abs(xy) > (180, 90)).any():
        return False
    # Speeds are the best witness: SUMO ignores the geo option on a network without a projection.
    if driven > 1 and moved > 0:
        return driven > 1000 * moved
    if _GEO_OPTION.search(head):
        return True
    if 0 < np.ptp(xy, axis=0).max() < 1 and (np.round(xy, 4) != xy).any():
        warn(f"{file.path}: x and y span less than 1, so they are taken as longitude and latitude")
        return True
    return False
