"""Waypoints in any order of nodes, into `Tracks`."""

import math
from dataclasses import replace

import numpy as np

from otasim.errors import warn
from otasim.readers.records import Tracks
from otasim.readers.source import Source
from otasim.readers.times import UNIX_TIME_FROM

_INSTANT_SECONDS = 1e-12
LATE_SECONDS = 3600.0  # a trace that starts later than this goes by the time of day, or by Unix time


def make_tracks(
    ids: tuple[str, ...], node: np.ndarray, rows: np.ndarray, visits: np.ndarray | None = None
) -> Tracks:
    """`rows` holds seconds, x and y. A node's waypoints at one time keep their order."""
    # A leg that lasts 1e-320 s would have an infinite speed, so it becomes a jump.
    seconds = np.where(np.abs(rows[:, 0]) < _INSTANT_SECONDS, 0.0, rows[:, 0])
    order = np.lexsort((seconds, node))
    return Tracks(ids, node[order], seconds[order], rows[order, 1:], visits)


def first_time(tracks: Tracks) -> float:
    return float(tracks.seconds.min() if tracks.visits is None else tracks.visits[:, 1].min())


def from_start(source: Source, tracks: Tracks) -> Tracks:
    """The tracks with their times counted from the start of the run."""
    first, start = first_time(tracks), source.start_seconds
    if start is None and first >= LATE_SECONDS:
        start = first
        source.doubt(
            f"{source.path}: the times start at {first:.15g} s, which is taken as the start of the run",
            {"or any other time": {"start_seconds": first}},
        )
    if not start:
        return tracks
    start += first if start < UNIX_TIME_FROM <= first else 0
    source.facts["start of the run"] = f"{start:.15g} s"
    last = tracks.seconds.max() if tracks.visits is None else tracks.visits[:, 2].max()
    if start > first and start >= last and math.isfinite(last):
        warn(f"mobility.start_seconds is {start:.15g}, but {source.path} ends at {last:.15g} s")
    visits = None if tracks.visits is None else tracks.visits - (0, start, start)
    if visits is not None:  # rounding must not close a visit
        visits[:, 2] = np.maximum(visits[:, 2], np.nextafter(visits[:, 1], math.inf))
    return replace(tracks, seconds=tracks.seconds - start, visits=visits)
