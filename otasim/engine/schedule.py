"""When things happen in a block: pilots, then latency, then rounds."""

from dataclasses import dataclass

import numpy as np

from otasim.errors import InputError
from otasim.scenario.settings import Controller

_USES = 8  # of a design, that stand for all of them


@dataclass(frozen=True)
class Schedule:
    """A block as the controller foresees it. It expects later blocks to be like this one."""

    settings: Controller
    coherence_slots: int
    start: int
    pilots: int
    symbols: int  # in a round
    begin: int = 0  # the slot in which a new design would first be used
    most_rounds: int | None = None
    settled_period: int | None = None

    def __post_init__(self) -> None:
        period, latency = self.settings.period_slots, self.settings.latency_slots
        if period is not None and period <= self.pilots + latency:
            raise InputError(
                f"controller.period_slots = {period} is too short: the block at slot {self.start} needs "
                f"{self.pilots} pilot slots and {latency} of latency before any round; use at least "
                f"{self.pilots + latency + 1}, or leave it out to have it stretched"
            )

    @property
    def ready(self) -> int:
        """The first slot in which this block's design can be used."""
        return self.start + self.pilots + self.settings.latency_slots

    def period(self, length: int) -> int:
        room = length * self.symbols if self.settings.csi == "pilots" else 1
        stretched = max(self.coherence_slots, self.ready - self.start + room)
        return self.settled_period or self.settings.period_slots or stretched

    def slots(self, length: int, until_renewed: bool = False) -> np.ndarray:
        period = self.period(length)
        end = self.start + period
        whole, part = divmod(end - self.begin, length * self.symbols)
        rounds = max(1, whole + bool(part and self.settings.rounds_per_block))  # one asked for may overrun
        uses = min(rounds, self.most_rounds or rounds) * self.symbols
        if until_renewed:
            uses = min(uses, max(1, (end + self.settings.latency_slots - self.begin) // length))
        picks = min(uses, _USES)
        chosen = ((np.arange(picks) + 0.5) * uses / picks).astype(np.int64)
        slots = self.begin + chosen[:, None] * length + np.arange(length)
        if self.pilots:  # a round that overruns pauses for later blocks' pilots
            slots += (slots >= end) * self.pilots * (1 + (slots - end) // (period - self.pilots))
        return slots

    def renewed_from(self, length: int) -> int:
        before_renewal = self.start + self.period(length) + self.settings.latency_slots - self.begin
        return min(max(before_renewal, 0), length)
