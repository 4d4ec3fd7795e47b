"""Places in metres, from x and y or from longitude and latitude."""

import numpy as np

from otasim.errors import InputError, warn
from otasim.readers.source import Source

# WGS 84
_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def fit_degrees(xy: np.ndarray) -> bool:
    """Whether these rows can be longitude and latitude."""
    return bool((np.abs(xy) <= (360, 90)).all())


def has_fix(degrees: np.ndarray) -> np.ndarray:
    """False for rows of 0, 0, which a GPS receiver writes without a fix, unless the others are near there."""
    fix = np.asarray(degrees.any(axis=1))
    return fix if fix.any() and np.abs(degrees[fix]).max(axis=1).min() > 1 else np.ones(len(fix), bool)


def warn_if_degrees(source: Source, xy: np.ndarray, fine: bool = False) -> None:
    """Warn of metres that look like degrees. They are `fine` if they were written with four decimals."""
    xy = xy[has_fix(xy)]
    if source.coordinates or not (fit_degrees(xy) or fit_degrees(xy[:, ::-1])) or np.abs(xy).max() <= 1:
        return
    extent, distance = np.ptp(xy, axis=0).max(), np.abs(xy).min(axis=0).max()
    fine = fine or bool((np.round(xy, 3) != xy).any())
    # Metres seldom lie in a small patch far from the origin, or wholly on its negative side.
    far_off = extent < min(20, distance / 2) or xy.max(axis=0).min() < -10
    far_off = far_off and len(xy) > 2 and np.ptp(xy, axis=0).all()
    if extent and (extent < 0.1 or (fine and (extent < 1 or far_off))):
        source.doubt(
            f"{source.path}: the coordinates are taken as metres, but they span only {extent:.3g} "
            "and look like degrees",
            {"they are degrees": {"coordinates": "degrees"}, "they are metres": {"coordinates": "metres"}},
        )


def plane_or_degrees(source: Source, xy: np.ndarray, degrees: bool) -> np.ndarray:
    """Metres, from coordinates that the file calls `degrees` or not. The key `coordinates` outranks that."""
    if not (source.coordinates == "degrees" if source.coordinates else degrees):
        source.facts["coordinates"] = "metres"
        warn_if_degrees(source, xy)
        return xy
    return to_metres(source, xy)


def to_metres(source: Source, degrees: np.ndarray) -> np.ndarray:
    """Rows of (longitude, latitude) as metres east and north of their bounding box's south-west corner.

    The projection is azimuthal equidistant about the points' middle, with the ellipsoid's radii there.
    A scenario's second file in degrees takes the middle and the corner of its first.
    """
    if not fit_degrees(degrees):
        if not fit_degrees(degrees[:, ::-1]):
            raise InputError(
                f"{source.path}: coordinates of up to {np.abs(degrees).max():g} cannot be degrees; "
                f'set {source.table}.coordinates = "metres"'
            )
        warn(f"{source.path}: the second coordinate passes 90°, so it is taken as the longitude")
        degrees = degrees[:, ::-1]
    source.facts["coordinates"] = "degrees, turned into metres"
    longitude, latitude = np.radians(degrees).T
    if source.projection:
        meridian, middle, *corner = source.projection
    else:
        # Points on both sides of the date line lie closer together when counted from 0 to 360°.
        longitude = min((longitude + np.pi) % (2 * np.pi) - np.pi, longitude % (2 * np.pi), key=np.ptp)
        meridian, middle = ((angle.min() + angle.max()) / 2 for angle in (longitude, latitude))
    longitude = longitude - meridian
    east = np.cos(latitude) * np.sin(longitude)
    north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * np.cos(latitude) * np.cos(longitude)
    up = np.sin(middle) * np.sin(latitude) + np.cos(middle) * np.cos(latitude) * np.cos(longitude)
    angle, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    east_radius = _EQUATOR_M / np.sqrt(flattening)
    north_radius = east_radius * (1 - _ECCENTRICITY_SQUARED) / flattening
    xy = np.column_stack([east_radius * angle * np.sin(bearing), north_radius * angle * np.cos(bearing)])
    if not source.projection:
        corner = xy.min(axis=0).tolist()
        source.projection = (meridian, middle, *corner)
    return np.asarray(xy - corner)
