"""Quasi-Newton descent on both matrices at once: L-BFGS, projected onto the senders' limits.

A step costs a tenth of one of the alternation, and needs only a gradient. It is the better way wherever
the noise is not far below the signals, and the only one where the data couples the senders.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from otasim.schemes.core import Solution, clipped
from otasim.schemes.fits import RECEIVERS, SENDERS, PairFit
from otasim.schemes.objectives import Objective

_MEMORY = 5
_STEEP = 0.1  # of the value: where a full step promises more, small gains are a stall and not the end

Scaling = Callable[[np.ndarray], np.ndarray]


class Memory:
    """The last steps s and changes of the gradient y, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, size: int, kind: Any) -> None:
        self._s, self._y = np.zeros((2, _MEMORY, size), kind)
        self._inverse = np.zeros((_MEMORY, _MEMORY), kind)  # of the triangle of the products s·y
        self._products, self._count, self._scale = np.zeros(_MEMORY, kind), 0, 0.5

    def forget(self) -> None:
        self._inverse[:], self._scale = 0, 0.5

    def add(self, s: np.ndarray, y: np.ndarray, scaling: Scaling) -> None:
        product, size = float(s.dot(y)), float(scaling(y).dot(y))
        if not (product > 1e-30 and product > 1e-6 * size > 0):
            return
        place, inverse = self._count % _MEMORY, self._inverse
        self._s[place], self._y[place], self._products[place] = s, y, product
        inverse[place] = 0  # the oldest pair's: its column has no other entry
        inverse[:, place] = inverse.dot(self._s.dot(y)) * (-1 / product)
        inverse[place, place] = 1 / product
        self._count, self._scale = self._count + 1, product / size

    def step(self, gradient: np.ndarray, scaling: Scaling) -> np.ndarray:
        first = self._inverse.dot(self._s.dot(gradient))
        step = scaling(gradient - first.dot(self._y))
        step *= self._scale
        step += (self._products * first - self._y.dot(step)).dot(self._inverse).dot(self._s)
        return step


class Descent:
    """Minimise objective + ρ‖Q‖² with ‖x_i‖ ≤ 1, in the objective's precision.

    Steps are scaled by the curvature of each entry, or with `blocks` by each node's whole Gram matrix.
    Points and gradients are kept as flat real arrays, since the time goes to NumPy's calls and not to sums.
    """

    def __init__(
        self, objective: Objective, rho: float, x: np.ndarray, q: np.ndarray, blocks: PairFit | None = None
    ) -> None:
        self._objective, self._rho, self._blocks, self._kind = objective, rho, blocks, objective.kind
        self._shapes, self._split, self._real = (x.shape, q.shape), 2 * x.size, np.finfo(self._kind).dtype
        self._point = np.concatenate([clipped(x).ravel(), q.ravel()], dtype=self._kind).view(self._real)
        self._memory = Memory(len(self._point), self._real)
        self.v = np.zeros(len(x), self._real)
        self.value, self._gradient, self.v = self._settle(self._point)
        self._values = [self.value]
        self._scaling = self._new_scaling()

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        x, q = (part.view(self._kind).astype(complex) for part in np.split(self._point, [self._split]))
        return clipped(x.reshape(self._shapes[0])), q.reshape(self._shapes[1])

    def run(self, iterations: int, tolerance: float) -> Solution:
        """Go on until the latest steps gained less than `tolerance` of the value each; they count in all."""
        values, converged = self._values, False
        while (done := len(values)) <= iterations and not converged:
            if done % 12 == 0 or done in (2, 5):
                self._scaling = self._new_scaling()
            if not self._step():
                self._restart()
                if not self._step():  # no step gains more than the value's rounding
                    converged = self._slope() <= max(tolerance, 1e-5) * self.value
                    break
            values.append(self.value)
            window = 5 + done // 8
            converged = done >= window and values[-1 - window] - self.value <= window * tolerance * self.value
            if converged and self._slope() > _STEEP * self.value:
                converged = False
                self._restart()
        return Solution(*self.rows(), self.value, len(values) - 1, converged)

    def _restart(self) -> None:
        self._memory.forget()
        self._scaling = self._new_scaling()

    def _slope(self) -> float:
        return float(self._scaling(self._gradient).dot(self._gradient))

    def _settle(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Put a point within the limits; its value, its gradient along those, and their multipliers."""
        split = self._split
        x, q = point[:split].reshape(len(self.v), -1), point[split:]
        spent = np.vecdot(x, x)
        limited = np.logical_or(self.v, spent > 0.99999)  # who pressed on the limit stays on it
        x /= np.sqrt(np.where(limited, spent, 1))[:, None]
        value, rows = self._objective.at(point.view(self._kind).reshape(-1, self._shapes[0][2]))
        gradient = rows.view(self._real).ravel()
        by_x, by_q = gradient[:split].reshape(x.shape), self._rho * q
        gradient[split:] += by_q
        v = np.maximum(-np.vecdot(x, by_x), 0) * limited
        by_x += v[:, None] * x
        return value + float(by_q.dot(q)), gradient, v

    def _step(self) -> bool:
        point, gradient = self._point, self._gradient
        step = self._memory.step(gradient, self._scaling)
        slope = 2 * float(step.dot(gradient))
        for _ in range(12 if slope > 0 else 0):
            trial = point - step
            value, after, v = self._settle(trial)
            if value < self.value - 1e-4 * slope:
                self._memory.add(trial - point, after - gradient, self._scaling)
                self._point, self.value, self._gradient, self.v = trial, value, after, v
                return True
            step, slope = 0.3 * step, 0.3 * slope
        return False

    def _new_scaling(self) -> Scaling:
        (senders, antennas, slots), kind = self._shapes[0], self._kind
        v = self.v + (0.01 * float(self.v.sum()) / senders + 1e-6 * self._rho * min(self.value, 1) + 1e-30)
        if self._blocks is None:
            curvature = self._objective.curvature(self._point.view(kind).reshape(-1, slots))
            curvature[: senders * antennas] += v.repeat(antennas)[:, None]
            curvature[senders * antennas :] += self._rho
            return (1 / curvature.ravel()).repeat(2).__mul__
        x, q = self.rows()
        inverses = [
            self._blocks.inverses(SENDERS, q, v).astype(kind),
            self._blocks.inverses(RECEIVERS, x, np.full(len(q), self._rho)).astype(kind),
        ]

        def solved(values: np.ndarray) -> np.ndarray:
            parts = values.view(kind)[: x.size], values.view(kind)[x.size :]
            each = [
                (m @ part.reshape(len(m), -1, 1)).ravel() for m, part in zip(inverses, parts, strict=True)
            ]
            return np.concatenate(each).view(self._real)

        return solved
