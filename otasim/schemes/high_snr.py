"""The alternation where the noise is far below the signals, by the method of multipliers.

There each half step has to keep the weights almost exact, so it hardly moves and the alternation stalls.
Here a pair's miss counts only with a weight w ≤ 1, and a multiplier y makes up for the rest: the pair's
target is D + y (1 − w) / w, and y ← w × miss + (1 − w) y. At rest y is the miss itself, whatever w is, so the
solution is that of the true problem. A pair whose miss stalls gets more weight.
"""

from dataclasses import replace

import numpy as np

from otasim.schemes.arrays import power, row_power
from otasim.schemes.core import Alternation, Solution, clipped
from otasim.schemes.fits import RECEIVERS, PairFit
from otasim.schemes.scaled import Channel

_STIFFNESS = 2  # to start with, no pair's weighted power gain is above this many times the noise
_REVIEW = 5  # iterations between changes of the weights
_REVIVALS = (19, 39, 59)  # slots that were dropped early get another chance in these iterations


def by_multipliers(channel: Channel, x: np.ndarray, iterations: int, tolerance: float) -> Solution:
    slots, target = x.shape[2], channel.target
    true = channel.fit(slots)
    w, y = _STIFFNESS / np.maximum(channel.stiffness, _STIFFNESS), np.zeros(len(target), complex)
    fit = _weighted(channel, w, slots)
    solver = Alternation(fit, x, channel.rho, channel.problem.receivers)
    value, calm, done, converged = np.inf, 0, 0, False
    lags, earlier_lags = np.zeros(len(w)), np.full(len(w), np.inf)
    while done < iterations and not converged:
        fit.target = np.sqrt(w) * (target + y * (1 - w) / w)
        if done in _REVIVALS:
            solver.revive()
        solver.solve_senders()
        solver.finish_step(clip=False)
        miss = target - true.weights(solver.x, solver.q)
        y = w * miss + (1 - w) * y
        before, value = value, channel.rho * power(solver.q).sum() + power(y).sum()
        lag = power(miss - y)
        slack = solver.v @ np.abs(row_power(solver.x) - 1) / solver.v.sum()
        at_rest = max(abs(value - before), 10 * lag @ w) < tolerance * value and slack < 10 * tolerance
        calm, done, lags = calm + 1 if at_rest else 0, done + 1, lags + lag
        converged = calm >= 3 and lag.sum() < 10 * tolerance * value
        if done % _REVIEW == 0:
            stalls = (lags > earlier_lags / 2) & (lags > 10 * tolerance * value / len(w))
            w = np.minimum(w * np.where(stalls, 2, 1) * (10 if calm >= 3 else 1), 1)
            solver.fit = fit = _weighted(channel, w, slots)
            lags, earlier_lags = np.zeros(len(w)), lags
    # The limits are met but for a hair. Scaling all rows keeps the weights; cutting some costs less noise.
    scaled = _decoded(channel, true, solver.x / np.sqrt(max(row_power(solver.x).max(), 1e-200)))
    found = polished(
        channel, true, _decoded(channel, true, clipped(solver.x)), min(iterations, 30), tolerance
    )
    found = replace(min(found, scaled, key=lambda each: each.value), iterations=done + found.iterations)
    promised = value + true.variance(solver.x, solver.q)
    return replace(found, converged=converged and found.value < promised * (1 + 20 * tolerance) + 1e-25)


def polished(channel: Channel, fit: PairFit, found: Solution, iterations: int, tolerance: float) -> Solution:
    """After steps in which each side is solved exactly, none of which can raise the error."""
    for done in range(1, iterations + 1):
        before, after = found.value, _decoded(channel, fit, fit.solve_within_limits(found.q))
        found = replace(after if after.value < before else found, iterations=done)
        if before - after.value <= tolerance * before:
            break
    return found


def _decoded(channel: Channel, fit: PairFit, x: np.ndarray) -> Solution:
    """With the best Q. The value is summed from the misses, since a difference would lose its digits."""
    q = fit.solve(RECEIVERS, x, np.full(channel.problem.receivers, channel.rho))[0]
    value = power(fit.weights(x, q) - fit.target).sum() + fit.variance(x, q) + channel.rho * power(q).sum()
    return Solution(x, q, float(value))


def _weighted(channel: Channel, w: np.ndarray, slots: int) -> PairFit:
    root = np.sqrt(w)
    gain = channel.gain * root[:, None, None, None]
    return PairFit(channel.problem, slots, gain, channel.target * root, channel.covariance)
