"""A table of time, node, x, y."""

import numpy as np

from otasim.errors import InputError
from otasim.readers.columns import Layout
from otasim.readers.coordinates import NODE_NAMES, PLACE_NAMES, place_roles, read_places
from otasim.readers.mobility.tracks import make_tracks
from otasim.readers.numbers import is_number
from otasim.readers.records import Tracks
from otasim.readers.table import read_table
from otasim.readers.times import TIME_NAMES, read_seconds
from otasim.text import TextFile

_LAYOUT = Layout(
    names={"time": TIME_NAMES, "node": NODE_NAMES, **PLACE_NAMES},
    needs=[("time", "node", "x", "y"), ("time", "node", "longitude", "latitude")],
    numeric=["time", *PLACE_NAMES],
    orders=[("time", "node", "x", "y")],
    advice=(
        "mobility is an ns-2, BonnMotion or SUMO FCD file, or a table with the four columns "
        "time, node, x, y or a header that names them"
    ),
)


def read(file: TextFile) -> Tracks:
    table = read_table(file, _LAYOUT)
    placed = ~np.logical_or(*(np.isnan(table.floats(role)) for role in place_roles(table)))
    if not placed.any():
        raise InputError(f"{file.path}: no row has a position")
    table.keep_whole(placed, "a position")
    ids, node = table.ids("node")
    if not table.has_header:
        fractions = np.array([is_number(name) and not name.lstrip("-").isdigit() for name in ids])
        table.refuse(
            fractions[node], "node", "if the columns are not time, node, x, y, name them in a header"
        )
    rows = np.column_stack([read_seconds(table, "time"), read_places(table)])
    order = np.lexsort((rows[:, 0], node))
    changes = np.diff(rows[order], axis=0) != 0
    repeats, moves = np.zeros((2, len(order)), bool)
    repeats[order[1:]] = (np.diff(node[order]) == 0) & ~changes[:, 0]
    moves[order[1:]] = changes.any(axis=1)
    table.refuse(
        repeats & moves, "time", "the node is in two places then; for a jump, make one time a little later"
    )
    return make_tracks(ids, node[~repeats], rows[~repeats])
