"""Which kinds of input a file may be, where no scenario says so."""

import re
import warnings
from contextlib import suppress

from otasim.errors import InputError
from otasim.readers import headings, positions, xml
from otasim.readers.channel import trace
from otasim.readers.dates import is_date
from otasim.readers.formats import FORMATS
from otasim.readers.header import sample_lines, written_header
from otasim.readers.matrix import first_rows
from otasim.readers.mobility import waypoints
from otasim.readers.numbers import is_complex, is_fraction, is_number, size_of
from otasim.readers.source import Source
from otasim.readers.times import is_time_heading
from otasim.readers.topology import edge_list

# The formats with a signature, in an order in which none takes another's files.
_BINARY = [("channel", name) for name in ("parquet", "npy", "npz", "mat")]
_TEXT = [
    *[("graph", name) for name in ("gexf", "graphml", "json", "gml", "pajek", "tossim", "adjacency-list")],
    *[("mobility", name) for name in ("sumo", "ns2", "one", "rome-taxi")],
    ("positions", "tsplib"),
]
_LAYOUTS = {
    "channel": trace.LAYOUT,
    "mobility": waypoints.LAYOUT,
    "positions": positions.LAYOUT,
    "graph": edge_list.LAYOUT,
}
_EDGE_LIST = re.compile(r"\A#\s*+(?:un)?directed|\A%\s*+a?sym|\{(?:\}|')", re.IGNORECASE)


def likely_kinds(source: Source) -> list[str]:
    """One kind where the file shows it, and otherwise several, the likeliest first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _by_signature(source) or _by_header(source) or _by_shape(source)


def _recognises(kind: str, name: str, source: Source) -> bool:
    with suppress(InputError):
        return FORMATS[kind][name].recognises(source)
    return False


def _by_signature(source: Source) -> list[str]:
    if any(FORMATS[kind][name].recognises(source) for kind, name in _BINARY):
        return ["channel"]
    if xml.root_tag(source.head) == "fcd-export" or source.is_named(".movements"):
        return ["mobility"]
    if found := next((kind for kind, name in _TEXT if _recognises(kind, name, source)), None):
        return [found]
    return ["graph"] * bool(_EDGE_LIST.search(source.head))


def _by_header(source: Source) -> list[str]:
    sample = sample_lines(source.path, source.lines)
    for kind, layout in _LAYOUTS.items():
        try:
            if written_header(source.path, *sample, layout):
                return [kind]
        except InputError:  # it has such a header, and a fault
            return [kind]
    return []


def _by_shape(source: Source) -> list[str]:
    rows = first_rows(source)
    last, cells = rows[-1], [cell for row in rows for cell in row]
    if any(map(is_complex, cells)):
        return ["channel"]
    if _recognises("graph", "matrix", source):
        return ["graph", "channel"]
    with suppress(InputError):
        if top := headings.header_and_columns(source)[0]:
            timed = any(map(is_time_heading, top[:1000]))
            return ["data", "mobility"] if timed else ["positions", "mobility", "data", "channel"]
    if any(is_date(cell) and not is_number(cell) for cell in last):
        return ["mobility", "data"]
    if _recognises("mobility", "bonnmotion", source) and max(map(len, rows)) > 5:
        return ["mobility", "channel"]
    if all(is_number(cell) and abs(size_of(cell)) < 5 for cell in cells) and any(
        is_fraction(row[0]) and size_of(row[0]) < 0 for row in rows if row
    ):
        return ["channel", "positions"]
    ends_are_ids = not any(is_fraction(cell) for row in rows for cell in row[:2])
    repeats = len({cell for row in rows for cell in row[:1]}) < len(rows)
    if len(last) <= 2:
        return ["graph", "positions"] if ends_are_ids else ["positions", "channel"]
    if len(last) == 3:
        return ["graph", "data"] if ends_are_ids and repeats else ["positions", "graph", "data"]
    if len(last) == 5:
        return ["channel", "mobility"]
    return ["mobility", "channel", "positions", *["graph"] * (not any(map(is_fraction, cells)))]
