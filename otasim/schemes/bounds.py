"""Lower bounds, from convex duality, on the error of any design with any number of slots.

With no limit on the slots both problems are convex in the weights, so any Y on the pairs and any v > 0
prove a bound. With D the wanted weights, ν the noise over p_max, and r the largest eigenvalue of
Gᴴ diag(1/v) G for G = Y∘conj(h), the sum of the receivers' errors is at least

    (Re⟨Y, D⟩)² / (‖Y‖² + r Σv / ν)    for every linear design, and
    (Re⟨Y, D⟩)² / (r Σv / ν)           for designs with exact weights.

The solver only proposes Y and v, so a bound is true however badly it does.
"""

import numpy as np

from otasim.schemes import core
from otasim.schemes.arrays import power
from otasim.schemes.fits import PairFit
from otasim.schemes.problem import Problem
from otasim.schemes.scaled import Channel
from otasim.schemes.unbiased import Lagrangian

_RANK = 64
_ITERATIONS = 400
_REVIVAL = 30  # a bound is tight only at the full rank, so dropped slots get another chance this often


def lower_bound(problem: Problem, slots: int, exact: bool) -> float | None:
    """On the sum over receivers. It needs independent complex data and a still, known channel."""
    if problem.real or problem.correlation or problem.error_power.any() or problem.element_gain is not None:
        return None
    if problem.moving_slots(slots) is not None:
        return None
    if problem.noise_power == 0:
        return 0.0
    # A hair is taken off, so that rounding cannot lift a tight bound above the optimum.
    return (1 - 1e-9) * (_exact_bound(problem) if exact else _linear_bound(problem))


def _linear_bound(problem: Problem) -> float:
    scaled = Channel.of(problem)
    fit, noise = scaled.fit(_RANK), problem.noise_power / problem.p_max / scaled.gain_unit**2
    solver = core.Alternation(fit, scaled.first_guess(_RANK), max(scaled.rho, 1e-10), problem.receivers)
    best = 0.0
    for done in range(_ITERATIONS):
        if done % _REVIVAL == 0:
            solver.revive()
        solver.solve_senders()
        gained, size, load = _dual_terms(fit, solver, fit.target)
        best = max(best, gained / (size + load / noise + 1e-300))
        solver.finish_step()
        if solver.value - best < 1e-3 * best:
            break
    return best * scaled.target_unit**2


def _exact_bound(problem: Problem) -> float:
    lagrangian = Lagrangian(problem, _RANK)
    solver, best = lagrangian.solver, 0.0
    for done in range(_ITERATIONS):
        if done % _REVIVAL == 0:
            solver.revive()
        solver.solve_senders()
        gained, _, load = _dual_terms(lagrangian.fit, solver, lagrangian.wanted)
        best = max(best, gained / (load + 1e-300))
        lagrangian.finish_step()
        if lagrangian.miss < 1e-3 and abs(power(solver.q).sum() - best) < 1e-3 * best:
            break
    return best * lagrangian.unit**2 * problem.noise_power / problem.p_max


def _dual_terms(fit: PairFit, solver: core.Alternation, wanted: np.ndarray) -> tuple[float, float, float]:
    """(Re⟨Y, D⟩)², ‖Y‖² and r Σv, for the residual Y that the senders' last solve left."""
    y = fit.target - fit.weights(solver.x, solver.q)
    y = y / core.rms(y)
    v = solver.v / solver.v.sum()
    g = y[:, None, None] * fit.gain[..., 0].conj() / np.sqrt(v)[fit.problem.sender, None, None]
    g = core.by_ports(fit.problem, g)
    gram = g.conj().T @ g if g.shape[0] > g.shape[1] else g @ g.conj().T
    return np.vdot(y, wanted).real ** 2, float(power(y).sum()), float(np.linalg.eigvalsh(gram)[-1])
