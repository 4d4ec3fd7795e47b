"""The bookkeeping of one computation: how far it has got, what was heard, and what error is expected."""

import numpy as np

from otasim.engine.medium import Burst
from otasim.engine.planner import Decision, Plan
from otasim.schemes.arrays import power
from otasim.schemes.problem import NO_SENDERS, OK, ZERO_GAIN
from otasim.world import World
from otasim.world.channel import locate
from otasim.world.sensing import Sample

RECEIVER_LEFT = "receiver-left"


class Round:
    def __init__(self, world: World, plan: Plan, sample: Sample, block: int, number: int, start: int) -> None:
        self.world, self.plan, self.sample = world, plan, sample
        self.block, self.number = block, number
        self.start = self.end = start  # the first slot and the last
        self.decision, self.length = plan.decision, plan.decision.design.slots
        nodes, sensing, present = world.nodes, world.sensing, plan.decision.estimate.present
        self.senders = present[nodes.senders] & sample.has_reading
        self.receivers = present[nodes.receivers]
        alone = (plan.terms.counts > 0) & (self.decision.design.status == NO_SENDERS)
        self.status = np.where(alone, OK, self.decision.design.status)
        self._answers = self.decision.design.answers | alone
        self.left = self.length * sensing.symbols if len(plan.link_keys) else 0  # slots
        self._totals = np.zeros((len(nodes.receivers), sensing.symbols), complex)
        self.energy = np.zeros((len(nodes.senders), sensing.symbols))
        # The predicted error, receivers × parts.
        self.bias, self.noise = np.zeros((2, len(nodes.receivers), len(sensing.offset)))
        self.age = np.zeros(len(nodes.receivers))
        self.lost = np.zeros(len(plan.link_keys), bool)
        self._symbol, self._slots = 0, np.zeros(self.length, np.int64)
        self._revisions: list[tuple[int, Decision]] = []
        self._opening = self.decision  # of this symbol

    @property
    def column(self) -> int:
        """The next slot, counted within the design."""
        return -self.left % self.length

    def adopt(self, decision: Decision) -> None:
        """Use a new design from the next slot on."""
        if self.column:
            self._revisions.append((self.column, decision))
        else:
            self._opening = decision
        self.decision = decision
        dead = decision.design.status == ZERO_GAIN
        self.status[dead], self._answers = ZERO_GAIN, self._answers & ~dead

    def burst(self, start: int, until: float) -> Burst:
        """The next slots of the current symbol, for the nodes that have been there since the design."""
        column, nodes, (precoders, decoders) = self.column, self.world.nodes, self.decision.rows
        count = int(min(self.length - column, until - start))
        part = slice(column, column + count)
        stayed = self.world.presence.stayed(self.plan.decision.estimate.slot)
        senders = np.flatnonzero(self.senders & stayed[nodes.senders]).tolist()
        receivers = np.flatnonzero(self.receivers & stayed[nodes.receivers]).tolist()
        return Burst(
            slots=range(start, start + count),
            block=self.block,
            round=self.number,
            precoders={sender: precoders[sender][part] for sender in senders},
            data=self.sample.symbols[:, self._symbol].tolist(),
            decoders={receiver: decoders[receiver][part] for receiver in receivers},
        )

    def absorb(self, burst: Burst) -> None:
        column, slots = self.column, burst.slots
        if burst.reports:
            totals = np.array(list(burst.reports.values()), complex).reshape(len(burst.reports), -1)
            self._totals[list(burst.reports), self._symbol] += totals.sum(axis=1)
        self.energy[:, self._symbol] += power(burst.sent).sum(axis=(0, 2))
        self._slots[column : column + len(slots)] = slots
        for window in burst.windows:
            heard = window.rows(
                window.state, max(slots.start, window.start), int(min(slots.stop, window.stop))
            )
            if window.start > self.plan.decision.estimate.slot or not heard.all():
                self.lost |= ~locate(self.plan.link_keys, window.keys[heard.all(axis=0)])[0]
        self.left, self.end = self.left - len(slots), slots[-1]
        if not self.column:
            self._predict()
            # A design that was patched together serves only the symbol that it was patched for.
            self._symbol, self._revisions, self.decision = self._symbol + 1, [], self._opening

    def _predict(self) -> None:
        """Each receiver's error in this symbol, by the knowledge behind the design that it used."""
        sensing, sizes = self.world.sensing, self.plan.brief.sizes
        first = self._symbol * (2 if sensing.packed else 1)
        parts = list(range(first, min(first + 2, sizes.shape[1]))) if sensing.packed else [first]
        age = np.zeros(len(self.age))
        for column, decision in [(0, self._opening), *self._revisions]:
            served = decision.design.decoders[:, column:].any(axis=(1, 2)) if column else slice(None)
            errors = decision.errors(self._slots)
            for part, beside in zip(parts, reversed(parts), strict=True):
                if sensing.real:
                    bias, noise = errors.of_real(sizes[:, part], None if beside == part else sizes[:, beside])
                else:
                    bias, noise = errors.of_complex(sizes[:, part])
                self.bias[served, part], self.noise[served, part] = bias[served], noise[served]
            since = decision.attention @ (self._slots - self.start) + (self.start - decision.measured_at)
            age[served] = since[served]
        self.age += age / sensing.symbols

    def close(self) -> np.ndarray:
        """The answers, receivers × components, NaN where there is none."""
        nodes, terms = self.world.nodes, self.plan.terms
        stayed = self.world.presence.stayed(self.plan.decision.estimate.slot)
        if not stayed.all():
            self.lost |= ~stayed[nodes.senders][terms.sender[~terms.own]]
            self.status[~stayed[nodes.receivers]] = RECEIVER_LEFT
        self.answered = self._answers & self.receivers & stayed[nodes.receivers]
        self.answers = self.decode(self.world.sensing.unpack(self._totals))
        return self.answers

    def decode(self, heard: np.ndarray | float) -> np.ndarray:
        """Undo offset and scale, add a receiver's own value where it counts, and apply the function."""
        sensing, plan, own = self.world.sensing, self.plan, self.plan.terms.own
        sums = heard * sensing.scale + plan.weight_on_air[:, None] * sensing.offset
        sums = sums.astype(self.sample.features.dtype)
        if own.any():
            sums[plan.terms.receiver[own]] += (
                plan.weights[own, None] * self.sample.features[plan.terms.sender[own]]
            )
        answers = np.full((len(sums), sensing.dimension), np.nan, sums.dtype)
        answers[self.answered] = sensing.answer(sums[self.answered], plan.terms.counts[self.answered])
        return answers
