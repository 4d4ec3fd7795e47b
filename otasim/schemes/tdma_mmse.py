"""The TDMA with the least error."""

import numpy as np

from otasim.schemes import core, turns
from otasim.schemes.aligned import Aligned, Split
from otasim.schemes.arrays import row_power
from otasim.schemes.options import traits
from otasim.schemes.problem import Design, Problem
from otasim.schemes.weights import noise_ratio, real_share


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
    aligned = Aligned(turns.arrange(problem, "receivers", slots, reuse, _cost, ageing_aware))
    return aligned.design(
        _least_error(aligned.links, aligned.h, aligned.turns.variance, iterations, tolerance)
    )


def _cost(links: Problem, received: np.ndarray, variance: np.ndarray) -> np.ndarray:
    degree = links.per_sender(np.ones(len(received)))[links.sender, None]
    noise = noise_ratio(links) * degree + real_share(links) * variance + 1e-30 * received.mean() + 1e-300
    return turns.sums(
        links.receiver, links.wanted[:, None] ** 2 * noise / (noise + received), links.receivers
    )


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
