"""BonnMotion's own format: a line for each node, of `t x y` triples or, in 3D, `t x y z`."""

import re

import numpy as np

from otasim import limits
from otasim.errors import InputError
from otasim.readers.coordinates import plane_or_degrees
from otasim.readers.mobility.tracks import make_tracks
from otasim.readers.numbers import MOST_METRES, parse_number
from otasim.readers.records import Tracks
from otasim.readers.source import Source, at

_MARK = re.compile(r"^#[ \t]*([23])D[ \t]*$", re.MULTILINE | re.IGNORECASE)
_NUMBERS = re.compile(r"[-+.\deE \t]+")
_WHOLE = re.compile(r"\d++(?:\.0*+)?")


def recognises(source: Source) -> bool:
    lines = [line for line in source.head.split("\n") if line.strip()[:1] not in ("", "#")]
    if len(lines) > 100:
        lines.pop()  # the head may end in the middle of it
    if source.columns or not lines or not _NUMBERS.fullmatch(lines[0]):
        return False
    if _MARK.search(source.head) or source.is_named(".movements"):
        return True
    rows = [line.split() for line in lines]
    if min(map(len, rows)) < 3 and max(map(len, rows)) <= 4:
        return False
    if max(map(len, rows)) > 4 and len(set(map(len, rows))) > 1:
        return True
    # Lines of one length may be a table. Its second column would be ids, or its first would count up.
    together = len({row[0] for row in rows}) == 1
    if len(rows[0]) == 3:
        return together and max(map(len, rows)) == 3
    if len(rows[0]) > 4 and len(rows) > 1 and not together and all(row[0].isdigit() for row in rows):
        return False  # ids, or whole times that BonnMotion would write with a point
    numbered = all(_WHOLE.fullmatch(row[1]) for row in rows if len(row) > 1)
    return together and not numbered if len(rows[0]) == 4 else together or not numbered


def read(source: Source) -> Tracks:
    text = source.text
    lines = {
        number: _numbers(words, at(source.path, number))
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.partition("#")[0].split())
    }
    limits.check(f"nodes in {source.path}", len(lines), limits.NODES)
    mark = _MARK.search(text)
    stride = _stride(source, lines, [int(mark[1]) + 1] if mark else [3, 4])
    rows = [numbers.reshape(-1, stride)[:, :3] for numbers in lines.values()]
    node = np.repeat(np.arange(len(rows)), [len(waypoints) for waypoints in rows])
    waypoints = np.concatenate(rows)
    waypoints[:, 1:] = plane_or_degrees(source, waypoints[:, 1:], degrees=False)
    return make_tracks(tuple(map(str, range(len(rows)))), node, waypoints)


def _numbers(words: list[str], where: str) -> np.ndarray:
    name = f"{where}: a time or coordinate"
    return np.array([parse_number(word, MOST_METRES, name) for word in words])


def _stride(source: Source, lines: dict[int, np.ndarray], choices: list[int]) -> int:
    """The numbers in a waypoint: the choice that fills every line and makes time run forwards."""
    first_misfit = {
        stride: next(
            (line for line, row in lines.items() if len(row) % stride or (np.diff(row[::stride]) < 0).any()),
            0,
        )
        for stride in choices
    }
    fitting = [stride for stride, line in first_misfit.items() if not line]
    if len(fitting) > 1:
        raise InputError(
            f"{source.path} could hold waypoints of t x y or of t x y z; add #2D or #3D as its first line"
        )
    if not fitting:
        line = max(first_misfit.values())
        raise InputError(
            f"{at(source.path, line)}: its {len(lines[line])} numbers are not BonnMotion waypoints, "
            "which are t x y (t x y z in 3D) in order of time; a table needs the header time node x y"
        )
    return fitting[0]
