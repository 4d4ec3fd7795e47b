"""What all TDMA shares: each receiver listens in one slot, in which its senders align their signals at it.

A link sends with an amplitude b, a share of √p_max, over a real gain h, and its receiver multiplies by q.
h b q should be D, the size of the weight times the sender's amplitude. The schemes differ in b and q.
"""

from dataclasses import dataclass

import numpy as np

from otasim.schemes.arrays import row_power
from otasim.schemes.combiners import for_inverting
from otasim.schemes.problem import NO_SLOT, OK, Design
from otasim.schemes.turns import Turns


@dataclass(frozen=True)
class Split:
    amplitude: np.ndarray  # links: b
    decoder: np.ndarray  # receivers: q
    iterations: int = 0
    converged: bool = True


class Aligned:
    """The links in their turns, each seen through its receiver's combiner: a unit vector over antennas."""

    def __init__(self, turns: Turns, combiner: np.ndarray | None = None) -> None:
        self.turns, self.links = turns, turns.links
        self.combiner = for_inverting(self.links, turns.gain) if combiner is None else combiner
        self.arriving = turns.gain[:, :, 0]
        if turns.gain.shape[2] > 1:
            self.arriving = np.einsum("eab,eb->ea", turns.gain, self.combiner[self.links.receiver])
        self.h = np.sqrt(row_power(self.arriving))

    def design(self, split: Split) -> Design:
        turns, links, (sending, receiving) = self.turns, self.links, self.links.antennas
        root, served = np.sqrt(links.p_max), turns.slot < turns.slots
        size = np.sign(links.weight) * split.amplitude * root / links.amplitudes[links.sender]
        aim = self.arriving.conj() * (size / np.where(self.h > 0, self.h, 1))[:, None]
        precoders = np.zeros((links.senders, turns.slots, sending), complex)
        precoders[links.sender, turns.at] = aim
        decoders = np.zeros((links.receivers, turns.slots, receiving), complex)
        decoders[served, turns.slot[served]] = (self.combiner * (split.decoder / root)[:, None])[served]
        return Design(
            precoders,
            decoders,
            split.iterations,
            split.converged,
            replaceable=True,
            status=np.where(served, OK, NO_SLOT).astype(object),
            shortfall=""
            if served.all()
            else f"{turns.slots} slots are too few for TDMA: {turns.needed} are needed",
        )
