"""The columns that say who a node is and where, in tables of positions and of movement."""

import re
from collections.abc import Sequence

import numpy as np

from otasim.errors import InputError
from otasim.readers.coordinates import fit_degrees, has_fix, to_metres, warn_if_degrees
from otasim.readers.doubts import Choices
from otasim.readers.layout import METRES, renamed, split_unit
from otasim.readers.numbers import MOST_METRES, is_missing
from otasim.readers.table import Table

NAMES = {
    "node": (
        *("node", "node_id", "mote", "mote_id", "sensor_id", "vehicle_id", "device_id", "station_id"),
        *("id", "sensor", "vehicle", "device", "station", "name", "label", "mac", "address"),
    ),
    "x": ("x", "pos_x", "x_pos", "position_x", "x_position", "x_coord", "vehicle_x", "easting", "east"),
    "y": ("y", "pos_y", "y_pos", "position_y", "y_position", "y_coord", "vehicle_y", "northing", "north"),
    "longitude": (
        "longitude",
        "lon",
        "long",
        "lng",
        "longitud",
        "longitudine",
        "länge",
        "längengrad",
        "经度",
    ),
    "latitude": ("latitude", "lat", "latitud", "latitudine", "breite", "breitengrad", "纬度"),
    "point": ("point", "geometry", "geom", "the_geom", "wkt"),
}
_PLACE = r"(?:pos|position|loc|location|coords?|coordinates?|utm|gps|node|mote|sensor|person|point|axis)"
_NAME = "mac|eui|addr|address|nr|no|number|name|serial|taxi|cab|user"
PATTERNS = {
    "node": rf"(?:\w+ )*(?:\w*(?<!gr)(?<!val)(?<!hum)id|{_NAME})(?: ?\d+)?",
    **{axis: rf"(?:{_PLACE} ?)*{axis}(?: ?{_PLACE})*" for axis in "xy"},
    "longitude": r"(?:\w+ )*(?:gps)?(?:longitude|lon|lng|long)(?: \w+)?",
    "latitude": r"(?:\w+ )*(?:gps)?(?:latitude|lat)(?: \w+)?",
}
PAIRS = (("x", "y"), ("longitude", "latitude"), ("point",))
NUMERIC = [*PAIRS[0], *PAIRS[1]]

POINT = re.compile(r"(?:SRID=\d++;)?POINT ?Z? ?\( ?(\S++)\s++([^\s)]++)[^)]*+\)", re.IGNORECASE)
_SIZE = r"(\d++(?:[.,]\d++)?) ?"
_ANGLE = re.compile(rf"([NSEW-]?) ?{_SIZE}[°º]? ?(?:{_SIZE}['′] ?)?(?:{_SIZE}[\"″] ?)?([NSEW]?)")
_DEGREE_UNITS = ("deg", "degree", "degrees", "°")


def read_places(table: Table, *, gaps: bool) -> np.ndarray:
    """Rows × 2, metres, after leaving out the rows without a GPS fix, and with `gaps` the empty ones."""
    source, roles = table.source, _split_point(table)
    by_heading = roles != PAIRS[0] or split_unit(table.heading("x"))[1] in _DEGREE_UNITS
    degrees = source.coordinates == "degrees" if source.coordinates else by_heading
    for role in roles if degrees else ():
        _as_decimal_degrees(table, role)
    if gaps:
        placed = ~np.logical_or(*(np.isnan(table.floats(role)) for role in roles))
        if not placed.any():
            raise InputError(f"{table.path}: no row has a position")
        table.keep(placed, "a position")
    if not degrees:
        xy = np.column_stack(
            [table.numbers(role, MOST_METRES, units=None if by_heading else METRES) for role in roles]
        )
        units = [split_unit(table.heading(role))[1] for role in roles]
        source.facts["coordinates"] = units[0] or "metres"
        if not any(units):
            written = " ".join(cell for role in roles for cell in table.first_cells(role, 20))
            warn_if_degrees(source, xy, fine=bool(re.search(r"[.,]\d{4}", written)))
        return xy
    bounds = (MOST_METRES, MOST_METRES) if roles == PAIRS[0] else (360, 90)
    xy = np.column_stack([table.numbers(role, most) for role, most in zip(roles, bounds, strict=True)])
    if roles == PAIRS[0] and not table.has_header and not source.columns and fit_degrees(xy[:, ::-1]):
        xy = xy[:, ::-1]  # people write the latitude first
        if fit_degrees(xy[:, ::-1]):
            source.doubt(
                f"{table.path} has no header, and the latitude is taken to come first",
                pair_choices(table.headings, table.places["x"], table.places["y"], degrees_only=True),
            )
    fix = has_fix(xy)
    table.keep(fix, "a GPS fix (its position is 0, 0)")
    return to_metres(source, xy[fix])


def pair_choices(headings: Sequence[str], first: int, second: int, degrees_only: bool = False) -> Choices:
    """The key `columns` for each meaning of two columns of coordinates."""
    pairs = {"the latitude first": ("latitude", "longitude"), "the longitude first": PAIRS[1], "metres": "xy"}
    return {
        meaning: {"columns": renamed(headings, {first: pair[0], second: pair[1]})}
        for meaning, pair in list(pairs.items())[: 3 - degrees_only]
    }


def _split_point(table: Table) -> tuple[str, ...]:
    """The roles of the two coordinates. A column of POINT(x y) becomes two."""
    roles = next(pair for pair in PAIRS if all(role in table for role in pair))
    if roles != ("point",):
        return roles
    cells = table.cells("point")
    points = [POINT.fullmatch(cell) for cell in cells]
    wrong = [not (point or is_missing(cell)) for point, cell in zip(points, cells, strict=True)]
    table.refuse(np.array(wrong), "point", "it must be a point, such as POINT(11.5 48.1)")
    roles = ("latitude", "longitude") if table.source.facts.get("format") == "rome-taxi" else PAIRS[0]
    for part, role in enumerate(roles, 1):
        table.places[role], table.headings = len(table.columns), [*table.headings, role]
        table.columns.append(table.columns[0])
        table.derive(role, [point[part] if point else "" for point in points])
    return PAIRS[roles != PAIRS[0]]


def _as_decimal_degrees(table: Table, role: str) -> None:
    """Rewrite cells such as 48.1°N and 48°06'00"N."""
    cells = table.cells(role) if re.search("[NSEW°º]", "".join(table.first_cells(role, 100))) else []
    for row, cell in enumerate(cells):
        if found := _ANGLE.fullmatch(cell[:60]):
            parts = [float((part or "0").replace(",", ".")) for part in found.groups()[1:4]]
            sign = -1 if set(found[1] + found[5]) & set("SW-") else 1
            cells[row] = f"{sign * (parts[0] + parts[1] / 60 + parts[2] / 3600):.10f}"
    if cells:
        table.derive(role, cells)
