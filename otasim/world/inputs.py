"""The contents of a scenario's files."""

from dataclasses import dataclass

from otasim.readers.records import ChannelTrace, Positions, Readings, Topology, Tracks


@dataclass(frozen=True)
class Inputs:
    positions: Positions | None = None
    topology: Topology | None = None
    tracks: Tracks | None = None
    trace: ChannelTrace | None = None
    readings: Readings | None = None
