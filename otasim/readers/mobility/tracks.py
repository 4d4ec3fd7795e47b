"""Waypoints in any order of nodes, into `Tracks`."""

import numpy as np

from otasim.readers.records import Tracks

_INSTANT_SECONDS = 1e-12


def make_tracks(
    ids: tuple[str, ...], node: np.ndarray, rows: np.ndarray, visits: np.ndarray | None = None
) -> Tracks:
    """`rows` holds seconds, x and y. A node's waypoints at one time keep their order."""
    # A leg that lasts 1e-320 s would have an infinite speed, so it becomes a jump.
    seconds = np.where(np.abs(rows[:, 0]) < _INSTANT_SECONDS, 0.0, rows[:, 0])
    order = np.lexsort((seconds, node))
    return Tracks(ids, node[order], seconds[order], rows[order, 1:], visits)
