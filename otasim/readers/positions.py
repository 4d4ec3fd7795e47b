"""A table of id, x, y."""

from pathlib import Path

import numpy as np

from otasim.readers.columns import Layout
from otasim.readers.coordinates import NODE_NAMES, PLACE_NAMES, read_places
from otasim.readers.records import Positions
from otasim.readers.table import read_table
from otasim.text import open_text

_LAYOUT = Layout(
    names={"node": NODE_NAMES, **PLACE_NAMES},
    needs=[("node", "x", "y"), ("node", "longitude", "latitude")],
    numeric=list(PLACE_NAMES),
    orders=[("id", "x", "y")],
    advice="positions need the three columns id, x, y, or a header with them or with longitude, latitude",
)


def read_positions(path: Path, *, encoding: str | None = None) -> Positions:
    table = read_table(open_text(path, encoding=encoding), _LAYOUT)
    ids, node = table.ids("node")
    places = read_places(table)
    xy = places[np.unique(node, return_index=True)[1]]
    table.refuse((xy[node] != places).any(axis=1), "node", "an earlier row puts it elsewhere, so remove one")
    return Positions(ids, xy)
