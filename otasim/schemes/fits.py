"""The least-squares problems that the solver alternates between.

X holds the senders' rows and Q the receivers', each nodes × antennas × slots. A fit is a sum of squares
that is quadratic in either once the other is fixed, and then falls apart into one system for each node.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from otasim.schemes.arrays import chunks, power
from otasim.schemes.problem import Problem

SENDERS, RECEIVERS = 0, 1

# Until it has freed one large block, glibc hands each iteration's working arrays back to the system and then
# faults them in again, which doubled the solver's time. This block is never touched, so it costs nothing.
np.empty(2**24, np.uint8)


class Fit(Protocol):
    @property
    def still(self) -> bool:
        """Whether all slots see the same gains, so that mixing slots changes nothing."""

    @property
    def constant(self) -> float:
        """The sum of squares when nobody sends."""

    def solve(self, side: int, other: np.ndarray, ridge: np.ndarray) -> tuple[np.ndarray, float]:
        """The best rows for one side, given a ridge for each, and how far below `constant` they get."""


@dataclass(frozen=True)
class Batch:
    """Nodes of about the same degree, their pairs padded to one length so that LAPACK takes all at once."""

    nodes: np.ndarray
    pairs: np.ndarray  # nodes × degree
    others: np.ndarray  # the node at each pair's other end
    real: np.ndarray  # False for padding


def batches(own: np.ndarray, other: np.ndarray, count: int, width: int) -> list[Batch]:
    degree = np.bincount(own, minlength=count)
    by_node, first = np.argsort(own, kind="stable"), np.cumsum(degree) - degree
    order, found, start = np.argsort(-degree, kind="stable"), [], 0
    while start < count:
        longest = max(int(degree[order[start]]), 1)
        nodes = order[start : start + max(1, 2**15 // (width * (longest + width)))]
        real = np.arange(longest) < degree[nodes, None]
        pairs = by_node[np.where(real, first[nodes, None] + np.arange(longest), 0)]
        found.append(Batch(nodes, pairs, other[pairs], real))
        start += len(nodes)
    return found


class PairFit:
    """Σ over pairs of |Σ_t x_tᵀ H_t q_t − target|² + zᴴKz, where z_t = x_t q_t for each two antennas.

    `gain` is H, pairs × antennas × antennas × slots, and `covariance` is K, pairs × slots × slots. On a
    still channel their axes of slots have length 1. The cost is linear in the pairs.
    """

    def __init__(
        self,
        problem: Problem,
        slots: int,
        gain: np.ndarray,
        target: np.ndarray,
        covariance: np.ndarray | None,
    ) -> None:
        self.problem, self.gain, self.target, self.covariance = problem, gain, target, covariance
        self.still = gain.shape[3] == 1
        self.counts = (problem.senders, problem.receivers)
        ends = (problem.sender, problem.receiver)
        self.batches = [
            batches(ends[side], ends[1 - side], self.counts[side], slots * gain.shape[1 + side])
            for side in (SENDERS, RECEIVERS)
        ]
        self._gains = [
            [oriented[batch.pairs] * batch.real[..., None, None, None] for batch in side]
            for side, oriented in zip(self.batches, (gain, gain.swapaxes(1, 2)), strict=True)
        ]
        self._covariances = [
            [None if covariance is None else covariance[b.pairs] * b.real[..., None, None] for b in side]
            for side in self.batches
        ]

    @property
    def constant(self) -> float:
        return float(power(self.target).sum())

    def systems(self, side: int, other: np.ndarray) -> Iterator[tuple[Batch, np.ndarray, np.ndarray | None]]:
        """For each batch: the rows of its regressions, and the part of the Gram matrices that K adds."""
        for batch, gain, covariance in zip(
            self.batches[side], self._gains[side], self._covariances[side], strict=True
        ):
            far = other.take(batch.others, axis=0)
            rows = gain[:, :, :, 0] * far[:, :, None, 0]
            for antenna in range(1, other.shape[1]):
                rows += gain[:, :, :, antenna] * far[:, :, None, antenna]
            blur = None if covariance is None else _blur(covariance, far, gain.shape[2])
            yield batch, rows.reshape(*batch.pairs.shape, -1), blur

    def solve(self, side: int, other: np.ndarray, ridge: np.ndarray) -> tuple[np.ndarray, float]:
        solved = np.empty((self.counts[side], self.gain.shape[1 + side] * other.shape[2]), complex)
        explained = 0.0
        for batch, rows, blur in self.systems(side, other):
            target, adjoint = self.target[batch.pairs][..., None], rows.conj().swapaxes(1, 2)
            right = adjoint @ target
            if blur is None and rows.shape[1] < rows.shape[2]:
                # With fewer pairs than unknowns the same solution comes from a smaller system.
                best = adjoint @ ridge_solve(rows @ adjoint, ridge[batch.nodes], target)
            else:
                gram = adjoint @ rows
                best = ridge_solve(gram if blur is None else gram + blur, ridge[batch.nodes], right)
            solved[batch.nodes] = best[..., 0]
            explained += np.vdot(right, best).real
        return solved.reshape(len(solved), -1, other.shape[2]), explained

    def solve_within_limits(self, q: np.ndarray) -> np.ndarray:
        """The senders' best rows of norm at most 1: each ridge is found exactly, by Newton's method."""
        solved = np.empty((self.counts[SENDERS], self.gain.shape[1] * q.shape[2]), complex)
        for batch, rows, blur in self.systems(SENDERS, q):
            adjoint = rows.conj().swapaxes(1, 2)
            values, vectors = np.linalg.eigh(adjoint @ rows if blur is None else adjoint @ rows + blur)
            right = (vectors.conj().swapaxes(1, 2) @ (adjoint @ self.target[batch.pairs][..., None]))[..., 0]
            values, sizes = np.maximum(values, 0) + 1e-15 * values[:, -1:] + 1e-100, power(right)
            values += np.maximum((np.sqrt(sizes) - values).max(axis=1), 0)[:, None]
            for _ in range(8):
                spent = (parts := sizes / values**2).sum(axis=1)
                slope = (parts / values).sum(axis=1) + 1e-300
                values += (np.maximum(np.sqrt(spent) - 1, 0) * spent / slope)[:, None]
            best = (vectors @ (right / values)[..., None])[..., 0]
            solved[batch.nodes] = best / np.sqrt(np.maximum(power(best).sum(axis=1), 1))[:, None]
        return solved.reshape(len(solved), -1, q.shape[2])

    def inverses(self, side: int, other: np.ndarray, ridge: np.ndarray) -> np.ndarray:
        """Of each node's Gram matrix plus its ridge."""
        width = self.gain.shape[1 + side] * other.shape[2]
        found = np.empty((self.counts[side], width, width), complex)
        for batch, rows, blur in self.systems(side, other):
            gram = rows.conj().swapaxes(1, 2) @ rows
            identity = np.broadcast_to(np.eye(width), gram.shape)
            found[batch.nodes] = ridge_solve(
                gram if blur is None else gram + blur, ridge[batch.nodes], identity
            )
        return found

    def weights(self, x: np.ndarray, q: np.ndarray) -> np.ndarray:
        """Σ_t x_tᵀ H q_t for each pair."""
        if self.still and self.problem.is_dense:
            return np.asarray(
                (x[:, 0] @ q[:, 0].T)[self.problem.sender, self.problem.receiver] * self.gain.ravel()
            )
        found = np.empty(len(self.target), complex)
        for part in chunks(len(found), x[0].size * q.shape[1]):
            found[part] = (self._products(x, q, part) * self.gain[part]).sum(axis=(1, 2, 3))
        return found

    def variance(self, x: np.ndarray, q: np.ndarray) -> float:
        """Σ zᴴKz."""
        if self.covariance is None:
            return 0.0
        total = 0.0
        for part in chunks(len(self.target), x[0].size * q.shape[1]):
            z = self._products(x, q, part)
            total += np.vdot(z, self.covariance[part, None, None] @ z[..., None]).real
        return total

    def _products(self, x: np.ndarray, q: np.ndarray, part: slice) -> np.ndarray:
        """z of some pairs, in the shape of their gains."""
        x, q = x[self.problem.sender[part]], q[self.problem.receiver[part]]
        return np.einsum("eat,ebt->eab", x, q)[..., None] if self.still else x[:, :, None] * q[:, None]

    def pulls(self, y: np.ndarray, x: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of Re⟨y, weights⟩ by X and by Q, for a value y of each pair."""
        problem, by_x, by_q = self.problem, np.zeros_like(x), np.zeros_like(q)
        for a, b in np.ndindex(problem.antennas):
            values = y * self.gain[:, a, b, 0].conj()
            matrix = problem.dense(values) if problem.is_dense else problem.sparse(values)
            by_x[:, a] += matrix @ q[:, b].conj()
            by_q[:, b] += matrix.T @ x[:, a].conj()
        return by_x, by_q


def _blur(covariance: np.ndarray, far: np.ndarray, antennas: int) -> np.ndarray:
    nodes, slots = len(far), far.shape[3]
    if covariance.shape[2] == 1:
        rows = (far * np.sqrt(np.maximum(covariance, 0))).reshape(nodes, -1, slots)
        blur = rows.conj().swapaxes(1, 2) @ rows
    else:
        blur = sum(
            np.einsum("ndt,ndtu->ntu", each.conj(), covariance * each[:, :, None, :])
            for each in np.moveaxis(far, 2, 0)
        )
    return np.asarray(blur if antennas == 1 else np.kron(np.eye(antennas), blur))


def ridge_solve(gram: np.ndarray, ridge: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve (gram + ridge) x = right for a stack of systems; this overwrites `gram`."""
    diagonal = np.einsum("nii->ni", gram)
    # A ridge below the Gram matrix's own rounding error would leave it singular.
    diagonal += np.maximum(ridge, 1e-14 * diagonal.real.sum(axis=1))[:, None]
    return np.linalg.solve(gram, right)
