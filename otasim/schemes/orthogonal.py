"""No computation in the air: each sender has an element of its own, and the receivers do the sum."""

import numpy as np

from otasim.schemes import turns
from otasim.schemes.arrays import row_power
from otasim.schemes.options import traits
from otasim.schemes.problem import NO_SLOT, OK, Design, Problem
from otasim.schemes.weights import noise_ratio, real_share, shrunk


@traits(turns="senders", per_element=True)
def orthogonal(
    problem: Problem, *, slots: int | None = None, reuse: bool = False, ageing_aware: bool = True
) -> Design:
    """A slot for each sender at full energy, and an MMSE weight for each link: no computation in the air."""
    plan = turns.arrange(problem, "senders", slots, reuse, _cost, ageing_aware)
    links, (sending, receiving) = plan.links, problem.antennas
    root, served = np.sqrt(links.p_max), plan.slot < plan.slots
    precoders = np.zeros((problem.senders, plan.slots, sending), complex)
    precoders[served, plan.slot[served]] = (root / np.sqrt(sending) / problem.amplitudes[served])[:, None]
    arriving = turns.even_beam(plan.gain)
    noise = noise_ratio(links) + real_share(links) * plan.variance
    weight = shrunk(links, links.wanted, row_power(arriving), noise)
    decoders = np.zeros((problem.receivers, plan.slots, receiving), complex)
    decoders[links.receiver, plan.at] = arriving.conj() * (weight / root)[:, None]
    lacking = problem.per_receiver((problem.weight != 0) & ~served[problem.sender]) > 0
    return Design(
        precoders,
        decoders,
        replaceable=True,
        status=np.where(lacking, NO_SLOT, OK).astype(object),
        shortfall=""
        if served.all()
        else f"{plan.slots} slots are too few for a turn for each sender: {plan.needed} are needed",
    )


def _cost(links: Problem, received: np.ndarray, variance: np.ndarray) -> np.ndarray:
    noise = noise_ratio(links) + real_share(links) * variance + 1e-30 * received.mean() + 1e-300
    return turns.sums(links.sender, links.wanted[:, None] ** 2 * noise / (noise + received), links.senders)
