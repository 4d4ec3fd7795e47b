"""What every fading model is given and has to answer."""

from dataclasses import dataclass

import numpy as np

from otasim.scenario import Scenario
from otasim.scenario.coherence import COHERENCE_CYCLES as COHERENCE_CYCLES
from otasim.world import streams


@dataclass(frozen=True)
class Paths:
    """Pairs of antennas, each of which fades on its own."""

    keys: np.ndarray  # paths: a random key that a path keeps for the whole run
    ends: np.ndarray | None = None  # 2 × paths: its two nodes, as columns of `travel`
    node_keys: np.ndarray | None = None
    travel: np.ndarray | None = None  # slots × nodes, in wavelengths; given if movement sets the Doppler

    def gaussian(self, counters: np.ndarray | int) -> np.ndarray:
        """CN(0, 1) for each path, always the same for the same counter; counters broadcast against paths."""
        return streams.gaussian(self.keys, counters)


class Fading:
    """The scattered part of every gain: zero mean, unit power, and a pure function of path and slot.

    otasim adds the Rician steady part, path loss and shadowing.
    """

    def __init__(self, scenario: Scenario, coherence_slots: int, doppler: float | None) -> None:
        """`doppler` is in cycles a slot; it is None where each path's follows from its nodes' movement."""
        self.settings, self.options = scenario.channel, scenario.channel.options
        self.coherence_slots, self.doppler = coherence_slots, doppler

    def gains(self, paths: Paths, slots: np.ndarray) -> np.ndarray:
        """slots × paths, complex."""
        raise NotImplementedError

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        """Of a path's gains in two slots, which the controller predicts with. All three arrays broadcast.

        `doppler` has a last axis of 2: the cycles a slot due to the sender, and due to the receiver.
        """
        raise NotImplementedError

    def next_change(self, slot: int) -> float:
        """The first later slot in which a gain may differ."""
        return slot + 1
