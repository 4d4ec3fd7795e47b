"""The alternation for the paper's objective, in which all nodes of a side share one Gram matrix."""

import numpy as np

from otasim.schemes.arrays import power
from otasim.schemes.core import Alternation
from otasim.schemes.fits import RECEIVERS, ridge_solve


class MatrixFit:
    """Σ_ij |x_iᵀq_j / a_i − W_ij|² over every sender and receiver."""

    still = True

    def __init__(self, target: np.ndarray, amplitudes: np.ndarray) -> None:
        self.target, self.amplitudes = target, amplitudes[:, None]
        self.constant = float(power(target).sum())

    def solve(self, side: int, other: np.ndarray, ridge: np.ndarray) -> tuple[np.ndarray, float]:
        """For the senders, the columns of Q have to be orthogonal."""
        if side == RECEIVERS:
            p = other[:, 0] * (1 / self.amplitudes)
            adjoint = p.conj().T
            right = adjoint @ self.target
            q = ridge_solve((adjoint @ p)[None], ridge[:1], right[None])[0]
            return q.T[:, None], np.vdot(right, q).real
        q = other[:, 0]
        right = self.target @ q.conj()
        share = 1 / (np.vecdot(q.T, q.T).real + ridge[:, None] * self.amplitudes**2)
        x = right * (share * self.amplitudes)
        return x[:, None], float(np.vecdot(right, x).real @ (1 / self.amplitudes[:, 0]))


class MatrixAlternation(Alternation):
    """Rebalances before it solves for the senders. That makes Q's columns orthogonal, and saves an SVD."""

    _steps = 0

    @property
    def fall(self) -> float:
        """Near the full rank, the multipliers of senders below their limit settle last.

        A faster fall would make them swing, as this one can on odd networks if it is kept up.
        """
        return 1.8 if self._steps < 20 and self._slots > 0.55 * min(len(self.x), len(self.q)) else 1

    def solve_senders(self) -> None:
        before = self.x[:, 0]
        self._rebalance()
        after = self.x[:, 0]
        priced = after * self.v[:, None]
        # The new columns are orthogonal under the prices, which gives the inverse of the mixing.
        inverse = (before.T @ priced.conj()) * (1 / (np.vecdot(after.T, priced.T).real + 1e-300))
        self.q = (self.q[:, 0] @ inverse)[:, None]
        super().solve_senders()

    def finish_step(self, clip: bool = True, momentum: float = 0.0) -> None:
        self._steps += 1
        self._press_on(momentum)
        self._meet_limits(clip)
