"""Movement in wavelengths and slots, which is how it turns a gain. `ends` are nodes, 2 × pairs."""

import numpy as np

from otasim.scenario import Scenario
from otasim.scenario.coherence import LIGHT_MPS
from otasim.world.motion import Motion
from otasim.world.propagation import Propagation


class Travel:
    def __init__(self, scenario: Scenario, motion: Motion, propagation: Propagation) -> None:
        self._motion, self._direct = motion, propagation.direct
        self._seconds, self._per_metre = scenario.slot_seconds, scenario.radio.carrier_hz / LIGHT_MPS

    def of_nodes(self, nodes: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Wavelengths travelled so far, and in a slot; each slots × nodes."""
        metres, speed = self._motion.travel(nodes, slots * self._seconds)
        return metres * self._per_metre, speed * self._seconds * self._per_metre

    def of_ends(self, ends: np.ndarray, slot: int) -> tuple[np.ndarray, np.ndarray]:
        """The same in one slot; each pairs × 2."""
        so_far, speed = self.of_nodes(ends.ravel(), np.array([slot]))
        return so_far.reshape(2, -1).T, speed.reshape(2, -1).T

    def turn(self, ends: np.ndarray, ground: np.ndarray) -> np.ndarray:
        """Of a line of sight at these distances: once round for each wavelength that it has grown."""
        grown = self._direct(ground) - self._direct(self._motion.apart(ends, np.zeros(1)))
        return np.asarray(np.exp(-2j * np.pi * self._per_metre * grown))

    def fastest_turn(self, ends: np.ndarray, slot: int) -> np.ndarray:
        """pairs × 2: the cycles a slot by which each end turns a line of sight if it heads for the other."""
        ground = self._motion.apart(ends, np.array([slot * self._seconds]))[0]
        direct = self._direct(ground)
        slant = np.divide(ground, direct, out=np.ones_like(ground), where=direct > 0)
        return np.asarray(self.of_ends(ends, slot)[1] * slant[:, None])

    def strayed(self, ends: np.ndarray, then: int, now: int) -> np.ndarray:
        """pairs: how far the two ends were from where their present speeds and courses would put them."""
        nodes, where = np.unique(ends, return_inverse=True)
        before, here, after = self._motion.positions(nodes, np.array([then, now, now + 1]) * self._seconds)
        metres = np.hypot(*(before - here + (after - here) * (now - then)).T)
        return np.asarray(metres[where.reshape(ends.shape)].sum(axis=0) * self._per_metre)
