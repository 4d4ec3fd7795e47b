"""Positions: a table of id, x, y, or the cities of a TSPLIB file."""

import re
from functools import partial

import numpy as np

from otasim.errors import InputError, warn
from otasim.readers import headings, places
from otasim.readers.cells import SPACES
from otasim.readers.coordinates import to_metres
from otasim.readers.doubts import Ambiguous, offering
from otasim.readers.header import Header
from otasim.readers.ids import index_ids, node_id
from otasim.readers.layout import Layout
from otasim.readers.numbers import is_fraction, is_number, size_of
from otasim.readers.records import Positions
from otasim.readers.source import Source, quote
from otasim.readers.table import Table
from otasim.readers.text_table import read_table, table_below

LAYOUT = Layout(
    names=places.NAMES,
    patterns=places.PATTERNS,
    needs=[("node", "x", "y"), *places.PAIRS],
    numeric=places.NUMERIC,
    orders=[("id", "x", "y"), ("x", "y"), ("id", "x", "y", "z")],
    advice="positions need id, x, y or id, longitude, latitude, named in a header or in network.columns",
)
_SECTION = re.compile(r"^[ \t\"]*+(?:NODE_COORD|DISPLAY_DATA)_SECTION.*+\n", re.MULTILINE | re.IGNORECASE)


def read(source: Source) -> Positions:
    with offering(partial(headings.for_places, source, LAYOUT)):
        table = read_table(source, LAYOUT)
    if not table.has_header and not source.columns:
        _check_order(table)
    if "node" not in table:
        _find_ids(table)
    xy = places.read_places(table, gaps=False)
    return _by_node(table, xy)


def _by_node(table: Table, at_row: np.ndarray) -> Positions:
    table.describe()
    ids, node = table.ids("node") if "node" in table else index_ids(list(map(str, table.rows)), table.path)
    xy = at_row[np.unique(node, return_index=True)[1]]
    table.refuse((xy[node] != at_row).any(axis=1), "node", "an earlier row puts it elsewhere, so remove one")
    return Positions(ids, xy)


def _check_order(table: Table) -> None:
    """Hold the order id, x, y against a table without a header."""
    source, words, width = table.source, table.words(0)[0], len(table.headings)
    fraction = next(filter(is_fraction, words), None)
    if width == 2:
        if all(node_id(cell).isdigit() for place in (0, 1) for cell in table.words(place)[0]):
            warn(
                f'{table.path} has 2 columns, taken as x and y; if they are edges, set network.kind = "graph"'
            )
        elif len(words) > 2 and [node_id(word) for word in words] == list(map(str, range(1, len(words) + 1))):
            warn(f"{table.path} has 2 columns, taken as x and y, but the first counts 1, 2, 3 as ids do")
        return
    last_is_name = not any(map(is_number, table.words(width - 1)[0])) and all(map(is_number, words))
    choices = {"the ids come first": {"columns": list(table.headings)}}
    if last_is_name:
        choices = {"the ids come last": {"columns": [*table.headings[1:], "id"]}}
    elif width == 3 and all(map(is_number, words)):
        choices = {"no ids, and a height": {"columns": ["x", "y", "z"]}} | choices
    doubt = f"{table.path} has no header, and"
    if width == 4 or last_is_name:
        raise Ambiguous(f"{table.path} has {width} columns and no header that names id, x and y", choices)
    if fraction:
        raise Ambiguous(f"{doubt} {quote(fraction)} in its first column is an odd id", choices)
    if len(choices) == 1:
        return
    if len(words) < len(table) and len(set(zip(*map(table.cells, range(3)), strict=True))) > len(words):
        raise Ambiguous(f"{doubt} as an id its first column puts a node in two places", choices)
    spread = np.ptp([size_of(word) for word in words])
    if len(words) > 2 and spread >= 3 * len(words) and len(table.words(2)[0]) == 1:
        source.doubt(f"{doubt} is read as id, x, y, but its ids have gaps and y never changes", choices)


def _find_ids(table: Table) -> None:
    """Take as ids a column in unknown words that tells the rows apart. Without one, they are numbered."""
    for place in table.unused():
        words, heading = table.words(place)[0], table.headings[place]
        names = not any(map(is_number, words)) or (place == 0 and not any(map(is_fraction, words)))
        if (
            names
            and len(words) == len(table)
            and all(words)
            and heading.lower() != "z"
            and not table.source.columns
        ):
            table.places["node"] = place
            if heading:  # pandas leaves its index without a heading
                warn(
                    f"{table.path}: the column {quote(heading)} is taken as the ids; network.columns can "
                    "name another"
                )
            return
    table.source.facts["ids"] = "none, so the rows are numbered from 0"


def is_tsplib(source: Source) -> bool:
    return bool(_SECTION.search(source.head)) or source.is_named(".tsp")


def read_tsplib(source: Source) -> Positions:
    if not (section := _SECTION.search(source.text)):
        raise InputError(f"{source.path} has no NODE_COORD_SECTION, so it gives no positions")
    top = source.text[: section.end()]
    start = top.count("\n")
    end = next(
        (at for at in range(start, len(source.lines)) if source.lines[at].strip(' \t"')[:1].isalpha()), None
    )
    source.lines = [line.replace("\t", " ") for line in source.lines[:end]]
    keys = dict(re.findall(r"^[ \t]*+(\w++)[ \t]*+:[ \t]*+(\w++)", top.upper(), re.MULTILINE))
    names = ["id", "x", "y", *["z"] * keys.get("EDGE_WEIGHT_TYPE", "").endswith("3D")]
    table = table_below(
        source, "xy", Header(SPACES, names, {"node": 0, "x": 1, "y": 2}, start, written=False)
    )
    if keys.get("DIMENSION", str(len(table))).lstrip("0") != str(len(table)):
        warn(f"{source.path} has the DIMENSION {keys['DIMENSION']:.20}, but lists {len(table):,} nodes")
    if keys.get("EDGE_WEIGHT_TYPE") not in ("GEO", "GEOM") or source.coordinates == "metres":
        table.has_header = True
        return _by_node(table, places.read_places(table, gaps=False))
    degrees = np.column_stack([table.numbers("y", 360), table.numbers("x", 90)])
    if keys["EDGE_WEIGHT_TYPE"] == "GEO":  # degrees, a point, and minutes
        degrees = np.trunc(degrees) + np.fmod(degrees, 1) * 100 / 60
    return _by_node(table, to_metres(source, degrees))
