"""What the engine tells whoever watches it."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from otasim.engine.bursts import Burst
    from otasim.engine.plan import Plan
    from otasim.engine.round import Round, Segment
    from otasim.world.encoding import Sample


class Monitor(Protocol):
    """Watches a run, and changes nothing in it."""

    def began(self, block: int, slot: int) -> None:
        """A block begins."""

    def decided(self, plan: "Plan", sample: "Sample", block: int, slot: int, pilots: int) -> None:
        """The controller has made new designs."""

    def carried(self, burst: "Burst", block: int, round: "Round | None") -> None:
        """The medium has carried pilots, or a part of a round, which still stands at that part's start."""

    def carried_raw(self, sender: int, slot: int, symbols: np.ndarray) -> None:
        """A sender has sent raw symbols from that slot on, slots × subcarriers × antennas."""

    def sent(self, round: "Round", segment: "Segment") -> None:
        """A round has come to the end of consecutive symbols on one plan."""

    def finished(self, round: "Round") -> None:
        """A round has its answers."""

    def skipped(self, sample: "Sample") -> None:
        """A round was due, and no receiver was there."""
