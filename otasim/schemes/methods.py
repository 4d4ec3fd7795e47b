"""Which method minimises a channel's error, and from where it starts.

| Channel | Method |
|---|---|
| Still, with the noise far below the signals | `high_snr` |
| Still, dense, with the noise near the signals | `descent` |
| Any other still one, and any large one | `core`'s alternation |
| A gain for each element, correlated data or real data | `descent`, from the design for a still channel |
"""

from dataclasses import dataclass, replace

import numpy as np

from otasim.schemes import core
from otasim.schemes.arrays import power, row_power
from otasim.schemes.core import Solution
from otasim.schemes.decoders import decoders_for_data
from otasim.schemes.descent import Descent
from otasim.schemes.high_snr import by_multipliers
from otasim.schemes.objectives import Objective, objective
from otasim.schemes.scaled import Channel

LARGE_PAIRS = 10_000
_FEW_PAIRS = 300  # with fewer, NumPy's calls take the time, and the alternation needs the fewest
_WIDE_STEPS = 16
_WEAK_SLOT = 0.2  # of the mean decoder power: doing without such a slot costs about 1 % or less


@dataclass(frozen=True)
class Effort:
    iterations: int | None
    tolerance: float

    def steps(self, usual: int) -> int:
        return self.iterations or usual


def on_still(channel: Channel, slots: int, effort: Effort, rough: bool = False) -> Solution:
    """From a cold start, or the last block's design. A `rough` one is to be the start for other gains."""
    problem = channel.problem
    dense = problem.is_dense and len(channel.target) >= _FEW_PAIRS
    if dense and channel.gentle:
        return _by_descent(channel, slots, effort, rough)
    if channel.stiff:
        found = by_multipliers(channel, channel.first_guess(slots), effort.steps(300), effort.tolerance / 4)
    elif problem.antennas[1] > 1:
        # Each receive antenna starts from the design without it, and so can only lower the error.
        fewer = on_still(channel.without_last_antenna(), slots, effort, rough)
        x = core.widened(fewer.x, core.useful_slots(problem, slots))
        solver = core.Alternation(channel.fit(slots), x, channel.rho, problem.receivers)
        found = _alternated(channel, solver, slots, effort, rough).after(fewer)
    elif dense:
        first = _by_descent(channel, slots, replace(effort, tolerance=10 * effort.tolerance), rough)
        solver = core.Alternation(channel.fit(slots), first.x, channel.rho, problem.receivers)
        found = _alternated(channel, solver, slots, effort, rough).after(first)
    else:
        solver = core.start(channel.fit(slots), problem, channel.first_guess(slots), channel.rho)
        found = _alternated(channel, solver, slots, effort, rough)
    return found if rough else for_data(channel, found, effort)


def improved(channel: Channel, x: np.ndarray, effort: Effort, q: np.ndarray | None = None) -> Solution:
    """From given rows, on any channel."""
    large = len(channel.target) > LARGE_PAIRS
    if channel.stiff:
        found = by_multipliers(channel, x, effort.steps(300), effort.tolerance / 4)
    elif large or (channel.still and not channel.coupled):
        solver = core.Alternation(channel.fit(x.shape[2]), x, channel.rho, channel.problem.receivers)
        found = solver.run(effort.steps(300), effort.tolerance * (3 if large else 0.1))
    else:
        descent = _descent(channel, x, q)
        return descent.run(effort.steps(1500), effort.tolerance)
    return for_data(channel, found, effort)


def for_data(channel: Channel, found: Solution, effort: Effort) -> Solution:
    """Go on from a design for independent complex data, if the data is otherwise."""
    if not channel.coupled:
        return found
    q = decoders_for_data(channel, found.x)
    if len(channel.target) > LARGE_PAIRS:
        return replace(found, q=q)
    return _descent(channel, found.x, q).run(effort.steps(600), effort.tolerance / 2).after(found)


def _has_weak_slot(channel: Channel, found: Solution, slots: int) -> bool:
    """Whether a design with a slot less would be nearly as good, so that both have to be accurate."""
    if len(channel.target) > LARGE_PAIRS:
        return False
    heard = power(found.q).sum(axis=(0, 1))
    return len(heard) < slots or heard.min() < _WEAK_SLOT * heard.mean()


def _alternated(
    channel: Channel, solver: core.Alternation, slots: int, effort: Effort, rough: bool
) -> Solution:
    found = solver.run(effort.steps(300), effort.tolerance * (10 if rough and channel.gentle else 1))
    if rough or not found.converged or not _has_weak_slot(channel, found, slots):
        return found
    solver.revive()
    closer = solver.run(effort.steps(300) - found.iterations, effort.tolerance / 4)
    best = min(found, closer, key=lambda each: each.value)
    return replace(best, iterations=found.iterations + closer.iterations, converged=True)


def _by_descent(channel: Channel, slots: int, effort: Effort, rough: bool) -> Solution:
    """At a high SNR the first steps have spare slots: keeping the strongest leads to better local minima."""
    problem, error = channel.problem, objective(channel, np.complex64)
    useful = core.useful_slots(problem, slots)
    x = channel.first_guess(useful if channel.gentle else useful + max(2, useful // 3))
    x /= np.maximum(np.sqrt(row_power(x)), 0.3)[:, None, None]
    first = _matched(channel, error, x)
    if (last := core.last_rows(problem, x[..., :useful])) is not None:
        first = min(first, _matched(channel, error, last), key=lambda each: each.value)
    if first.x.shape[2] > useful or rough:
        descent = Descent(error, channel.rho, first.x, first.q)
        first = descent.run(min(_WIDE_STEPS, effort.steps(_WIDE_STEPS) // 2), 0)
        first = core.balanced(first, descent.v, channel.rho, useful)
    if rough:
        return first
    descent, most = Descent(error, channel.rho, first.x, first.q), effort.steps(1500) - first.iterations
    found = descent.run(most, effort.tolerance * (0.5 if channel.coupled else 0.75))
    found = core.balanced(found, descent.v, channel.rho, useful)
    if found.converged and channel.gentle and _has_weak_slot(channel, found, slots):
        found = core.balanced(descent.run(most, effort.tolerance / 12), descent.v, channel.rho, useful)
    return found.after(first)


def _matched(channel: Channel, error: Objective, x: np.ndarray) -> Solution:
    """With decoders for these rows that take each element by itself."""
    split, problem = x.shape[0] * x.shape[1], channel.problem
    point = np.zeros((split + problem.receivers * problem.antennas[1], x.shape[2]), error.kind)
    point[:split] = x.reshape(split, -1)
    q = point[split:] = -error.at(point)[1][split:] / (error.curvature(point)[split:] + channel.rho)
    value = error.at(point)[0] + channel.rho * float(np.vdot(q, q).real)
    return Solution(x, q.reshape(problem.receivers, -1, x.shape[2]), value)


def _descent(channel: Channel, x: np.ndarray, q: np.ndarray | None) -> Descent:
    error = objective(channel, np.complex64 if channel.gentle else complex)
    q = _matched(channel, error, x).q if q is None else core.padded(q, x.shape[2])
    return Descent(error, channel.rho, x, q, None if channel.gentle else channel.fit(x.shape[2]))
