"""The smallest change of a design that moves its weights by given amounts, to first order."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from otasim.schemes.fits import PairFit

_FEW_NODES = 128  # with more, matrices of senders × senders take longer than the rows that they stand for


def least_change(
    fit: PairFit,
    x: np.ndarray,
    q: np.ndarray,
    wanted: np.ndarray,
    ease: np.ndarray,
    held: np.ndarray,
    precision: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Of X and Q, counted as ‖dQ‖² + Σ ‖dx_i‖² / ease_i. Rows that are `held` keep their norm."""
    problem, gain = fit.problem, fit.gain[..., 0]
    of_x, of_q = (np.vecdot(rows[:, None], rows[:, :, None]) for rows in (x, q))  # antennas × antennas
    by_x = np.einsum("eab,ebc,eac->e", gain, of_q[problem.receiver], gain.conj()).real
    by_q = np.einsum("eab,eac,ecb->e", gain, of_x[problem.sender], gain.conj()).real
    scale = np.maximum(by_x * ease[problem.sender] + by_q, 1e-100) ** -0.5
    outward = (x * held[:, None, None]).reshape(len(x), -1).view(float)

    def change(multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dx, dq = fit.pulls(multipliers * scale, x, q)
        rows = dx.reshape(len(x), -1).view(float)
        rows = (rows - outward * np.vecdot(outward, rows)[:, None]) * ease[:, None]
        return rows.view(complex).reshape(x.shape), dq

    def by_rows(multipliers: np.ndarray) -> np.ndarray:
        dx, dq = change(multipliers)
        return np.asarray((fit.weights(dx, q) + fit.weights(x, dq)) * scale)

    small = problem.is_dense and len(x) + len(q) <= _FEW_NODES
    effect = _by_grams(fit, x[:, 0], q[:, 0], scale, ease, held) if small else by_rows
    right = (wanted * scale).view(float)
    size, norm = len(right), np.linalg.norm(right)
    normal = LinearOperator(
        (size, size), lambda y: effect(y.view(complex)).view(float) + 1e-13 * y, dtype=float
    )
    return change(norm * cg(normal, right / norm, rtol=precision, maxiter=500)[0].view(complex))


def _by_grams(
    fit: PairFit, x: np.ndarray, q: np.ndarray, scale: np.ndarray, ease: np.ndarray, held: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """What the change for some multipliers does to the weights, without working out that change."""
    cells, gain = fit.problem.sender * len(q) + fit.problem.receiver, fit.gain.ravel() * scale
    of_x, of_q, z = x @ x.conj().T, q.conj() @ q.T, ((x @ q.T) * held[:, None]).view(float)
    pull, conjugate, eased = np.zeros((len(x), len(q)), complex), gain.conj(), ease[:, None]

    def effect(multipliers: np.ndarray) -> np.ndarray:
        pull.ravel()[cells] = multipliers * conjugate
        moved = pull.dot(of_q).view(float)
        moved -= z * np.vecdot(z, pull.view(float))[:, None]
        moved *= eased
        moved += of_x.dot(pull).view(float)
        return np.asarray(moved.view(complex).take(cells) * gain)

    return effect
