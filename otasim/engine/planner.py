"""From what the controller knows to a plan, by way of whichever scheme it was given."""

import itertools
import time
from dataclasses import replace

import numpy as np

from otasim.engine.data_statistics import DataStatistics, KnownData
from otasim.engine.estimate import Estimate
from otasim.engine.plan import Decision, Plan, Task
from otasim.engine.round import Round
from otasim.engine.schedule import Block, Timetable
from otasim.engine.subbands import Subbands
from otasim.schemes import Design, Problem, Scheme
from otasim.schemes.problem import Correlation
from otasim.world import World
from otasim.world.channel import locate, pair_keys
from otasim.world.encoding import Sample
from otasim.world.functions import Terms


class Planner:
    def __init__(self, world: World, scheme: Scheme, subbands: Subbands, statistics: DataStatistics) -> None:
        self._world, self._scheme, self._subbands = world, scheme, subbands
        self.statistics, self._numbers = statistics, itertools.count()
        self._previous: dict[int, np.ndarray] = {}  # the latest precoders, by their first lane
        self._order_seed = int(world.streams.keys("order", ["turns"])[0] >> np.uint64(2))

    def for_round(
        self, sample: Sample, estimate: Estimate, block: Block, slot: int, started: int, last: Plan | None
    ) -> Plan:
        """For the block's rounds from this one on; the last plan, if nothing has changed."""
        known, wanted = (
            self.statistics.known(sample, block.start),
            self._world.scenario.controller.rounds_per_block,
        )
        if last is not None and last.estimate is estimate and known.same_as(last.known):
            return last
        most = 1 if self.statistics.each_round else wanted and max(wanted - started, 1)
        timetable = Timetable(
            block, slot, sample.encoding.symbols, most, bool(wanted), self._subbands.subcarriers
        )
        return self._plan(self._task(estimate, sample), estimate, known, timetable)

    def for_rest(self, round: Round, estimate: Estimate, block: Block, slot: int) -> Plan:
        """For the symbols that a round has left."""
        timetable = Timetable(block, slot, round.symbols - round.symbol, 1, False, self._subbands.subcarriers)
        return self._plan(round.task, estimate, round.plan.known, timetable, round.answering)

    def revise(self, round: Round, estimate: Estimate, block: Block, slot: int) -> Plan | None:
        """For the unsent slots of the frame under way, if the scheme can design those anew."""
        plan, timetable, decisions = round.plan, Timetable(block, slot, 1, 1), []
        if not any(last.design.replaceable for last in plan.decisions):
            return None
        for last in plan.decisions:
            measured = estimate.subband(int(self._subbands.band_of(last.lanes[0])))
            problem = self._problem(plan.task, self._subbands.on(measured, last.lanes), plan.known, timetable)
            # A link that this symbol's design went without stays out, since its energy has gone to others.
            links = pair_keys(last.problem.sender, last.problem.receiver)[last.problem.linked]
            linked = locate(pair_keys(problem.sender, problem.receiver), links)[0]
            problem = replace(problem, linked=linked, weight=problem.weight * linked)
            new = self._decide(
                problem, plan.known, (measured,), last.lanes, last.subcarriers, last.design, round.column
            )
            decisions.append(new or last)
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
        lanes = np.arange(min(self._subbands.subcarriers, timetable.symbols))
        bands, decisions = self._subbands.band_of(lanes), []
        for band in range(bands[-1] + 1):
            measured, own = estimate.subband(band), lanes[bands == band]
            problem = self._problem(task, self._subbands.on(measured, own), known, timetable, receivers)
            decision = self._decide(problem, known, (measured,), own, own[:, None])
            assert decision is not None
            decisions.append(decision)
        return Plan(task, estimate, known, tuple(decisions))

    def _problem(
        self,
        task: Task,
        estimate: Estimate,
        known: KnownData,
        timetable: Timetable,
        receivers: np.ndarray | None = None,
    ) -> Problem:
        """The task, on those of its senders' and receivers' pairs that are heard now."""
        radio, encoding = self._world.scenario.radio, known.encoding
        if estimate.slot == task.slot:
            linked, places = estimate.linked & task.senders[estimate.sender], np.arange(task.links)
        else:
            linked, places = locate(pair_keys(estimate.sender, estimate.receiver), task.link_keys)
        weight = np.zeros(len(linked))
        weight[linked] = task.weights[places]
        problem = Problem(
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
            ageing=replace(estimate.ageing, timetable=timetable),
            order_seed=self._order_seed + estimate.slot,
            mean_power=estimate.mean_power,
            budget=radio.budget,
        )
        kept = task.senders[estimate.sender]
        if receivers is not None:
            kept &= receivers[estimate.receiver]
        return problem if kept.all() else problem.take(kept)

    def _decide(
        self,
        problem: Problem,
        known: KnownData,
        measured: tuple[Estimate, ...],
        lanes: np.ndarray,
        subcarriers: np.ndarray,
        current: Design | None = None,
        sent: int = 0,
    ) -> Decision | None:
        # To a scheme, a sender that must hold back for its largest symbol is one with weaker gains.
        started, unit, factor, seen = time.perf_counter(), known.encoding.mse_unit, None, problem
        if (limited := known.limited_power) is not None:
            factor = np.sqrt(
                np.divide(known.typical_power, limited, out=np.ones_like(limited), where=limited > 0)
            )
            seen = problem.attenuated(factor)
        if current is None:
            design = self._scheme.design(replace(seen, previous=self._previous.get(lanes[0])), unit)
            self._previous[lanes[0]] = design.precoders
        else:
            if factor is not None:
                current = replace(current, precoders=current.precoders / factor[:, None, None])
            if (renewed := self._scheme.redesign(seen, current, sent, unit)) is None:
                return None
            design = renewed
        if factor is not None:
            design = replace(design, precoders=design.precoders * factor[:, None, None])
        seconds = time.perf_counter() - started
        return Decision(next(self._numbers), problem, design, measured, lanes, subcarriers, seconds)
