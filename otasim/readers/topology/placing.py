"""The positions of a graph's nodes, from their attributes."""

import re
from collections.abc import Mapping

import numpy as np

from otasim.errors import some, warn
from otasim.readers.coordinates import fit_degrees, has_fix, plane_or_degrees
from otasim.readers.numbers import MOST_METRES, is_missing, parse_number
from otasim.readers.source import Source, quote

_PLANE = [("x", "y"), ("pos x", "pos y")]
_DEGREES = [(east, north) for east in ("longitude", "lon", "long", "lng") for north in ("latitude", "lat")]
_OTHERS = [
    (form.format("x"), form.format("y"))
    for word in ("pos", "position", "coord", "location")
    for form in (f"{{}}_{word}", f"{{}}{word}", f"{word}_{{}}", f"{word}{{}}")
]
_DRAWN = ("drawn x", "drawn y")  # the last choice, as a map of real places is often drawn some other way
# EPSG numbers most of its systems in degrees from 4000 to 4999, and a few in metres too.
_CRS_IN_DEGREES = re.compile(
    r"epsg:+4\d{3}\b|^4326$|proj=l(?:onglat|atlong)|crs:?84|^\W*+(?:wgs ?84\W*+$|geogc)", re.IGNORECASE
)
_WEB_MERCATOR = re.compile(r"epsg:+(?:3857|900913)\b", re.IGNORECASE)


def node_positions(
    source: Source, nodes: Mapping[str, Mapping[str, object]], crs: str
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The positions, or else the nodes that lack one while others have it."""
    unplaced: tuple[str, ...] = ()
    given = {key for known in nodes.values() for key in known}
    for keys in filter(given.issuperset, [*_PLANE, *_DEGREES, *_OTHERS, _DRAWN]):
        lacking = [
            name
            for name, known in nodes.items()
            if any(is_missing(str(known.get(key, "")).strip()) for key in keys)
        ]
        if not lacking:
            xy = np.column_stack([_numbers(source, nodes, keys, axis) for axis in (0, 1)])
            by_crs = keys != _DRAWN and bool(_CRS_IN_DEGREES.search(crs)) and fit_degrees(xy)
            degrees = source.coordinates == "degrees" if source.coordinates else keys in _DEGREES or by_crs
            lacking = [name for name, fix in zip(nodes, has_fix(xy), strict=True) if degrees and not fix]
        if not lacking:
            if unplaced and keys == _DRAWN:
                warn(f"{source.path}: {some(unplaced)} has no position, so the drawing's are used, as metres")
            if _WEB_MERCATOR.search(crs) and keys in _PLANE and not source.coordinates:
                warn(
                    f"{source.path}: its crs is Web Mercator, so distances are too long by 1 / cos(latitude)"
                )
            return plane_or_degrees(source, xy, degrees), ()
        unplaced = unplaced or tuple(lacking if len(lacking) < len(nodes) else ())
    return None, unplaced


def _numbers(
    source: Source, nodes: Mapping[str, Mapping[str, object]], keys: tuple[str, str], axis: int
) -> list[float]:
    key, most = (
        keys[axis],
        (360, 90)[axis] if keys in _DEGREES and source.coordinates != "metres" else MOST_METRES,
    )
    return [
        parse_number(known[key], most, f"{source.path}: {key} of node {quote(name)}")
        for name, known in nodes.items()
    ]
