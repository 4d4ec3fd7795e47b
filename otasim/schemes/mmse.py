"""The space-time design with the least expected error: bias, interference, ageing and noise together."""

from dataclasses import replace

import numpy as np

from otasim import limits
from otasim.errors import InputError
from otasim.schemes import core, methods, one_receiver, predict, rivals
from otasim.schemes.arrays import power
from otasim.schemes.core import Solution
from otasim.schemes.methods import Effort
from otasim.schemes.options import traits
from otasim.schemes.problem import Design, Problem
from otasim.schemes.scaled import Channel

_COVARIANCE_CELLS = 50_000_000
_FEW_PAIRS = 400  # with more, one local minimum is much like another


def check_ageing_size(pairs: int, slots: int) -> None:
    cells = pairs * slots**2
    if cells > _COVARIANCE_CELLS:
        raise InputError(
            f"an ageing-aware design holds pairs × slots² = {cells:,} numbers, past its limit of "
            f"{_COVARIANCE_CELLS:,}; use fewer slots, ageing_aware = false, or tdma-mmse"
        )
    limits.check_memory("an ageing-aware design", 48 * cells, "use fewer slots or ageing_aware = false")


@traits(per_element=True)
def mmse(
    problem: Problem,
    *,
    slots: int,
    ageing_aware: bool = True,
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Design:
    """The least total error in any number of slots; suppresses interference and allows for ageing."""
    core.check_size(problem, slots)
    if tolerance is None:
        # A large network takes three times the iterations for its last few per cent.
        tolerance = 2e-4 if len(problem.sender) <= methods.LARGE_PAIRS else 2e-3
    effort = Effort(iterations, tolerance)
    problem = _without_equal_elements(problem if ageing_aware else problem.taken_as_exact())
    if problem.element_gain is not None:
        channel, found = _across_elements(problem, slots, effort)
    elif (timetable := problem.moving_slots(slots)) is not None:
        channel, found = _while_ageing(problem, timetable, effort)
    elif problem.receivers == 1 and problem.correlation is None:
        return one_receiver.design(problem, slots)
    else:
        return _on_still(Channel.of(problem), slots, effort, np.inf)[0]
    return _against_rivals(channel, found, slots, effort)[0]


def _on_still(channel: Channel, slots: int, effort: Effort, bar: float) -> tuple[Design, float]:
    """A design and its total error. Where it may have stalled, the design with a slot less is a rival too.

    `bar` is the least error with more slots. The descent through the slots ends far above it.
    """
    found = methods.on_still(channel, slots, effort)
    # With a slot to spare the problem is convex in the weights, and has no other minimum.
    problem = channel.problem
    spare = found.x.shape[2] < slots or slots >= core.useful_slots(problem, slots + 1)
    settled = found.converged and spare and not channel.coupled
    design, error = _against_rivals(channel, found, slots, effort, settled)
    doubtful = len(problem.sender) <= _FEW_PAIRS and not channel.gentle and not settled
    if (
        slots > 1
        and doubtful
        and effort.iterations is None
        and error < bar * (1.3 if design.converged else 3)
    ):
        fewer = min(slots - 1, core.useful_slots(problem, slots))
        rival, its_error = _on_still(channel, fewer, effort, min(bar, error))
        if its_error < error:
            return _from(channel, rival, its_error, slots, effort, design.iterations)
    return design, error


def _against_rivals(
    channel: Channel, found: Solution, slots: int, effort: Effort, settled: bool = False
) -> tuple[Design, float]:
    problem, design = channel.problem, channel.design(found, slots)
    error = found.value * channel.target_unit**2
    if effort.iterations is not None and not found.converged:  # cut short, as the user asked
        return design, error
    others = [*rivals.taking_turns(problem, slots, error)]
    others += [] if settled else rivals.inverting(problem, slots, error, design)
    if not others:
        return design, error
    error, errors = predict.total(problem, design), [predict.total(problem, each) for each in others]
    if error <= min(errors) * (1 + 1e-4):
        return design, error
    return _from(channel, others[int(np.argmin(errors))], min(errors), slots, effort, design.iterations)


def _from(
    channel: Channel, start: Design, error: float, slots: int, effort: Effort, done: int
) -> tuple[Design, float]:
    """What the solver makes of another design; that design itself, unconverged, if it finds no better."""
    x, q = channel.rows(start)
    found = methods.improved(channel, core.widened(x, slots), effort, q)
    design = channel.design(replace(found, iterations=done + found.iterations), slots)
    if (lower := predict.total(channel.problem, design)) < error:
        return design, lower
    confirmed = found.converged and lower < error * (1 + 10 * effort.tolerance)
    return channel.design(Solution(x, q, error, design.iterations, confirmed), slots), error


def _while_ageing(problem: Problem, timetable: np.ndarray, effort: Effort) -> tuple[Channel, Solution]:
    slots, measured = timetable.shape[1], Channel.of(problem)
    check_ageing_size(len(problem.sender), slots)
    channel = measured.with_gains(*problem.forecast(timetable[:, None]))
    first = methods.on_still(measured, slots, effort, rough=True)
    # Slots beyond the rank are of use now: they average over gains that the estimate does not foretell.
    return channel, methods.improved(channel, core.widened(first.x, slots), effort, first.q).after(first)


def _across_elements(problem: Problem, slots: int, effort: Effort) -> tuple[Channel, Solution]:
    gain, covariance = problem.element_gain, problem.covariance_of_elements()
    assert gain is not None
    channel = Channel.of(problem).with_gains(gain, None if covariance is None else covariance.conj())
    # A sender can undo a phase that all its links share on an element, as from being late.
    shared = np.zeros((problem.senders, slots), complex)
    np.add.at(shared, problem.sender, np.einsum("eabt,eab->et", gain, gain[..., 0].conj()))
    undo = np.exp(-1j * np.angle(shared))
    mean = (gain * undo[problem.sender, None, None]).mean(axis=3)
    if power(mean).sum() * slots < 0.7 * power(gain).sum():
        return channel, methods.improved(channel, channel.first_guess_by_element(), effort)
    alike = problem.changed(gain=mean, element_gain=None, element_covariance=None, previous=None, ageing=None)
    first = methods.on_still(Channel.of(alike), slots, effort)
    x = core.widened(first.x, slots) * undo[:, None]
    return channel, methods.improved(channel, x, effort, first.q).after(first)


def _without_equal_elements(problem: Problem) -> Problem:
    """The problem with one gain for all elements, if that is what it is."""
    gain, covariance = problem.element_gain, problem.element_covariance
    if gain is None or not np.allclose(gain, gain[..., :1], rtol=1e-9, atol=0):
        return problem
    if covariance is None:
        error, alike = problem.error_power, gain.shape[3] == 1 or not problem.error_power.any()
    else:
        error = np.maximum(covariance[:, 0, 0].real, 0)
        alike = np.abs(covariance - error[:, None, None]).max() <= 1e-12 * power(gain).max()
    if not alike:
        return problem
    return problem.changed(
        gain=gain[..., 0], error_power=error, element_gain=None, element_covariance=None, ageing=None
    )
