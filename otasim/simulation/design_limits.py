"""The limits that a scheme would meet at its first design, checked without making that design."""

import numpy as np

from otasim.engine.estimate import Estimate
from otasim.engine.schedule import Block, Timetable
from otasim.engine.subbands import check_elements
from otasim.schemes import Problem, Scheme, core, turns
from otasim.schemes.mmse import check_ageing_size
from otasim.schemes.options import CELLS
from otasim.world import World


def first_problem(world: World, estimate: Estimate, block: Block) -> Problem:
    """Of the nodes with links, all weights and amplitudes being 1."""
    senders, receivers, radio = len(world.nodes.senders), len(world.nodes.receivers), world.scenario.radio
    rounds = world.scenario.controller.rounds_per_block
    begin, symbols = block.end - block.room, world.sensing.symbols
    timetable = Timetable(block, begin, symbols, rounds, bool(rounds), radio.subcarriers)
    whole = Problem(
        senders=senders,
        receivers=receivers,
        sender=estimate.sender,
        receiver=estimate.receiver,
        gain=estimate.gain[:, :, : radio.receiver_antennas],
        linked=estimate.linked,
        weight=1.0 * estimate.linked,
        error_power=estimate.error_power,
        amplitudes=np.ones(senders),
        p_max=radio.p_max,
        noise_power=radio.noise_power,
        ageing=estimate.ageing.used_in(timetable),
    )
    return whole.among(whole.per_sender(whole.linked) > 0, whole.per_receiver(whole.linked) > 0)


def check_design(scheme: Scheme, problem: Problem, subcarriers: int) -> None:
    scheme.check_size(problem.senders, problem.receivers, problem.antennas)
    slots, who = scheme.options.slots, scheme.traits.turns
    if not scheme.built_in or slots == "auto" or not problem.receivers:
        return
    if who is not None:
        ports = problem.senders * problem.antennas[0] + problem.receivers * problem.antennas[1]
        # Colouring takes time, and is needed only if a slot for each node would be too many.
        may_exceed = ports * max(problem.senders, problem.receivers) > CELLS or scheme.across_frequency
        if may_exceed and slots is None:
            turns.check_size(
                problem, slots := turns.count(problem, who, scheme.options.reuse), scheme.options.reuse
            )
    else:
        core.check_size(problem, slots := scheme.elements_needed(problem))
        ages = scheme.allows_for_ageing and not scheme.across_frequency
        if ages and problem.moving_slots(slots) is not None:
            check_ageing_size(len(problem.sender), slots)
    if scheme.across_frequency and isinstance(slots, int):
        check_elements(slots, subcarriers)
