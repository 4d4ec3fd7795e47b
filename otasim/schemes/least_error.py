"""The split of the senders' energy that gives TDMA its least error. `aligned` defines b, h, q and D.

The problem is convex in a = b q and s = q². At a price v for each sender's energy a link has the noise
ε² + v / s, which gives a in closed form. Then s follows from a, and each price from what its sender spends.
"""

from dataclasses import dataclass

import numpy as np

from otasim.schemes import core
from otasim.schemes.aligned import Split
from otasim.schemes.arrays import power, row_power
from otasim.schemes.problem import Problem
from otasim.schemes.weights import noise_ratio, real_share, shrunk


@dataclass(frozen=True)
class Balance:
    split: Split
    error: float  # the sum over the receivers
    price: np.ndarray  # senders: v


def least_error(
    links: Problem, h: np.ndarray, variance: np.ndarray, iterations: int, tolerance: float
) -> Balance:
    i, j, known = links.sender, links.receiver, links.correlation
    gain_unit, target_unit = core.rms(np.sqrt(h**2 + variance)), core.rms(links.wanted)
    h, blur, wanted = h / gain_unit, real_share(links) * variance / gain_unit**2, links.wanted / target_unit
    rho = min(max(noise_ratio(links) / gain_unit**2, 1e-18), 1e30)
    heard, pull, stiffness = h * h, wanted * h, h * h + blur

    def error(a: np.ndarray, s: np.ndarray) -> float:
        miss = h * a - wanted
        if known is None:
            return float(miss.dot(miss) + blur.dot(a * a) + rho * s.sum())
        shared = row_power(links.arriving(miss, known.common)).sum()
        return float(known.own[i].dot(power(miss)) + shared + blur.dot(power(a)) + rho * s.sum())

    b = np.sqrt(1 / links.per_sender(np.ones(len(h)))[i])
    s = (links.per_receiver(np.abs(pull) * b) / (links.per_receiver(stiffness * b**2) + rho)) ** 2 + 1e-200
    v = np.full(links.senders, rho * s.sum() / links.senders)
    best, lowest, value, calm, done = (0 * h, s), np.inf, np.inf, 0, 0
    while done < iterations and calm < 3:
        price = v[i]
        if known is None:
            a = pull / (stiffness + price / s[j])
            sizes = a * a
        else:
            a = h * shrunk(links, wanted, heard, blur + price / s[j])
            sizes = power(a)
        s = np.sqrt(links.per_receiver(price * sizes) / rho) + 1e-200
        spent = links.per_sender(sizes / s[j])
        v = v * np.minimum(np.maximum(spent, 0.01), 100)
        v = np.maximum(v, 1e-14 * v.max() + 1e-100)
        # Who overspends can send less, or be listened to more loudly.
        excess = np.maximum(spent, 1)
        tries = (a / np.sqrt(excess)[i], s), (a, s * excess.max())
        before = value
        value, found = min(((error(*each), each) for each in tries), key=lambda each: each[0])
        settled = (
            abs(before - value) <= tolerance * value
            and v.dot(np.abs(spent - 1)) <= np.sqrt(tolerance) * value
        )
        calm, done = calm + 1 if settled else 0, done + 1
        if value < lowest:
            best, lowest = found, value
    q = np.sqrt(best[1])
    split = Split(best[0] / q[j] * np.sign(wanted), q * (target_unit / gain_unit), done, calm >= 3)
    return Balance(split, lowest * target_unit**2, v * target_unit**2)
