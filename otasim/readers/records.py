"""What the readers return: plain arrays, checked and finite. Node ids are text."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Positions:
    ids: tuple[str, ...]
    xy: np.ndarray  # nodes × 2, metres


@dataclass(frozen=True)
class Readings:
    """At most one row for a node and a step; rows are sorted by step."""

    ids: tuple[str, ...]
    steps: tuple[str, ...]  # the distinct steps, in time order
    node: np.ndarray  # rows, index into ids
    step: np.ndarray  # rows, index into steps
    values: np.ndarray  # rows × components, float, or complex where the file has imaginary parts


@dataclass(frozen=True)
class Tracks:
    """Waypoints sorted by node and then time, at least one for each node.

    A node moves in a straight line between waypoints and rests before its first and after its last.
    Two waypoints at one time are a jump, and the later one holds from that time on.
    """

    ids: tuple[str, ...]
    node: np.ndarray  # waypoints, index into ids
    seconds: np.ndarray  # waypoints
    xy: np.ndarray  # waypoints × 2, metres
    visits: np.ndarray | None = None  # rows of (node, enters, leaves) in seconds; None: always present


@dataclass(frozen=True)
class Topology:
    ids: tuple[str, ...]
    edges: np.ndarray  # edges × 2, indices into ids; distinct, and no loops
    directed: bool  # if not, an edge is listed once and carries both ways
    xy: np.ndarray | None = None  # nodes × 2, metres, where every node has a position
    unplaced: tuple[str, ...] = ()  # the nodes without a position, where others have one


@dataclass(frozen=True)
class ChannelTrace:
    """Rows sorted by slot; each holds for its pair of antennas from that slot on."""

    senders: tuple[str, ...]
    receivers: tuple[str, ...]
    slot: np.ndarray  # rows, int64, not negative
    sender: np.ndarray  # rows, index into senders
    receiver: np.ndarray  # rows, index into receivers
    sender_antenna: np.ndarray  # rows, from 0
    receiver_antenna: np.ndarray  # rows, from 0
    gain: np.ndarray  # rows, or rows × subcarriers where there are several; 0 where the pair is gone
    state: np.ndarray  # rows, int8: 0 gone, 1 interference, 2 link
    mean_power: np.ndarray | None = None  # rows: the pair's long-term mean of |gain|², if the file has it

    @property
    def subcarriers(self) -> int:
        return 1 if self.gain.ndim == 1 else int(self.gain.shape[1])
