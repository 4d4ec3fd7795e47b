"""Who has which element, in the schemes where receivers or senders take turns.

Slots go in an order that is drawn for each block, so that no node's name decides how old its estimate is.
Elements that have their own gains go by an optimal assignment.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from otasim.errors import InputError
from otasim.schemes.arrays import power
from otasim.schemes.colouring import share_slots
from otasim.schemes.options import CELLS
from otasim.schemes.problem import Problem

Who = Literal["receivers", "senders"]

# From the links, their power gains on each element and the variances of those gains, both links × elements:
# what each receiver, or each sender, would cost on each element.
Cost = Callable[[Problem, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Turns:
    links: Problem  # those with a weight and a turn; its `p_max` is the limit for the whole symbol
    slot: np.ndarray  # of each receiver, or sender; `slots` or more for one that has none
    at: np.ndarray  # links: the slot of each
    slots: int
    needed: int
    gain: np.ndarray  # links × antennas × antennas: what to plan for in that slot
    variance: np.ndarray  # links: about that gain


def count(problem: Problem, who: Who, reuse: bool) -> int:
    """The slots that give everyone a turn."""
    return int(_groups(problem, who, reuse, None).max()) + 1


def check_size(problem: Problem, slots: int, reuse: bool) -> None:
    if (problem.senders * problem.antennas[0] + problem.receivers * problem.antennas[1]) * slots > CELLS:
        raise InputError(
            f"taking turns needs {slots:,} slots here, and nodes × slots is then past the limit of "
            f"{CELLS:,}; use space-time-mmse{'' if reuse else ', or reuse = true'}"
        )


def arrange(
    problem: Problem, who: Who, slots: int | None, reuse: bool, cost: Cost, aware: bool = False
) -> Turns:
    """Share out the elements. An `aware` scheme plans for estimation error and ageing."""
    slot = _groups(problem, who, reuse, slots)
    needed = int(slot.max()) + 1
    slots = slots or needed
    check_size(problem, slots, reuse)
    problem = problem.for_slots(slots)
    used = (problem.weight != 0) & (slot[_ends(problem, who)] < slots)
    links = problem if used.all() else problem.take(used)
    if links.element_gain is not None:
        return assigned(links, who, slot, needed, cost, aware)
    at = slot[_ends(links, who)]
    return Turns(links, slot, at, slots, needed, *_expected_gains(links, at, slots, aware))


def assigned(links: Problem, who: Who, slot: np.ndarray, needed: int, cost: Cost, aware: bool) -> Turns:
    """Move each group that shares a slot to an element, so that the sum of the costs is least."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and needed only here

    gain = links.element_gain
    assert gain is not None
    slots, served = gain.shape[3], slot < gain.shape[3]
    variance = np.broadcast_to(links.error_power[:, None] * aware, (len(gain), slots))
    if aware and links.element_covariance is not None:
        variance = np.maximum(np.einsum("ett->et", links.element_covariance).real, 0)
    # Senders aim with all their antennas at one combiner, while `orthogonal` only combines.
    received = (
        power(gain).sum(axis=1).mean(axis=1) if who == "receivers" else power(even_beam(gain)).sum(axis=1)
    )
    groups, group = np.unique(slot[served], return_inverse=True)
    costs = np.zeros((len(groups), slots))
    np.add.at(costs, group, cost(links, received, variance)[served])
    finite = np.isfinite(costs)
    if not finite.all():  # a gain of 0 under a scheme that inverts: avoided wherever that can be done
        costs[~finite] = 2 * len(costs) * costs[finite].max(initial=0) + 1e-100
    slot = slot.copy()
    slot[served] = linear_sum_assignment(costs)[1][group]
    at, each = slot[_ends(links, who)], np.arange(len(gain))
    return Turns(links, slot, at, slots, needed, gain[each, :, :, at], variance[each, at])


def even_beam(gain: np.ndarray) -> np.ndarray:
    """The gains of senders that feed all their antennas alike: without the axis of those antennas."""
    return np.asarray(gain.sum(axis=1) / np.sqrt(gain.shape[1]))


def sums(ends: np.ndarray, values: np.ndarray, nodes: int) -> np.ndarray:
    """Add up the rows of links × elements by the node at one end."""
    found = np.zeros((nodes, values.shape[1]))
    np.add.at(found, ends, values)
    return found


def _ends(problem: Problem, who: Who) -> np.ndarray:
    return problem.receiver if who == "receivers" else problem.sender


def _groups(problem: Problem, who: Who, reuse: bool, slots: int | None) -> np.ndarray:
    """A slot for each receiver or sender, counted from 0."""
    nodes, settled = (
        (problem.receivers, problem.turns) if who == "receivers" else (problem.senders, problem.sender_turns)
    )
    if settled is not None and (not reuse or who == "senders"):
        return settled
    if nodes == 1:
        return np.zeros(1, int)
    rng = None if problem.order_seed is None else np.random.default_rng(problem.order_seed)
    order = np.arange(nodes) if rng is None else rng.permutation(nodes)
    if not reuse:
        return order
    heard, wanted = problem.sparse(np.ones(len(problem.sender))), problem.sparse(1.0 * (problem.wanted != 0))
    if who == "senders":
        heard, wanted = heard.T, wanted.T
    slot = np.empty(nodes, int)
    slot[order] = share_slots(heard[:, order], wanted[:, order])  # its ties go by the order
    if settled is not None and slots and slot.max() >= slots:
        return settled  # colouring the rest anew can take more slots than are left
    return slot if rng is None else rng.permutation(slot.max() + 1)[slot]


def _expected_gains(links: Problem, at: np.ndarray, slots: int, aware: bool) -> tuple[np.ndarray, np.ndarray]:
    """The gain to plan each link for, in its slot `at`, and the variance about that."""
    gain, variance = links.gain, links.error_power * aware
    if links.moving_slots(slots) is None or links.ageing is None or links.ageing.timetable is None:
        return gain, variance
    later = at >= links.ageing.timetable.renewed_from(slots)
    if not aware and not later.any():
        return gain, variance
    timetable = links.ageing.timetable.slots(slots, until_renewed=True)
    mean, covariance = links.forecast(timetable[:, at, None])
    mean, covariance = mean[..., 0], np.maximum(covariance[:, 0, 0], 0)
    if aware:
        gain, variance = mean, covariance
    # A slot that will be designed anew only needs its energy set aside, for a gain of the likely size.
    likely = np.sqrt(power(mean) + covariance[:, None, None]) * np.exp(1j * np.angle(links.gain))
    return np.where(later[:, None, None], likely, gain), np.where(later, 0, variance)
