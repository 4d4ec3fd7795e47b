"""One datum on its way: how far it has got, and what the receivers have summed so far."""

from dataclasses import dataclass, field

import numpy as np

from otasim.engine.bursts import Burst, Stretch, only
from otasim.engine.energy import EnergyMeter
from otasim.engine.plan import Plan
from otasim.engine.roster import Roster
from otasim.schemes.arrays import power, row_power
from otasim.schemes.problem import NO_SENDERS, OK, TOO_FEW_SLOTS, ZERO_GAIN
from otasim.world.encoding import Sample
from otasim.world.nodes import Nodes

RECEIVER_LEFT = "receiver-left"


@dataclass
class Segment:
    """Frames that went on one plan, one right after another."""

    plan: Plan
    symbol: int  # the first
    slots: np.ndarray  # of the first frame
    frames: int = 0  # that are complete
    revisions: list[tuple[int, Plan]] = field(default_factory=list)  # from which slot of a lone frame on


class Round:
    def __init__(
        self, nodes: Nodes, roster: Roster, plan: Plan, sample: Sample, block: int, number: int, start: int
    ) -> None:
        self._nodes, self._roster = nodes, roster
        self.task, self.sample, self.block, self.number = plan.task, sample, block, number
        self.start = self.end = start  # the first slot and the last
        self.first_plan = plan
        self.symbols = sample.encoding.symbols if plan.task.links else 0
        self.symbol = self.column = 0  # the next to go, and the next slot within its frame
        self.segment: Segment | None = None
        self._totals = np.zeros((len(nodes.receivers), sample.encoding.symbols), complex)
        self.status = np.where(plan.task.terms.counts > 0, OK, NO_SENDERS).astype(object)
        self.answering = plan.task.receivers & (plan.task.terms.counts > 0)
        self.use(plan)

    def use(self, plan: Plan) -> None:
        """Go on with a new plan: from the next symbol on, or for the rest of the frame under way."""
        self.plan = plan
        if self.column and self.segment is not None:
            self.segment.revisions.append((self.column, plan))
        for decision in plan.decisions:
            status = decision.design.status
            trouble = self.answering & (status == ZERO_GAIN if plan.replaces else status != OK)
            if trouble.any():
                trouble &= status != NO_SENDERS  # senders that have left show as error
                self.status[trouble] = status[trouble]
                self.answering = self.answering & ~(trouble & (status != TOO_FEW_SLOTS))

    @property
    def frames_left(self) -> int:
        return -((self.symbol - self.symbols) // self.plan.lanes)

    def burst(self, start: int, until: int) -> Burst:
        """The next slots of one frame."""
        plan, (precoders, decoders) = self.plan, self._taking_part(self.plan.rows)
        count = min(plan.length - self.column, until - start)
        if count < plan.length:
            part = slice(self.column, self.column + count)
            precoders, decoders = (
                [None if row is None else row[part] for row in rows] for rows in (precoders, decoders)
            )
        symbols = self.sample.symbols(self.symbol, plan.lanes)
        data = symbols[:, 0].tolist() if plan.width == 1 else symbols[:, plan.lane, None]
        return Burst(range(start, start + count), plan.width, precoders, data, decoders)

    def stretch(self, start: int, frames: int, meter: EnergyMeter) -> Stretch | None:
        """Up to so many whole frames; None if already the first might set off an alarm."""
        plan = self.plan
        symbols = self.sample.symbols(self.symbol, frames * plan.lanes)
        if meter.alarms:
            frames = meter.steps_without_alarm(row_power(plan.precoders) * power(symbols).max(axis=1), frames)
            if not frames:
                return None
        data = symbols.reshape(len(symbols), -1, plan.lanes)[:, :frames].transpose(0, 2, 1)
        if plan.across_frequency:
            data = data[:, plan.lane]
        precoders, decoders = self._taking_part(plan.stretch_rows)
        return Stretch(range(start, start + frames * plan.length), plan.width, precoders, data, decoders)

    def _taking_part(self, rows: tuple[list, list]) -> tuple:
        """Senders that have been there since the frame's design, and receivers since the round's."""
        task, nodes, stayed = self.task, self._nodes, self._roster.stayed
        opening = self.segment.plan if self.column and self.segment else self.plan
        return (
            only(rows[0], task.senders & stayed(opening.estimate.slot)[nodes.senders]),
            only(rows[1], task.receivers & stayed(task.slot)[nodes.receivers]),
        )

    def absorb(self, burst: Burst) -> None:
        """Add the receivers' reports to their sums, and move on."""
        plan, slots, column = self.plan, burst.slots, self.column
        whole, self.column = divmod(column + len(slots), plan.length)
        if burst.reports:
            reports = np.array(list(burst.reports.values()), complex)
            if type(burst) is not Stretch:
                reports = reports.reshape(len(reports), plan.width, -1).sum(axis=2)
            sums = plan.by_lane(reports).reshape(len(reports), -1)[:, : self.symbols - self.symbol]
            self._totals[list(burst.reports), self.symbol : self.symbol + sums.shape[1]] += sums
        if self.segment is None:
            self.segment = Segment(plan, self.symbol, slots.start + np.arange(plan.length))
        elif column:
            self.segment.slots[column:] = slots.start + np.arange(plan.length - column)
        self.segment.frames += whole
        self.symbol, self.end = min(self.symbol + whole * plan.lanes, self.symbols), slots[-1]

    def close(self) -> np.ndarray:
        """The answers, receivers × components, NaN where there is none."""
        self.stayed = self._roster.stayed(self.task.slot)
        left = ~self.stayed[self._nodes.receivers]
        self.status[left], self.answered = RECEIVER_LEFT, self.answering & ~left
        self.answers = self.decode(self.sample.encoding.unpack(self._totals))
        del self._totals
        return self.answers

    def decode(self, heard: np.ndarray) -> np.ndarray:
        """Undo offset and scale, add a receiver's own value where it counts, and apply the function."""
        encoding, task, terms, answered = self.sample.encoding, self.task, self.task.terms, self.answered
        sums = heard * encoding.scale
        if encoding.has_offset:
            sums += task.weight_on_air[:, None] * encoding.offset
        if len(own := terms.sender[task.links :]):
            sums[terms.receiver[task.links :]] += task.weights[task.links :, None] * self.sample.features[own]
        if encoding.linear:
            sums[~answered] = np.nan
            return np.asarray(sums)
        answers = np.full((len(sums), encoding.dimension), np.nan, sums.dtype)
        answers[answered] = encoding.answer(sums[answered], terms.counts[answered])
        return answers
