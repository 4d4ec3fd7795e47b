"""The controller: in each block it measures, waits out its latency, designs, and has symbols sent."""

import itertools
import math
from collections.abc import Callable

import numpy as np
import simpy

from otasim.engine.bursts import Burst
from otasim.engine.clock import Moment, Phase, Process
from otasim.engine.data_statistics import DataStatistics
from otasim.engine.estimate import Estimate
from otasim.engine.measuring import Measuring
from otasim.engine.medium import Medium
from otasim.engine.monitor import Monitor
from otasim.engine.plan import Plan
from otasim.engine.planner import Planner
from otasim.engine.roster import Roster
from otasim.engine.round import Round
from otasim.engine.schedule import Block
from otasim.schemes import Scheme
from otasim.world import World
from otasim.world.encoding import Encoding, Sample


class Controller:
    def __init__(self, world: World, scheme: Scheme, monitor: Monitor, from_caller: bool = False) -> None:
        """With `from_caller` the data comes through `run_round`, and not from the scenario's source."""
        self.world, self.monitor, self.settings = world, monitor, world.scenario.controller
        self.env = env = simpy.Environment()
        self.medium = Medium(env, world, monitor.carried_raw)
        self.roster = Roster(env, world, self.medium)
        self.measuring = Measuring(world, self.roster)
        self.planner = Planner(world, scheme, self.measuring.subbands, DataStatistics(world, from_caller))
        self.block, self.number = Block(0, 0, 0, 0), -1  # the block under way
        self.started = 0  # rounds in this block
        self.estimate: Estimate  # the newest that has come through the latency
        self.coming: tuple[Estimate, int] | None = None  # one that has not, and when it will
        self.plan: Plan | None = None  # on which the latest round started
        self.round: Round | None = None  # the one under way
        self.answers: np.ndarray | None = None  # of the latest one; None if no receiver was there
        self._round_numbers, self._measure_again = itertools.count(), env.event()
        self._last_block: float = math.inf if from_caller else world.blocks - 1
        self._end = math.inf if from_caller else world.end
        self._due = False

    @property
    def now(self) -> int:
        return int(self.env.now)

    def run_blocks(self) -> Process:
        """A scenario's run. If its last round overruns, blocks go on so that it fares like any other."""
        sensing = self.world.sensing
        yield self.at(0)
        while self.round or self.number + (self.now >= self.block.end) <= self._last_block:
            yield from self.act(sensing, lambda: sensing.sample(self.number, self.started))
            if self.answers is not None:
                sensing.source.hear(self.answers.copy())
                self.answers = None

    def run_round(self, sample: Sample, slot: int) -> Process:
        """One round of a caller's data, which is ready in that slot. It leaves its `answers`."""
        self._due = True
        yield from self.idle(slot)
        while self._due:
            yield from self.act(sample.encoding, lambda: sample)

    def idle(self, until: int) -> Process:
        """Let time pass with no round due. Blocks that lie wholly before that slot are not measured."""
        while self.block.end <= until:
            skipped = self.measuring.like_blocks(self.block, until)
            self.number += skipped
            yield self.at(self.block.end + skipped * self.block.period)
            yield from self.begin_block(needed_from=until)
        yield from self.until(until)

    def until(self, slot: int) -> Process:
        yield self.at(max(slot, self.now))

    def measure_again(self) -> None:
        if not self._measure_again.triggered:
            self._measure_again.succeed()

    def act(self, encoding: Encoding, next_sample: Callable[[], Sample]) -> Process:
        """Do the one thing that is due now."""
        round, end = self.round, self.block.end
        if self.now >= end:
            yield from self.begin_block()
        elif self.coming and self.now >= self.coming[1]:
            self.adopt(self.coming[0])
        elif round and round.column:  # only a symbol that is under way goes on during the latency
            yield from self.transmit(round.burst(self.now, self.coming[1] if self.coming else end))
        elif self.coming:
            yield self.at(self.coming[1])
        elif self._measure_again.triggered and (prior := self.measuring.survey_in_time(self.now, self.block)):
            yield from self.measure(prior)
        elif round:
            yield from self.send_symbols(round)
        elif not self.start_round(encoding, next_sample):
            yield from self.rest()
        elif self.round is not None and not self.round.symbols:
            self.finish(self.round)

    def begin_block(self, needed_from: int = 0) -> Process:
        self.number, self.started = self.number + 1, 0
        prior, self.block = self.measuring.open_block(self.now)
        if self.block.end >= self._end:
            self._last_block = min(self._last_block, self.number)
        if self.block.end > needed_from:
            self.monitor.began(self.label, self.now)
            yield from self.measure(prior)

    def measure(self, estimate: Estimate) -> Process:
        self.end_segment()
        burst = self.measuring.pilot_burst(estimate)
        if burst is not None:
            yield from self.medium.carry(burst)
            self.monitor.carried(burst, self.label, None)
            yield self.at(burst.slots.stop)
        self.coming = self.measuring.estimate(estimate, burst), self.now + self.block.latency

    def adopt(self, estimate: Estimate) -> None:
        self.estimate, self.coming, round = estimate, None, self.round
        if self._measure_again.triggered:  # this measurement serves whoever asked for one meanwhile
            self._measure_again = self.env.event()
        if round and round.column and (plan := self.planner.revise(round, estimate, self.block, self.now)):
            round.use(self.announced(plan, round.sample))

    def start_round(self, encoding: Encoding, next_sample: Callable[[], Sample]) -> bool:
        """A block's first round starts in any case, and later ones if they fit or were asked for."""
        plan, symbols = self.plan, encoding.symbols
        if plan is not None and plan.estimate is self.estimate and not self.may_start(plan, symbols):
            return False
        if plan is not None and self.must_wait(plan, symbols):
            return False
        sample, stale = next_sample(), plan is None or plan.estimate is not self.estimate
        self.plan = self.planner.for_round(sample, self.estimate, self.block, self.now, self.started, plan)
        if self.plan is not plan:
            self.announced(self.plan, sample)
        if self.must_wait(self.plan, symbols) or (stale and not self.may_start(self.plan, symbols)):
            return False
        self.started += 1
        if self.plan.task.receivers.any():
            self.planner.statistics.remember(sample)
            number, nodes = next(self._round_numbers), self.world.nodes
            self.round = Round(nodes, self.roster, self.plan, sample, self.number, number, self.now)
        else:
            self.monitor.skipped(sample)
            self.answers, self._due = None, False
        return True

    def may_start(self, plan: Plan, symbols: int) -> bool:
        wanted = self.settings.rounds_per_block
        if not self.started or not plan.task.links:
            return not self.started
        slots = plan.length * -(-symbols // plan.lanes)
        return self.started < wanted if wanted else self.now + slots <= self.block.end

    def must_wait(self, plan: Plan, symbols: int) -> bool:
        """Whether a vector's next symbol would fit in a fresh block, but not in the rest of this one."""
        return symbols > 1 and self.block.end - self.now < plan.length <= self.block.room

    def send_symbols(self, round: Round) -> Process:
        """Each symbol starts on the newest design."""
        stale = round.plan.estimate is not self.estimate or round.plan.replaces
        if stale and not self.must_wait(round.plan, round.symbols):
            self.end_segment()
            plan = self.planner.for_rest(round, self.estimate, self.block, self.now)
            round.use(self.announced(plan, round.sample))
        if self.must_wait(round.plan, round.symbols):
            yield from self.rest()
            return
        stretch, length = None, round.plan.length
        if round.symbols > 1:
            slots = min(self.medium.longest_stretch(round.plan.width), self.block.end - self.now)
            if frames := min(slots // length, round.frames_left):
                stretch = round.stretch(self.now, frames, self.medium.meter)
        if stretch is None and self.now + length > self.block.end:
            self.end_segment()
        yield from self.transmit(stretch or round.burst(self.now, self.block.end))

    def transmit(self, burst: Burst) -> Process:
        round = self.round
        assert round is not None
        yield from self.medium.carry(burst)
        self.monitor.carried(burst, round.block, round)
        round.absorb(burst)
        if round.symbol == round.symbols:
            self.finish(round)
        elif round.segment is not None and round.segment.slots[0] < self.block.start:
            self.end_segment()
        yield self.at(burst.slots.stop)

    def end_segment(self) -> None:
        if (round := self.round) and round.segment is not None and not round.column:
            self.monitor.sent(round, round.segment)
            round.segment = None

    def finish(self, round: Round) -> None:
        self.end_segment()
        self.answers, self.round, self._due = round.close(), None, False
        self.monitor.finished(round)

    def rest(self) -> Process:
        """Nothing more can be sent in this block, unless a new measurement changes that."""
        self.end_segment()
        if self.world.scenario.processes and not self._measure_again.triggered:
            yield self.at(self.block.end) | self._measure_again
            yield self.at(self.now)
        else:
            yield self.at(self.block.end)

    def announced(self, plan: Plan, sample: Sample) -> Plan:
        self.monitor.decided(plan, sample, self.label, self.now, self.block.pilots)
        return plan

    @property
    def label(self) -> int:
        """The block's number in the traces, where those past the run's end count as its last."""
        return int(min(self.number, self._last_block))

    def at(self, slot: int) -> Moment:
        return Moment(self.env, slot, Phase.CONTROL)
