"""A table of time, node, x, y, and the programs and data sets that write one without a header."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from otasim.errors import some, warn
from otasim.readers import headings, places
from otasim.readers.cells import COMMENT
from otasim.readers.doubts import Ambiguous, offering
from otasim.readers.header import sample_lines, written_header
from otasim.readers.ids import node_id
from otasim.readers.layout import Layout
from otasim.readers.matrix import first_rows
from otasim.readers.mobility.orders import check_order
from otasim.readers.mobility.tracks import make_tracks
from otasim.readers.numbers import is_fraction, is_number
from otasim.readers.records import Tracks
from otasim.readers.source import Source, quote
from otasim.readers.table import Table
from otasim.readers.text_table import read_table
from otasim.readers.times import TIME_NAMES, read_seconds

LAYOUT = Layout(
    names={"time": (*TIME_NAMES, "second", "minute", "hour", "date"), **places.NAMES},
    patterns={"time": r"(?:\w+ )*(?:\w*time|timestamp|ts|epoch)(?: utc| stamp| local)?", **places.PATTERNS},
    needs=[("time", "node", "x", "y"), *(("time", *pair) for pair in places.PAIRS)],
    numeric=["time", *places.NUMERIC],
    orders=[("time", "node", "x", "y")],
    advice=(
        "mobility is an ns-2, BonnMotion or SUMO FCD file, or a table with the four columns "
        "time, node, x, y; a header or mobility.columns can name others"
    ),
)
COLUMNS = {
    "cooja": ("node", "time", "x", "y"),
    "one": ("time", "node", "x", "y"),
    "t-drive": ("node", "time", "longitude", "latitude"),
    "cabspotting": ("latitude", "longitude", "occupied", "time"),
    "rome-taxi": ("node", "time", "point"),
}


def is_one(source: Source) -> bool:
    """The ONE simulator starts with the least and the greatest time, x and y, and maybe z."""
    top, *rows = first_rows(source)
    if len(top) not in (6, 8) or {len(row) for row in rows} not in ({4}, {len(top) // 2 + 1}):
        return False
    try:
        low, high = np.array(top[:6], float).reshape(3, 2).T
        values = np.array([[row[0], *row[2:4]] for row in rows], float)
    except ValueError:
        return False
    inside = ((low <= values) & (values <= high)).all(axis=1)
    return bool((low <= high).all() and (len(top) == 6 or inside.all()))


def is_rome_taxi(source: Source) -> bool:
    rows = [row for row in first_rows(source) if len(row) > 1]
    found = bool(rows) and all(len(row) == 3 and places.POINT.fullmatch(row[2]) for row in rows)
    found = found and is_number(rows[-1][0])
    if found := found and not source.columns:
        source.doubt(
            f"{source.path} has the form of the Rome taxi log, so POINT is read with the latitude first",
            {
                "the latitude first": {"format": "rome-taxi"},
                "the longitude first": {"columns": list(COLUMNS["rome-taxi"]), "coordinates": "degrees"},
            },
        )
    return found


def read(source: Source) -> Tracks:
    form, layout = source.facts["format"], LAYOUT
    if form == "one":
        index = next(
            (at for at, line in enumerate(source.lines) if line.strip() and not COMMENT.match(line)), 0
        )
        sample = first_rows(source)
        if len(sample[0]) > 5:
            source.lines[index] = ""
        source.columns = source.columns or [*COLUMNS[form], *["z"] * (len(sample[-1]) == 5)]
    source.columns = source.columns or COLUMNS.get(form)
    if not source.columns and not written_header(
        source.path, *sample_lines(source.path, source.lines), LAYOUT
    ):
        width = len(first_rows(source)[-1])
        layout = replace(
            LAYOUT, orders=[*LAYOUT.orders, (*LAYOUT.orders[0], *["other"] * min(width - 4, 20))]
        )
    with offering(partial(headings.for_places, source, LAYOUT)):
        table = read_table(source, layout)
    if not table.has_header and not source.columns:
        check_order(table)
    xy = places.read_places(table, gaps=True)
    rows = np.column_stack([read_seconds(table, "time"), xy])
    ids, node = table.ids("node") if "node" in table else _one_node(table)
    table.describe()
    order = np.lexsort((rows[:, 0], node))
    changes = np.diff(rows[order], axis=0) != 0
    repeats, moves = np.zeros((2, len(order)), bool)
    repeats[order[1:]] = (np.diff(node[order]) == 0) & ~changes[:, 0]
    moves[order[1:]] = changes.any(axis=1)
    if "longitude" in table and (repeats & moves).mean() < 0.05:
        # GPS logs stamp whole seconds, and now and then give two fixes one stamp.
        table.keep(~(repeats & moves), "a time of its own")
    else:
        table.refuse(
            repeats & moves,
            "time",
            "the node is in two places then; for a jump, make one time a little later",
        )
    tracks = make_tracks(ids, node[~repeats], rows[~repeats])
    _warn_of_late_nodes(source, tracks)
    return tracks


def _warn_of_late_nodes(source: Source, tracks: Tracks) -> None:
    starts = tracks.seconds[np.unique(tracks.node, return_index=True)[1]]
    gaps = np.diff(tracks.seconds)[np.diff(tracks.node) == 0]
    late = starts - starts.min() > max(60, 10 * np.median(gaps) if len(gaps) else 0)
    if late.any():
        warn(
            f"{source.path}: nodes whose first row comes late (up to {np.ptp(starts):g} s) are parked there "
            f"and on the air until then: {some(np.array(tracks.ids)[late])}; with mobility.format = "
            '"sumo", a node is there only at the times that list it'
        )


def _one_node(table: Table) -> tuple[tuple[str, ...], np.ndarray]:
    """A table without ids is one node's track, unless a column in unknown words could be them."""
    choices = {}
    for place in [] if table.source.columns else table.unused():
        words, heading = table.words(place)[0], table.headings[place]
        if len(words) > 1 and not any(map(is_fraction, words)) and (heading or len(words) < len(table)):
            columns = [*table.headings[:place], "node", *table.headings[place + 1 :]]
            choices[f"{quote(heading)} names the nodes"] = {"columns": columns}
    if choices:
        choices["it is one node's track"] = {"columns": list(table.headings)}
        raise Ambiguous(f"{table.path} has no column 'node'", choices)
    name = node_id(Path(table.path).name.partition(".")[0].encode(errors="replace").decode()) or "0"
    table.source.facts["ids"] = "none, so it is the track of one node, named after the file"
    return (name,), np.zeros(len(table), np.int64)
