"""Places in metres, from x and y or from longitude and latitude."""

import numpy as np

from otasim.readers.columns import METRES, Columns
from otasim.readers.numbers import MOST_METRES

NODE_NAMES = (
    *("node", "node_id", "mote", "mote_id", "sensor_id", "vehicle_id", "device_id", "station_id"),
    *("id", "sensor", "vehicle", "device", "station", "name", "label"),
)
PLACE_NAMES = {
    "x": ("x", "pos_x", "x_pos", "position_x", "x_position", "x_coord", "vehicle_x", "easting", "east"),
    "y": ("y", "pos_y", "y_pos", "position_y", "y_position", "y_coord", "vehicle_y", "northing", "north"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
}

# WGS 84
_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def place_roles(columns: Columns) -> tuple[str, str]:
    return ("x", "y") if "x" in columns and "y" in columns else ("longitude", "latitude")


def read_places(columns: Columns) -> np.ndarray:
    """Rows × 2, metres."""
    if place_roles(columns) == ("x", "y"):
        return np.column_stack([columns.numbers(role, MOST_METRES, units=METRES) for role in "xy"])
    return to_metres(np.column_stack([columns.numbers("longitude", 360), columns.numbers("latitude", 90)]))


def to_metres(degrees: np.ndarray) -> np.ndarray:
    """Rows of (longitude, latitude) as metres east and north of their bounding box's south-west corner.

    The projection is azimuthal equidistant about the points' middle, with the ellipsoid's radii there.
    """
    longitude, latitude = np.radians(degrees).T
    # Points on both sides of the date line lie closer together when counted from 0 to 360°.
    longitude = min((longitude + np.pi) % (2 * np.pi), longitude % (2 * np.pi) + np.pi, key=np.ptp)
    longitude = longitude - (longitude.min() + longitude.max()) / 2
    middle = (latitude.min() + latitude.max()) / 2
    east = np.cos(latitude) * np.sin(longitude)
    north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * np.cos(latitude) * np.cos(longitude)
    up = np.sin(middle) * np.sin(latitude) + np.cos(middle) * np.cos(latitude) * np.cos(longitude)
    angle, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    east_radius = _EQUATOR_M / np.sqrt(flattening)
    north_radius = east_radius * (1 - _ECCENTRICITY_SQUARED) / flattening
    xy = np.column_stack([east_radius * angle * np.sin(bearing), north_radius * angle * np.cos(bearing)])
    return xy - xy.min(axis=0)
