"""The other built-in schemes' designs, which are among the choices of `space-time-mmse`.

Each is made only if it fits in the slots and a cheap test leaves it a chance of a lower error.
"""

from collections.abc import Callable, Iterator

import numpy as np

from otasim.schemes import paper, turns, unbiased
from otasim.schemes.arrays import power, row_power
from otasim.schemes.least_error import least_error
from otasim.schemes.orthogonal import orthogonal
from otasim.schemes.problem import Design, Problem
from otasim.schemes.tdma_mmse import tdma_mmse
from otasim.schemes.weights import noise_ratio, real_share

_FEW_PAIRS, _DENSE_PAIRS = 60, 100_000


def taking_turns(problem: Problem, slots: int, error: float) -> Iterator[Design]:
    """`tdma-mmse`, which no other TDMA beats, and `orthogonal`, where they might be below a total error."""
    wanted, still = problem.wanted != 0, problem.moving_slots(slots) is None
    length = slots if problem.element_gain is not None else None
    contenders: tuple[tuple[Callable[..., Design], turns.Who, int, np.ndarray], ...] = (
        (tdma_mmse, "receivers", problem.receivers, problem.per_sender(wanted)),
        (orthogonal, "senders", problem.senders, problem.per_receiver(wanted)),
    )
    for scheme, who, nodes, neighbours in contenders:
        if neighbours.max() > slots or _least_in_turns(problem, who) >= error:
            continue
        # Sharing slots changes the error only where slots differ.
        if nodes <= slots:
            yield scheme(problem, slots=length)
        if (nodes > slots or not still) and turns.count(problem, who, True) <= slots:
            yield scheme(problem, slots=length, reuse=True)


def inverting(problem: Problem, slots: int, error: float, ours: Design) -> Iterator[Design]:
    """`space-time-unbiased` and `space-time`, likewise. Both need one gain for all elements, not 0."""
    wanted = problem.wanted != 0
    if problem.element_gain is not None or problem.strength[wanted].min() <= 1e-20 * problem.strength.max():
        return
    size = np.where(wanted, row_power(problem.gain), np.inf)
    least_noise = noise_ratio(problem) * problem.largest(problem.wanted**2 / size).sum()
    # Exact weights on an estimate carry its whole error, of which ageing may hide some.
    doubt = real_share(problem) * float(problem.wanted**2 @ (problem.error_power / size))
    least_noise += doubt if problem.moving_slots(slots) is None else doubt / 2
    # They leave interference to chance, which for rows of the size of ours brings about this much.
    sent, heard = row_power(ours.precoders) * problem.amplitudes**2, row_power(ours.decoders)
    by_chance = (
        (~problem.linked * problem.strength**2) @ (sent[problem.sender] * heard[problem.receiver]) / slots
    )
    spare = slots - unbiased.slots_needed(problem) if least_noise < error and by_chance < 30 * error else -1
    # With no slot to spare and many pairs, exact weights are slow to find and far above that least noise.
    hopeful = spare > 0 or (spare == 0 and (len(size) <= _FEW_PAIRS or 20 * least_noise < error))
    if hopeful and not (design := unbiased.unbiased(problem, slots=slots)).shortfall:
        yield design
    # The paper's objective is close to the error only if all pairs are heard, and about equally well.
    if len(size) == problem.senders * problem.receivers <= _DENSE_PAIRS:
        strength = (problem.strength * problem.amplitudes[problem.sender]) ** 2
        if strength.std() < 0.5 * strength.mean():
            yield paper.space_time(problem, slots=slots)


def _least_in_turns(problem: Problem, who: str) -> float:
    """A total error that taking turns cannot get below, or nearly, even with all antennas in use."""
    if problem.correlation is not None:
        return 0.0
    gain = problem.gain[..., None] if problem.element_gain is None else problem.element_gain
    size, rho = power(gain).sum(axis=(1, 2)).max(axis=1), noise_ratio(problem) + 1e-300
    if problem.ageing is not None:  # a gain is expected between its estimate and its steady part
        size = np.maximum(size, row_power(problem.ageing.steady))
    if who == "senders":
        return float(problem.wanted**2 @ (rho / (rho + size)))
    if len(size) < _DENSE_PAIRS / 100:
        return 0.0  # the design itself takes little longer than this test
    links = problem.changed(element_gain=None).taken_as_exact().take(wanted := problem.wanted != 0)
    rough = least_error(links, np.sqrt(size[wanted]), links.error_power, 40, 3e-3)
    return 0.95 * rough.error * rough.split.converged
