"""From what the controller knows to a plan, by way of whichever scheme it was given."""

from collections.abc import Iterator

import numpy as np

from otasim.engine.data_statistics import DataStatistics, KnownData
from otasim.engine.designer import Designer
from otasim.engine.elements import Elements
from otasim.engine.estimate import Estimate
from otasim.engine.plan import Decision, Plan, Task
from otasim.engine.round import Round
from otasim.engine.schedule import Block, Timetable
from otasim.engine.subbands import Subbands
from otasim.schemes import Problem, Scheme, predict
from otasim.schemes.problem import Correlation
from otasim.world import World
from otasim.world.channel import locate, pair_keys
from otasim.world.encoding import Sample
from otasim.world.functions import Terms


class Planner:
    def __init__(self, world: World, scheme: Scheme, subbands: Subbands, statistics: DataStatistics) -> None:
        self._world, self._subbands, self.statistics = world, subbands, statistics
        self._scheme, self._designer = scheme, Designer(scheme)
        self._band = subbands.subcarriers, scheme.across_frequency
        self._order_seed = int(world.streams.keys("order", ["turns"])[0] >> np.uint64(2))

    def for_round(
        self, sample: Sample, estimate: Estimate, block: Block, slot: int, started: int, last: Plan | None
    ) -> Plan:
        """For the block's rounds from this one on; the last plan, if nothing has changed."""
        known = self.statistics.known(sample, block.start)
        if last is not None and last.estimate is estimate and known.same_as(last.known):
            return last
        wanted = self._world.scenario.controller.rounds_per_block
        most = 1 if self.statistics.each_round else wanted and max(wanted - started, 1)
        timetable = Timetable(block, slot, sample.encoding.symbols, most, bool(wanted), *self._band)
        return self._plan(self._task(estimate, sample), estimate, known, timetable)

    def for_rest(self, round: Round, estimate: Estimate, block: Block, slot: int) -> Plan:
        """For the symbols that a round has left."""
        timetable = Timetable(block, slot, round.symbols - round.symbol, 1, False, *self._band)
        return self._plan(round.task, estimate, round.plan.known, timetable, round.answering)

    def revise(self, round: Round, estimate: Estimate, block: Block, slot: int) -> Plan | None:
        """For the unsent slots of the frame under way, if the scheme can design those anew."""
        plan, timetable, decisions = round.plan, Timetable(block, slot, 1, 1), []
        if not any(last.design.replaceable for last in plan.decisions):
            return None
        heard = _heard_in(plan.task, estimate)
        for last in plan.decisions:
            measured = heard.subbands(self._subbands.band_of(last.lanes[:1]))
            problem = self._problem(plan.task, self._subbands.on(measured, last.lanes), plan.known, timetable)
            # A link that this symbol's design went without stays out, since its energy has gone to others.
            links = pair_keys(last.problem.sender, last.problem.receiver)[last.problem.linked]
            linked = locate(pair_keys(problem.sender, problem.receiver), links)[0]
            problem = problem.changed(linked=linked, weight=problem.weight * linked)
            if design := self._designer.redesign(problem, plan.known, last.design, round.column):
                last = Decision(
                    *self._designer.stamp(), problem, design, (measured,), last.lanes, last.subcarriers
                )
            decisions.append(last)
        changed = any(new is not last for new, last in zip(decisions, plan.decisions, strict=True))
        return Plan(plan.task, estimate, plan.known, tuple(decisions), replaces=True) if changed else None

    def _task(self, estimate: Estimate, sample: Sample) -> Task:
        nodes, present = self._world.nodes, estimate.present
        senders = present[nodes.senders] & sample.has_reading
        links = estimate.linked & senders[estimate.sender]
        sender, receiver = estimate.sender[links], estimate.receiver[links]
        count = len(sender)
        if self._world.include_self:
            own = np.flatnonzero(senders & (nodes.as_receiver[nodes.senders] >= 0))
            sender, receiver = (
                np.append(sender, own),
                np.append(receiver, nodes.as_receiver[nodes.senders[own]]),
            )
        terms = Terms(len(senders), len(nodes.receivers), sender, receiver, np.arange(len(sender)) >= count)
        return Task(estimate.slot, senders, present[nodes.receivers], terms, sample.weights(terms), count)

    def _plan(
        self,
        task: Task,
        estimate: Estimate,
        known: KnownData,
        timetable: Timetable,
        receivers: np.ndarray | None = None,
    ) -> Plan:
        spread = self._across_frequency if timetable.across_frequency else self._across_time
        decisions = tuple(spread(task, _heard_in(task, estimate, receivers), known, timetable))
        return Plan(task, estimate, known, decisions, timetable.across_frequency)

    def _across_time(
        self, task: Task, estimate: Estimate, known: KnownData, timetable: Timetable
    ) -> Iterator[Decision]:
        """Each subcarrier is a lane, and each subband has a design."""
        for band, lanes in enumerate(self._subbands.lanes(timetable.symbols)):
            measured = estimate.subbands([band])
            problem = self._problem(task, self._subbands.on(measured, lanes), known, timetable)
            design = self._designer.design(problem, known, band)
            yield Decision(*self._designer.stamp(), problem, design, (measured,), lanes, lanes[:, None])

    def _across_frequency(
        self, task: Task, estimate: Estimate, known: KnownData, timetable: Timetable
    ) -> Iterator[Decision]:
        """A lane has evenly spaced subcarriers, and as many lanes as a subband is wide share a design."""
        subbands, first = self._subbands, estimate.subbands([0])
        narrow = self._problem(task, first, known, timetable)
        if subbands.all_alike(estimate) or not len(estimate.sender):
            design = self._designer.design(narrow, known, 0)
            subcarriers = subbands.spaced(design.slots, timetable.symbols)
            yield Decision(
                *self._designer.stamp(),
                narrow,
                design,
                (first,) * design.slots,
                subcarriers[:, 0],
                subcarriers,
            )
            return
        spaced = subbands.spaced(self._scheme.elements_needed(narrow), timetable.symbols)
        slots = narrow.moving_slots(spaced.shape[1])
        for start in range(0, len(spaced), subbands.size):
            subcarriers = spaced[start : start + subbands.size]
            elements = Elements(subbands, estimate, subcarriers)
            problem = aged = narrow.changed(**elements.moments(None))
            if slots is not None:
                aged = narrow.changed(**elements.moments(slots[:, 0]))
            design = self._designer.design(aged if self._scheme.allows_for_ageing else problem, known, start)
            if slots is not None and design.answers.any():
                errors = predict.expected(aged, design.precoders, design.decoders)
                bias, noise = (part[design.answers].mean() * known.encoding.mse_unit for part in errors)
                design = design.changed(bias=bias, noise=noise)
            by_band = {band: estimate.subbands([band]) for band in set(elements.bands)}
            measured = tuple(by_band[band] for band in elements.bands)
            yield Decision(
                *self._designer.stamp(), problem, design, measured, subcarriers[:, 0], subcarriers, elements
            )

    def _problem(self, task: Task, estimate: Estimate, known: KnownData, timetable: Timetable) -> Problem:
        radio, encoding = self._world.scenario.radio, known.encoding
        if estimate.slot == task.slot and np.count_nonzero(estimate.linked) == task.links:
            linked, weights = estimate.linked, task.weights[: task.links]
        else:
            linked, places = locate(pair_keys(estimate.sender, estimate.receiver), task.link_keys)
            weights = task.weights[places]
        weight = np.zeros(len(linked))
        weight[linked] = weights
        return Problem(
            senders=task.terms.senders,
            receivers=task.terms.receivers,
            sender=estimate.sender,
            receiver=estimate.receiver,
            gain=estimate.gain,
            linked=linked,
            weight=weight,
            error_power=estimate.error_power,
            amplitudes=np.sqrt(known.typical_power),
            p_max=radio.p_max,
            noise_power=radio.noise_power,
            correlation=Correlation.uniform(known.correlation, task.terms.senders),
            real=encoding.real and not encoding.packed,
            ageing=estimate.ageing.used_in(timetable),
            order_seed=self._order_seed + estimate.slot,
            mean_power=estimate.mean_power,
            budget=radio.budget,
        )


def _heard_in(task: Task, estimate: Estimate, receivers: np.ndarray | None = None) -> Estimate:
    """The pairs of the task's senders, and of only some receivers if they are given."""
    kept = task.senders[estimate.sender]
    if receivers is not None:
        kept &= receivers[estimate.receiver]
    return estimate if kept.all() else estimate.among(kept, estimate.present)
