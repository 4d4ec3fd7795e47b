"""When things happen in a block: pilots, then latency, then symbols."""

from dataclasses import dataclass

import numpy as np

from otasim.errors import InputError
from otasim.world import World

_USES = 8  # of a design, that stand for all of them


def block_period(world: World, slot: int, pilots: int) -> int:
    """The length of the block that starts in this slot. No scheme has a say in it."""
    settings, coherence = world.scenario.controller, world.channel.coherence_slots
    period, overhead = settings.period_slots, pilots + settings.latency_slots
    if period is None and world.channel.holds_gains:
        return (overhead // coherence + 1) * coherence
    if period is None:
        return max(coherence, 2 * overhead)
    if period <= overhead:
        raise InputError(
            f"controller.period_slots = {period} is too short: the block at slot {slot} needs "
            f"{pilots} pilot slots and {settings.latency_slots} of latency before any round; use at least "
            f"{overhead + 1}, or leave it out to have it stretched"
        )
    return period


@dataclass(frozen=True)
class Block:
    """One period of the controller, which expects later ones to be like it."""

    start: int
    period: int
    pilots: int
    latency: int

    @property
    def end(self) -> int:
        return self.start + self.period

    @property
    def room(self) -> int:
        """The slots that are left for symbols."""
        return self.period - self.pilots - self.latency


@dataclass(frozen=True)
class Timetable:
    """When a new design would be on the air, whatever its length."""

    block: Block
    begin: int  # the slot in which it would first be used
    symbols: int  # in a round, or in the rest of the one under way
    most_rounds: int | None = None
    overruns: bool = False  # whether a round may start that does not fit
    subcarriers: int = 1
    across_frequency: bool = False

    def _uses(self, length: int) -> tuple[int, int]:
        """How often a design of this length is sent, and the slots that each time takes."""
        end = self.block.end
        lanes = max(self.subcarriers // length, 1) if self.across_frequency else self.subcarriers
        frames, frame = -(-self.symbols // lanes), 1 if self.across_frequency else length
        whole, part = divmod(end - self.begin, frame * frames)
        rounds = max(1, whole + bool(part and self.overruns))
        uses = min(rounds, self.most_rounds or rounds) * frames
        if self.symbols > 1:  # later symbols go on the next block's design
            uses = min(uses, max(1, (end - self.begin) // frame))
        return uses, frame

    def ends_by(self, length: int, slot: float) -> bool:
        uses, frame = self._uses(length)
        return self.begin + uses * frame <= min(slot, self.block.end)

    def slots(self, length: int, until_renewed: bool = False) -> np.ndarray:
        block, end, (uses, frame) = self.block, self.block.end, self._uses(length)
        if until_renewed:
            uses = min(uses, max(1, (end + block.latency - self.begin) // frame))
        picks = min(uses, _USES)
        chosen = ((np.arange(picks) + 0.5) * uses / picks).astype(np.int64)
        slots = self.begin + chosen[:, None] * frame + np.arange(length) % frame
        if block.pilots:  # a symbol that overruns pauses for later blocks' pilots
            slots += (slots >= end) * block.pilots * (1 + (slots - end) // (block.period - block.pilots))
        return slots

    def renewed_from(self, length: int) -> int:
        if self.across_frequency:
            return length
        return min(max(self.block.end + self.block.latency - self.begin, 0), length)
