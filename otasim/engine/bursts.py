"""What the controller tells the nodes to do in some consecutive slots, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from otasim.engine.clock import Moment
from otasim.schemes.arrays import power
from otasim.world.channel import Window

Symbol = Any  # a complex number, or an array of subcarriers × antennas


@dataclass
class Burst:
    """Slots that go one by one: pilots, or one frame of symbols or a part of it."""

    slots: range
    width: int  # subcarriers in use, from 0 up
    precoders: Sequence[Any]  # by sender, a Symbol for each slot; None for one that takes no part
    data: Any  # by sender, what its precoder multiplies
    decoders: Sequence[Any]  # by receiver, as `precoders`; for pilots anything but None, to note all down
    pilots: bool = False
    reports: dict[int, Any] = field(default_factory=dict)  # by each receiver that listened to the end
    interrupted: dict[int, int] = field(default_factory=dict)  # the slot, by each receiver that did not

    # The medium fills in the rest.
    sending: Sequence[Moment] = ()
    hearing: Sequence[Moment] = ()
    sent: np.ndarray = field(init=False)  # senders × subcarriers × antennas × slots
    heard: np.ndarray = field(init=False)  # receivers × subcarriers × antennas × slots
    windows: list[Window] = field(default_factory=list)
    raw_energy: np.ndarray | None = None  # senders × slots: what raw symbols added

    @cached_property
    def energy(self) -> np.ndarray:
        """senders × slots."""
        each = power(self.sent)
        return each[:, 0, 0] if each.shape[1:3] == (1, 1) else np.asarray(each.sum(axis=(1, 2)))


@dataclass
class Stretch(Burst):
    """Whole frames in which nobody comes, goes or acts, so that a node can handle all their slots at once.

    A precoder or decoder is subcarriers × antennas × a frame's slots; a sender's data, subcarriers × frames.
    """


def rows_of(matrix: np.ndarray) -> list[Any]:
    """Each node's row, from nodes × slots × subcarriers × antennas. Plain numbers are faster than NumPy's."""
    return matrix[:, :, 0, 0].tolist() if matrix.shape[2:] == (1, 1) else list(matrix)


def only(rows: Sequence[Any], taking_part: np.ndarray) -> Sequence[Any]:
    """The rows, with None for the nodes that take no part."""
    if taking_part.all():
        return rows
    return [row if takes else None for row, takes in zip(rows, taking_part.tolist(), strict=True)]
