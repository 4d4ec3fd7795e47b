"""What a channel answers: every pair's true gain at any slot, and the facts that a controller may know."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from otasim.scenario import Scenario, coherence
from otasim.world.motion import Motion

SLOTS_AHEAD = 24  # worked out even when one slot is asked for, since a round usually follows a measurement
WINDOW_CELLS = 2**17  # how many gains of one subcarrier are worked out at once
_WIDEBAND_CELLS = 2**21  # and how many of all


@dataclass(frozen=True)
class Window:
    """The channel from slot `start` up to `stop`. An array with one row holds for all of those slots."""

    start: int
    stop: float
    sender: np.ndarray  # pairs, sorted by sender and then receiver
    receiver: np.ndarray
    gain: np.ndarray  # rows × pairs × sender antennas × receiver antennas (× subcarriers); 0 if gone
    state: np.ndarray  # rows × pairs
    mean_power: np.ndarray  # rows × pairs

    @cached_property
    def keys(self) -> np.ndarray:
        return pair_keys(self.sender, self.receiver)

    def rows(self, array: np.ndarray, start: int, stop: int) -> np.ndarray:
        """One of the arrays, for some of the slots."""
        return array if len(array) == 1 else array[start - self.start : stop - self.start]


def pair_keys(sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    """One number for each pair, in the pairs' order."""
    return np.asarray(sender.astype(np.int64) << 32 | receiver)


def locate(keys: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which keys are among some sorted ones, and where those are."""
    places = np.searchsorted(among, keys)
    found = places < len(among)
    found[found] = among[places[found]] == keys[found]
    return found, places[found]


class Channel(Protocol):
    coherence_slots: int
    holds_gains: bool  # whether fading leaves the gains as they are for a whole coherence time

    def window(self, slot: int, until: int) -> Window:
        """A window that holds `slot`; `until` is how far the caller expects to need it."""

    def statistics(
        self, sender: np.ndarray, receiver: np.ndarray, slot: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The steady part of these pairs' gains, at a mean power of 1, and their Dopplers (pairs × 2)."""

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray: ...

    def frequency_correlation(self, apart: np.ndarray) -> np.ndarray:
        """E[g(k + apart) conj(g(k))] for the scattered part g, timing errors aside."""


def window_rows(gains: int, subcarriers: int) -> int:
    """How many slots to work out at once, with so many gains on each subcarrier."""
    return max(1, min(WINDOW_CELLS // (gains + 1), _WIDEBAND_CELLS // (gains * subcarriers + 1)))


def time_scales(scenario: Scenario, motion: Motion | None) -> tuple[int, float | None]:
    """The coherence time in slots, and the Doppler in cycles a slot: None if each link has its own."""
    return coherence.time_scales(scenario, motion.top_speed if motion is not None and motion.moves else None)
