"""From what the controller knows to a design, by way of whichever scheme it was given."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otasim.engine.data_statistics import Brief
from otasim.engine.estimate import Estimate
from otasim.engine.medium import rows_of
from otasim.engine.schedule import Schedule
from otasim.schemes import Design, Problem, Scheme, predict
from otasim.schemes.arrays import power, row_power
from otasim.schemes.problem import Correlation
from otasim.world import World
from otasim.world.channel import locate, pair_keys
from otasim.world.functions import Terms


@dataclass(frozen=True)
class Decision:
    """A design, and the knowledge that it rests on."""

    estimate: Estimate
    problem: Problem
    design: Design
    solve_seconds: float

    def errors(self, slots: np.ndarray) -> predict.Errors:
        assert self.problem.ageing is not None
        if not self.problem.ageing.moves_by(slots):
            return self._still_errors
        return predict.errors(self.problem, self.design.precoders, self.design.decoders, slots)

    @cached_property
    def rows(self) -> tuple[Any, Any]:
        """The precoders and the decoders, as the nodes get them."""
        return rows_of(self.design.precoders), rows_of(self.design.decoders)

    @cached_property
    def _still_errors(self) -> predict.Errors:
        return predict.errors(self.problem, self.design.precoders, self.design.decoders, None)

    @cached_property
    def measured_at(self) -> np.ndarray:
        """The mean slot in which each receiver's links were measured."""
        problem = self.problem
        assert problem.ageing is not None
        later = (problem.ageing.measured_at.mean(axis=1) - self.estimate.slot) * problem.linked
        return self.estimate.slot + problem.per_receiver(later) / np.maximum(
            problem.per_receiver(problem.linked), 1
        )

    @cached_property
    def attention(self) -> np.ndarray:
        """receivers × slots: the share of each decoder's power in each slot; even shares if it has none."""
        heard = power(self.design.decoders).sum(axis=2)
        heard[~heard.any(axis=1)] = 1
        return np.asarray(heard / heard.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Plan:
    """What the rounds of a block compute, and how."""

    decision: Decision
    brief: Brief
    terms: Terms
    weights: np.ndarray  # terms

    @cached_property
    def link_keys(self) -> np.ndarray:
        return pair_keys(self.terms.sender, self.terms.receiver)[~self.terms.own]

    @cached_property
    def weight_on_air(self) -> np.ndarray:
        """Each receiver's sum of the weights of its links."""
        return self.terms.total(self.weights * ~self.terms.own)


class Planner:
    def __init__(self, world: World, scheme: Scheme) -> None:
        self._world, self._scheme = world, scheme
        self._previous: np.ndarray | None = None

    def plan(self, estimate: Estimate, brief: Brief, schedule: Schedule) -> Plan:
        nodes = self._world.nodes
        problem = self._problem(estimate, brief, schedule)
        own = np.flatnonzero(brief.has_reading & estimate.present[nodes.senders] & self._world.include_self)
        own = own[nodes.as_receiver[nodes.senders[own]] >= 0]
        links = int(problem.linked.sum())
        terms = Terms(
            problem.senders,
            problem.receivers,
            np.append(problem.sender[problem.linked], own),
            np.append(problem.receiver[problem.linked], nodes.as_receiver[nodes.senders[own]]),
            np.arange(links + len(own)) >= links,
        )
        weights = self._world.sensing.weights(terms)
        problem.weight[problem.linked] = weights[:links]
        decision = self._decide(self._scheme, estimate, replace(problem, previous=self._previous), brief, 1.0)
        return Plan(decision, brief, terms, weights)

    def revise(
        self, plan: Plan, last: Decision, column: int, estimate: Estimate, schedule: Schedule
    ) -> Decision | None:
        """Design the slots from `column` on anew, within the energy left; None if they do not fit."""
        current = last.design
        unsent = current.decoders[:, column:].any(axis=(1, 2)) if column else plan.decision.design.answers
        problem = self._problem(estimate, plan.brief, schedule)
        problem = problem.take(np.asarray(unsent)[problem.receiver])
        # A link that an earlier revision went without stays out, since its energy has gone to others.
        known = last.problem if column else plan.decision.problem
        keys = pair_keys(known.sender, known.receiver)[known.linked]
        linked, places = locate(pair_keys(problem.sender, problem.receiver), keys)
        problem.weight[linked] = known.weight[known.linked][places]
        if column:
            problem = replace(problem, turns=current.decoders[:, column:].any(axis=2).argmax(axis=1))
        spent = row_power(current.precoders[:, :column]) * plan.brief.symbol_power.max(axis=1) / problem.p_max
        options = self._scheme.options.model_copy(update={"slots": current.slots - column, "certify": False})
        scheme, left = replace(self._scheme, options=options), np.maximum(1 - spent, 1e-14)
        decision = self._decide(scheme, estimate, replace(problem, linked=linked), plan.brief, left)
        if (new := decision.design).shortfall or new.slots != current.slots - column:
            return None
        merged = replace(
            new,
            precoders=np.hstack([current.precoders[:, :column], new.precoders]),
            decoders=np.hstack([current.decoders[:, :column], new.decoders]),
            replaceable=True,
        )
        return replace(decision, design=merged)

    def _problem(self, estimate: Estimate, brief: Brief, schedule: Schedule) -> Problem:
        """Of the senders that have a reading, with no weights yet."""
        world, radio = self._world, self._world.scenario.radio
        problem = Problem(
            senders=len(world.nodes.senders),
            receivers=len(world.nodes.receivers),
            sender=estimate.sender,
            receiver=estimate.receiver,
            gain=estimate.gain,
            linked=estimate.linked,
            weight=np.zeros(len(estimate.sender)),
            error_power=estimate.error_power,
            amplitudes=np.sqrt(brief.typical_power),
            p_max=radio.p_max,
            noise_power=radio.noise_power,
            correlation=Correlation.uniform(brief.correlation, len(world.nodes.senders)),
            real=world.sensing.real and not world.sensing.packed,
            ageing=replace(estimate.ageing, timetable=schedule),
        )
        return problem if brief.has_reading.all() else problem.take(brief.has_reading[estimate.sender])

    def _decide(
        self,
        scheme: Scheme,
        estimate: Estimate,
        problem: Problem,
        brief: Brief,
        energy_left: np.ndarray | float,
    ) -> Decision:
        # A sender that must hold back, for its largest symbol or for energy already spent, is to a scheme
        # the same as one with weaker gains.
        peak = brief.symbol_power.max(axis=1)
        share = np.divide(brief.typical_power, peak, out=np.ones_like(peak), where=peak > 0)
        factor, started = np.sqrt(share * energy_left), time.perf_counter()
        held_back = problem if (factor == 1).all() else problem.attenuated(factor)
        design = scheme.design(held_back, self._world.sensing.mse_unit)
        self._previous = design.precoders
        design = replace(design, precoders=design.precoders * factor[:, None, None])
        return Decision(estimate, replace(problem, previous=None), design, time.perf_counter() - started)
