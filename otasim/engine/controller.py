"""The controller: in each block it measures, waits out its latency, designs, and runs rounds."""

import itertools
from collections.abc import Generator
from dataclasses import replace
from typing import Any, Protocol

import simpy

from otasim.engine.clock import Moment, Phase
from otasim.engine.data_statistics import Briefing
from otasim.engine.estimate import Estimate, Pilots, survey
from otasim.engine.medium import Burst, Medium, Process
from otasim.engine.nodes import roster
from otasim.engine.planner import Decision, Plan, Planner
from otasim.engine.round import Round
from otasim.engine.schedule import Schedule
from otasim.schemes import Scheme
from otasim.world import World
from otasim.world.sensing import Sample


class Monitor(Protocol):
    """Watches a run, and changes nothing in it."""

    def began(self, block: int, slot: int) -> None: ...
    def decided(
        self, decision: Decision, plan: Plan, sample: Sample, block: int, slot: int, pilots: int
    ) -> None: ...
    def carried(self, burst: Burst) -> None: ...
    def finished(self, round: Round) -> None: ...


def simulate(world: World, scheme: Scheme, monitor: Monitor) -> int:
    """Run one scheme through all blocks, and return how many slots that took."""
    env = simpy.Environment()
    medium = Medium(env, world)
    env.process(roster(env, world, medium))
    env.run(env.process(Controller(env, world, medium, scheme, monitor).run()))
    return int(env.now)


class Controller:
    def __init__(
        self, env: simpy.Environment, world: World, medium: Medium, scheme: Scheme, monitor: Monitor
    ) -> None:
        self.env, self.world, self.medium, self.monitor = env, world, medium, monitor
        self.settings = world.scenario.controller
        self.pilots, self.briefing, self.planner = Pilots(world), Briefing(world), Planner(world, scheme)
        self.round: Round | None = None  # the one under way
        self.round_numbers = itertools.count()
        self.newest: tuple[Estimate, Schedule]  # that has come through the latency

    @property
    def now(self) -> int:
        return int(self.env.now)

    def run(self) -> Process:
        yield self.at(0)
        for self.block in range(self.world.blocks):  # noqa: B020
            self.monitor.began(self.block, self.now)
            estimate, schedule = yield from self.measure()
            yield from self.carry_on(until=schedule.ready)
            yield self.at(schedule.ready)

            self.newest = estimate, schedule
            self.briefing.learn()
            plan = self.plan(0)
            period = schedule.period(plan.decision.design.slots)
            self.newest, end = (estimate, replace(schedule, settled_period=period)), schedule.start + period

            yield from self.carry_on(until=end)
            yield from self.run_rounds(plan, end)
            yield self.at(end)
        yield from self.see_out()

    def see_out(self) -> Process:
        """Go on measuring while the last round lasts, so that it fares like any other."""
        while (round := self.round) is not None:
            estimate, schedule = yield from self.measure()
            yield from self.carry_on(until=schedule.ready)
            period = schedule.period(round.length)
            self.newest = estimate, replace(schedule, settled_period=period)
            yield from self.carry_on(until=schedule.start + period)

    def measure(self) -> Generator[simpy.Event, Any, tuple[Estimate, Schedule]]:
        world, perfect = self.world, self.settings.csi == "perfect"
        estimate = survey(world, self.now, perfect)
        pilots = 0 if perfect else self.pilots.count(estimate)
        schedule = Schedule(
            self.settings, world.channel.coherence_slots, self.now, pilots, world.sensing.symbols
        )
        if pilots:
            burst = self.pilots.burst(estimate, self.block)
            yield from self.transmit(burst)
            estimate = self.pilots.estimate(estimate, burst)
            yield self.at(burst.slots.stop)
        return estimate, schedule

    def plan(self, number: int) -> Plan:
        """Design for the block's rounds from this one on."""
        estimate, schedule = self.newest
        begin = self.now + (self.round.left if self.round else 0)
        most = self.settings.rounds_per_block
        most = 1 if self.briefing.each_round else most and most - number
        schedule = replace(schedule, begin=begin, most_rounds=most)
        sample = self.world.sensing.sample(self.block, number)
        plan = self.planner.plan(estimate, self.briefing.brief(sample), schedule)
        self.monitor.decided(plan.decision, plan, sample, self.block, self.now, schedule.pilots)
        return plan

    def run_rounds(self, plan: Plan, end: int) -> Process:
        """One round if it can start in this block, and then more while they fit."""
        sensing, wanted = self.world.sensing, self.settings.rounds_per_block
        for number in range(wanted) if wanted else itertools.count():
            needed = plan.decision.design.slots * sensing.symbols if number and not wanted else 1
            if self.now + needed > end or (number and not len(plan.link_keys)):
                return
            sample = sensing.sample(self.block, number)
            if not self.briefing.brief(sample).same_as(plan.brief):
                plan = self.plan(number)
            if plan.decision.estimate.present[self.world.nodes.receivers].any():
                self.briefing.remember(sample)
                self.round = Round(self.world, plan, sample, self.block, next(self.round_numbers), self.now)
                yield from self.carry_on(until=end)

    def carry_on(self, until: float) -> Process:
        """Go on with the round under way, up to a slot in which the controller has something else to do."""
        while (round := self.round) is not None and self.now < until:
            stop = self.now
            if round.left:
                self.renew(round)
                burst = round.burst(self.now, until)
                yield from self.transmit(burst)
                round.absorb(burst)
                stop = burst.slots.stop
            if not round.left:
                self.world.sensing.source.hear(round.close().copy())
                self.monitor.finished(round)
                self.round = None
            yield self.at(stop)

    def renew(self, round: Round) -> None:
        """Replace the unsent slots, if the design allows it and a newer estimate has come."""
        estimate, schedule = self.newest
        if round.decision.design.replaceable and round.decision.estimate is not estimate:
            schedule = replace(
                schedule, begin=self.now, most_rounds=1, symbols=-(-round.left // round.length)
            )
            if decision := self.planner.revise(round.plan, round.decision, round.column, estimate, schedule):
                round.adopt(decision)
                self.monitor.decided(
                    decision, round.plan, round.sample, self.block, self.now, schedule.pilots
                )

    def transmit(self, burst: Burst) -> Process:
        yield self.env.process(self.medium.carry(burst))
        self.monitor.carried(burst)

    def at(self, slot: int) -> Moment:
        return Moment(self.env, slot, Phase.CONTROL)
