"""The paper's space-time design: min ‖PQᵀ − W‖² + λ‖Q‖² within each sender's energy limit."""

import numpy as np

from otasim.schemes import core
from otasim.schemes.arrays import power, row_power
from otasim.schemes.factorisation import MatrixAlternation, MatrixFit
from otasim.schemes.fits import PairFit
from otasim.schemes.options import traits
from otasim.schemes.problem import Design, Problem


@traits(inverts=True, dense=True)
def space_time(
    problem: Problem,
    *,
    slots: int,
    penalty: float | None = None,
    solver: str = "alternation",
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Design:
    """The paper's design: a penalised factorisation of the inverted channel."""
    penalty = problem.p_max / 100 if penalty is None else penalty
    core.check_size(problem, slots)
    if problem.antennas != (1, 1):
        return penalised(problem, slots, penalty, iterations or 300, 1e-4 if tolerance is None else tolerance)
    gain = problem.gain[:, 0, 0]
    w = problem.dense(np.divide(problem.weight, gain, out=np.zeros_like(gain), where=problem.weight != 0))
    radii = np.sqrt(problem.p_max) / problem.amplitudes
    if solver == "adaptive-gradient":
        p, q, done, converged = adaptive_gradient(
            w, radii, slots, penalty, iterations or 100_000, tolerance or 0
        )
        order = np.argsort(-power(p).sum(axis=0) * power(q).sum(axis=0), kind="stable")
        p, q = p[:, order], q[:, order]
    else:
        unit, typical = core.rms(w), core.rms(problem.amplitudes)
        fit = MatrixFit(w / unit, problem.amplitudes / typical)
        guess = core.leading_factor(fit.target, core.useful_slots(problem, slots)) * fit.amplitudes
        rho = penalty / problem.p_max * typical**2
        found = core.start(fit, problem, core.into_limit(guess[:, None]), rho, MatrixAlternation).run(
            iterations or 500, 1e-4 if tolerance is None else tolerance
        )
        p, q = (rows[..., 0] for rows in core.matrices(problem, found.x, found.q, slots, unit * typical))
        done, converged = found.iterations, found.converged
    return Design(p, q, done, converged, objective=float(power(p @ q.T - w).sum() + penalty * power(q).sum()))


def penalised(problem: Problem, slots: int, penalty: float, iterations: int, tolerance: float) -> Design:
    """The same objective over the links alone, each link's gain a matrix scaled to unit power."""
    problem = problem.take(problem.linked & (problem.strength > 0))
    typical = core.rms(problem.amplitudes)
    direction = problem.gain / problem.strength[:, None, None]
    gain = direction * (typical / problem.amplitudes[problem.sender, None, None])
    target = problem.weight / problem.strength
    unit = core.rms(target)
    fit = PairFit(problem, slots, gain[..., None], target / unit, None)
    guess = core.first_guess(
        problem, (problem.wanted / problem.strength)[:, None, None] * direction.conj(), slots
    )
    found = core.start(fit, problem, guess, penalty / problem.p_max * typical**2).run(iterations, tolerance)
    p, q = core.matrices(problem, found.x, found.q, slots, unit * typical)
    return Design(p, q, found.iterations, found.converged, objective=found.value * unit**2)


def adaptive_gradient(
    w: np.ndarray, radii: np.ndarray, slots: int, penalty: float, iterations: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Algorithm 1 of the paper, from a seeded random start: P, Q, the iterations made, and convergence.

    It has converged when the projected gradient has fallen to `tolerance` (at least 1e-9) of the first.
    """
    senders = len(w)

    def gradient(point: np.ndarray) -> np.ndarray:
        p, q = point[:senders], point[senders:]
        residual = p @ q.T - w
        return 2 * np.concatenate([residual @ q.conj(), residual.T @ p.conj() + penalty * q])

    def project(point: np.ndarray) -> np.ndarray:
        point[:senders] /= np.maximum(np.sqrt(row_power(point[:senders])) / radii, 1)[:, None]
        return point

    before = project(core.scatter((sum(w.shape), 1, slots))[:, 0] * np.sqrt(slots))
    slope_before = gradient(before)
    step = step_before = 1e-6
    point = project(before - step * slope_before)
    enough = max(tolerance, 1e-9) * np.linalg.norm(slope_before)
    for done in range(iterations):
        slope, moved = gradient(point), np.linalg.norm(point - before)
        turned = np.linalg.norm(slope - slope_before)
        if moved <= enough * step or not turned:
            return point[:senders], point[senders:], done, True
        step, step_before = min(np.sqrt(1 + step / step_before) * step, moved / (2 * turned)), step
        before, slope_before = point, slope
        point = project(point - step * slope)
    return point[:senders], point[senders:], iterations, False
