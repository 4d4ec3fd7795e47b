"""Users' files into plain arrays. docs/input-files.md describes the formats."""

from otasim.readers.channel import read_channel
from otasim.readers.ids import natural_order, node_id
from otasim.readers.mobility import read_mobility
from otasim.readers.positions import read_positions
from otasim.readers.readings import read_readings
from otasim.readers.records import ChannelTrace, Positions, Readings, Topology, Tracks
from otasim.readers.topology import read_topology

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
