"""Users' files into plain arrays. docs/input-files.md describes the formats, and formats.py lists them.

The keywords of each reader are the fields of `Source`.
"""

from pathlib import Path
from typing import Any

from otasim.readers.formats import read
from otasim.readers.ids import natural_order, node_id
from otasim.readers.records import ChannelTrace, Positions, Readings, Topology, Tracks
from otasim.readers.source import Source

__all__ = [
    "ChannelTrace",
    "Positions",
    "Readings",
    "Topology",
    "Tracks",
    "natural_order",
    "node_id",
    "read_channel",
    "read_mobility",
    "read_positions",
    "read_readings",
    "read_topology",
]


def read_positions(path: Path, **keys: Any) -> Positions:
    return read("positions", Source(path, "network", **keys))


def read_topology(path: Path, **keys: Any) -> Topology:
    return read("graph", Source(path, "network", **keys))


def read_mobility(path: Path, **keys: Any) -> Tracks:
    return read("mobility", Source(path, "mobility", **keys))


def read_readings(path: Path, **keys: Any) -> Readings:
    return read("data", Source(path, "data", **keys))


def read_channel(path: Path, *, slot_seconds: float, **keys: Any) -> ChannelTrace:
    return read("channel", Source(path, "channel", slot_seconds=slot_seconds, **keys))
