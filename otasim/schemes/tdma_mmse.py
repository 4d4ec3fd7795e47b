"""The TDMA with the least error. `aligned` defines b, h, q and D."""

from collections.abc import Callable, Iterator

import numpy as np

from otasim.schemes import one_receiver, predict, tdma, turns
from otasim.schemes.aligned import Aligned
from otasim.schemes.arrays import row_power
from otasim.schemes.combiners import search
from otasim.schemes.least_error import Balance, least_error
from otasim.schemes.options import traits
from otasim.schemes.problem import Design, Problem
from otasim.schemes.turns import Turns
from otasim.schemes.weights import noise_ratio, real_share

_ROUNDS = 8
_APART = 200  # the most receivers that each get a search of their own


@traits(turns="receivers", per_element=True)
def tdma_mmse(
    problem: Problem,
    *,
    slots: int | None = None,
    reuse: bool = False,
    ageing_aware: bool = True,
    iterations: int = 1000,
    tolerance: float = 1e-6,
) -> Design:
    """The TDMA with the least total error: a fair rival of space-time-mmse."""
    plain = problem.correlation is None and problem.element_gain is None
    if problem.receivers == 1 and plain and problem.moving_slots(slots or 1) is None:
        return one_receiver.design(problem.for_slots(slots or 1), slots or 1, ageing_aware, in_one_slot=True)
    plan = turns.arrange(problem, "receivers", slots, reuse, _equal_shares, ageing_aware)

    def solved(aligned: Aligned, accuracy: float = tolerance) -> tuple[Aligned, Balance]:
        return aligned, least_error(aligned.links, aligned.h, aligned.turns.variance, iterations, accuracy)

    best = solved(Aligned(plan, _combiners_apart(plan)))
    if problem.element_gain is None and problem.antennas[1] == 1:  # convex, so that is the optimum
        return best[0].design(best[1].split)
    # The elements and the combiners come from a local search, which other TDMA schemes' may have beaten.
    seen = problem if ageing_aware else problem.taken_as_exact()
    others = [*_others(seen, slots, reuse)] if plan.needed <= plan.slots else []
    errors = [predict.total(seen, each) for each in others]
    if others and min(errors) < best[1].error:
        theirs = solved(_as_in(others[int(np.argmin(errors))], plan, ageing_aware))
        best = min(best, theirs, key=lambda each: each[1].error)
    aligned, balance = best
    for _ in range(_ROUNDS if aligned.links.per_sender(aligned.h > 0).max() > 1 or not plain else 0):
        aligned, balance = solved(_repriced(aligned, balance, ageing_aware), max(tolerance, 1e-4))
        if balance.error > best[1].error * (1 - 1e-4) and problem.antennas[1] == 1:
            break
        best = min(best, (aligned, balance), key=lambda each: each[1].error)
    best = solved(best[0])
    return best[0].design(best[1].split)


def _combiners_apart(plan: Turns) -> np.ndarray | None:
    """Each receiver's best combiner by itself, which is the optimum if no sender serves two; else None."""
    links = plan.links
    if links.antennas[1] == 1 or links.receivers > _APART or np.bincount(links.sender).max() > 1:
        return None
    found = np.ones((links.receivers, links.antennas[1]), complex) / np.sqrt(links.antennas[1])
    for receiver in np.unique(links.receiver):
        own = links.receiver == receiver
        wanted, blur = np.abs(links.wanted[own]), real_share(links) * plan.variance[own]
        found[receiver] = one_receiver.best_combiner(plan.gain[own], wanted, blur, noise_ratio(links), 1)[0][
            :, 0
        ]
    return found


def _others(problem: Problem, slots: int | None, reuse: bool) -> Iterator[Design]:
    """Those of the other TDMA schemes that answer every receiver."""
    schemes: list[Callable[..., Design]] = [tdma.full_power, tdma.truncated]
    if problem.strength[problem.wanted != 0].min() > 1e-20 * problem.strength.max():
        schemes += [tdma.optimal] + [tdma.standard] * (problem.element_gain is not None)
    for scheme in schemes:
        if (design := scheme(problem, slots=slots, reuse=reuse)).answers.all():
            yield design


def _as_in(design: Design, plan: Turns, aware: bool) -> Aligned:
    """With another design's elements and combiners."""
    decoders, links = design.decoders, plan.links
    if links.element_gain is not None:
        barred = np.where(decoders.any(axis=2), 0.0, 1.0)
        plan = turns.assigned(links, "receivers", plan.slot, plan.needed, lambda *_: barred, aware)
    heard = decoders.sum(axis=1)
    heard[~heard.any(axis=1)] = 1
    return Aligned(plan, heard / np.sqrt(row_power(heard))[:, None] if heard.shape[1] > 1 else None)


def _repriced(aligned: Aligned, balance: Balance, aware: bool) -> Aligned:
    """Elements and combiners that suit the price v that each sender's energy has now.

    At that price a link costs D² c / (c + h²), with c = v / q² plus the gain's variance.
    """
    plan, links, rho = aligned.turns, aligned.links, noise_ratio(aligned.links)
    # A sender with energy to spare would be ignored until it had none, so its price has a floor.
    price = np.maximum(balance.price, 0.05 * balance.price.mean())[links.sender] + 1e-300
    squared = np.abs(balance.split.decoder) ** 2
    squared = squared + 1e-12 * squared.max() + 1e-100

    def cost(_: Problem, received: np.ndarray, variance: np.ndarray) -> np.ndarray:
        costs = []
        for size in squared * np.array([0.25, 0.5, 1, 2, 4])[:, None]:
            c = (price / size[links.receiver])[:, None] + real_share(links) * variance
            each = links.wanted[:, None] ** 2 * c / (c + received)
            costs.append(turns.sums(links.receiver, each, links.receivers) + rho * size[:, None])
        return np.min(costs, axis=0)

    if links.element_gain is not None:
        plan = turns.assigned(links, "receivers", plan.slot, plan.needed, cost, aware)
    c = price / squared[links.receiver] + real_share(links) * plan.variance
    return Aligned(plan, search(links, plan.gain, links.wanted**2 * c, c, aligned.combiner))


def _equal_shares(links: Problem, received: np.ndarray, variance: np.ndarray) -> np.ndarray:
    degree = links.per_sender(np.ones(len(received)))[links.sender, None]
    noise = noise_ratio(links) * degree + real_share(links) * variance + 1e-30 * received.mean() + 1e-300
    each = links.wanted[:, None] ** 2 * noise / (noise + received)
    return turns.sums(links.receiver, each, links.receivers)
