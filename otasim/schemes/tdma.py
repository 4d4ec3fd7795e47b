"""TDMA: each receiver listens in one slot, in which its own senders align their signals at it.

The variants differ in how a sender splits its energy. Each link sends with an amplitude b, a share of
√p_max, over a real gain h, and its receiver multiplies by q; h b q should be D, the weight times the
sender's amplitude.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from otasim.errors import InputError
from otasim.schemes import core
from otasim.schemes.arrays import power, row_power
from otasim.schemes.colouring import share_slots
from otasim.schemes.options import CELLS, traits
from otasim.schemes.problem import NO_SLOT, OK, Design, Problem


@dataclass(frozen=True)
class Split:
    amplitude: np.ndarray  # links: b
    decoder: np.ndarray  # receivers: q
    iterations: int = 0
    converged: bool = True


# Given the links, their gains h and the variance of those.
Splitter = Callable[[Problem, np.ndarray, np.ndarray], Split]


@traits(inverts=True, exact=True, own_length=True)
def standard(problem: Problem, *, slots: int | None = None, reuse: bool = False) -> Design:
    """The paper's standard OtA: a slot for each receiver, and an equal share of energy for each link."""
    return _design(problem, slots, reuse, _in_proportion_to(0))


@traits(inverts=True, exact=True, own_length=True)
def square_root(problem: Problem, *, slots: int | None = None, reuse: bool = False) -> Design:
    """TDMA with energy split by the square root of each link's need: the paper's "optimized OtA" curve."""
    return _design(problem, slots, reuse, _in_proportion_to(0.5))


@traits(inverts=True, exact=True, own_length=True)
def optimal(
    problem: Problem,
    *,
    slots: int | None = None,
    reuse: bool = False,
    iterations: int = 2000,
    tolerance: float = 1e-6,
) -> Design:
    """The best unbiased TDMA."""
    return _design(problem, slots, reuse, lambda links, h, _: _least_noise(links, h, iterations, tolerance))


@traits(own_length=True)
def mmse(
    problem: Problem,
    *,
    slots: int | None = None,
    reuse: bool = False,
    ageing_aware: bool = True,
    iterations: int = 1000,
    tolerance: float = 1e-6,
) -> Design:
    """The TDMA with the least total error: the fair rival of space-time-mmse."""

    def splitter(links: Problem, h: np.ndarray, variance: np.ndarray) -> Split:
        return _least_error(links, h, variance, iterations, tolerance)

    return _design(problem, slots, reuse, splitter, ageing_aware)


def _design(
    problem: Problem, slots: int | None, reuse: bool, splitter: Splitter, aware: bool = False
) -> Design:
    slot = np.arange(problem.receivers)
    if reuse:
        sends = problem.sparse((problem.weight != 0).astype(float))
        slot = share_slots(problem.sparse(np.ones(len(problem.sender))), sends)
        if problem.turns is not None and slots and slot.max() >= slots:
            slot = problem.turns  # colouring the rest anew can take more slots than are left
    needed = int(slot.max()) + 1
    slots = slots or needed
    sending, receiving = problem.antennas
    if (problem.senders * sending + problem.receivers * receiving) * slots > CELLS:
        raise InputError(
            f"TDMA takes {slots:,} slots here, and nodes × slots is then past the limit of {CELLS:,}; "
            f"use space-time-mmse{'' if reuse else ', or reuse = true'}"
        )
    links = problem.take((problem.weight != 0) & (slot[problem.receiver] < slots))
    at = slot[links.receiver]
    gain, variance = _expected_gains(links, at, slots, aware)
    combiner = _combiners(links, gain)
    arriving = np.einsum("eab,eb->ea", gain, combiner[links.receiver])
    h = np.sqrt(row_power(arriving))
    split = splitter(links, h, variance)
    aim = arriving.conj() * (np.sign(links.weight) / np.where(h > 0, h, 1))[:, None]
    root = np.sqrt(problem.p_max)
    precoders = np.zeros((problem.senders, slots, sending), complex)
    precoders[links.sender, at] = aim * (split.amplitude * root / links.amplitudes[links.sender])[:, None]
    decoders = np.zeros((problem.receivers, slots, receiving), complex)
    served = slot < slots
    decoders[served, slot[served]] = (combiner * split.decoder[:, None] / root)[served]
    return Design(
        precoders,
        decoders,
        split.iterations,
        split.converged,
        replaceable=True,
        status=np.where(served, OK, NO_SLOT).astype(object),
        shortfall="" if served.all() else f"{slots} slots are too few for TDMA: {needed} are needed",
    )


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


def _combiners(links: Problem, gain: np.ndarray) -> np.ndarray:
    """A unit vector over each receiver's antennas that keeps Σ D² / |H b|² over its links small."""
    antennas = gain.shape[2]
    if antennas == 1:
        return np.ones((links.receivers, 1))
    gain = gain / core.rms(gain)
    grams, need = np.einsum("eab,eac->ebc", gain.conj(), gain), links.wanted**2

    def cost(combiner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heard = row_power(np.einsum("eab,eb->ea", gain, combiner[links.receiver])) + 1e-60
        return links.per_receiver(need / heard), heard

    best = core.scatter((links.receivers, 1, antennas))[:, 0]
    lowest, heard = cost(best)
    step = np.ones(links.receivers)
    for _ in range(40):
        pull = np.zeros_like(best)
        pulls = np.einsum("ebc,ec->eb", grams, best[links.receiver]) * (need / heard**2)[:, None]
        np.add.at(pull, links.receiver, pulls)
        trial = best + pull * (step / (np.sqrt(row_power(pull)) + 1e-300))[:, None]
        trial /= np.sqrt(row_power(trial))[:, None]
        better = cost(trial)[0] < lowest
        best, step = np.where(better[:, None], trial, best), np.where(better, 1.5 * step, step / 3)
        lowest, heard = cost(best)
    return best


def _inverting(links: Problem, need: np.ndarray, squared: np.ndarray) -> Split:
    return Split(np.sqrt(need / squared[links.receiver]), np.sqrt(squared))


def _in_proportion_to(exponent: float) -> Splitter:
    """A link's budget is in proportion to a power of its need, D²/h²; the worst-off link sets q."""

    def splitter(links: Problem, h: np.ndarray, _: np.ndarray) -> Split:
        need = (links.wanted / h) ** 2
        share = need**exponent
        return _inverting(links, need, links.largest(need / share * links.per_sender(share)[links.sender]))

    return splitter


def _least_noise(links: Problem, h: np.ndarray, iterations: int, tolerance: float) -> Split:
    """Minimise Σ q² with Σ need / q² ≤ 1 at each sender, until the duality gap is below `tolerance`."""
    need = (links.wanted / h) ** 2
    unit = need.max()
    scaled = need / unit
    v = links.per_sender(scaled)
    floor, done, converged = 1e-16 * v, 0, False
    while done < iterations and not converged:
        t = np.sqrt(links.per_receiver(v[links.sender] * scaled))
        spent = links.per_sender(scaled / t[links.receiver])
        squared = t * links.largest(spent[links.sender])
        converged = squared.sum() * (1 - tolerance) <= t.sum() ** 2 / v.sum()
        v, done = np.maximum(v * spent**2, floor), done + 1
    return replace(_inverting(links, need, squared * unit), iterations=done, converged=bool(converged))


def _least_error(
    links: Problem, h: np.ndarray, variance: np.ndarray, iterations: int, tolerance: float
) -> Split:
    """The space-time alternation with one number for each link and each receiver."""
    i, j = links.sender, links.receiver
    gain_unit, target_unit = core.rms(np.sqrt(h**2 + variance)), core.rms(links.wanted)
    half = 0.5 if links.real else 1.0
    h, blur, wanted = h / gain_unit, half * variance / gain_unit**2, np.abs(links.wanted) / target_unit
    rho = min(max(half * links.noise_power / links.p_max / gain_unit**2, 1e-12), 1e30)
    pull, stiffness, constant = wanted * h, h**2 + blur, wanted @ wanted

    def decode(b: np.ndarray) -> tuple[np.ndarray, float]:
        signal = links.per_receiver(pull * b)
        q = signal / (links.per_receiver(stiffness * b**2) + rho)
        return q, constant - signal @ q

    best = np.sqrt(1 / links.per_sender(np.ones(len(h)))[i])
    q, lowest = decode(best)
    v = np.full(links.senders, rho * (q @ q) / links.senders + 1e-100)
    value, calm, done = lowest, 0, 0
    while done < iterations and calm < 3:
        b = pull * q[j] / (stiffness * q[j] ** 2 + v[i])
        b *= (((rho * q**2 + 1e-300) / (links.per_receiver(v[i] * b**2) + 1e-300)) ** 0.25)[j]
        spent = links.per_sender(b**2)
        v = np.maximum(v * np.clip(spent, 0.01, 100), 1e-12 * v.max() + 1e-100)
        b /= np.sqrt(np.maximum(spent, 1))[i]
        before, (q, value) = value, decode(b)
        calm = calm + 1 if abs(before - value) <= tolerance * value + 1e-14 * constant else 0
        done += 1
        if value < lowest:
            best, lowest = b, value
    q = decode(best)[0]
    if (known := links.correlation) is not None:
        sign = np.sign(links.weight)
        sent, asked = (links.sparse(sign * each).T @ known.common for each in (h * best, wanted))
        signal = links.per_receiver(known.own[i] * pull * best) + (sent.conj() * asked).sum(axis=1)
        q = signal / (links.per_receiver((known.own[i] * h**2 + blur) * best**2) + row_power(sent) + rho)
    return Split(best, q * target_unit / gain_unit, done, calm >= 3)
