"""Quasi-Newton descent on both matrices at once: L-BFGS, projected onto the senders' limits.

A step costs a tenth of one of the alternation, and needs only a gradient. It is the better way wherever
the noise is not far below the signals, and the only one where the data couples the senders.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from otasim.schemes import scalings
from otasim.schemes.core import Solution, clipped
from otasim.schemes.fits import RECEIVERS, SENDERS, PairFit
from otasim.schemes.objectives import Objective, OverMatrices
from otasim.schemes.scalings import Scaling

_MEMORY = 5
_REVIEW, _RENEWAL = 10, 28  # steps before the kind of scaling is chosen, and between its later renewals
_FAR = 250  # times the tolerance: if the last four steps gained this much, many more are to come
_FEW_SLOTS = 20  # with more, Gram matrices cost more time than they save
_STEEP = 0.1  # of the value: where a full step promises more, small gains are a stall and not the end


class Memory:
    """The last steps s and changes of the gradient y, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, size: int, kind: Any) -> None:
        self._s, self._y, self._scaled_y = np.zeros((3, _MEMORY, size), kind)
        self._inverse = np.zeros((_MEMORY, _MEMORY), kind)  # of the triangle of the products s·y
        self._products, self._count, self._scale = np.zeros(_MEMORY, kind), 0, 0.5

    def forget(self) -> None:
        self._inverse[:], self._count, self._scale = 0, 0, 0.5

    def rescale(self, scaling: Scaling) -> None:
        for place in range(min(self._count, _MEMORY)):
            self._scaled_y[place] = scaling(self._y[place])

    def add(self, s: np.ndarray, y: np.ndarray, scaled_y: np.ndarray) -> None:
        product, size = float(s.dot(y)), float(scaled_y.dot(y))
        if not (product > 1e-30 and product > 1e-6 * size > 0):
            return
        place, inverse = self._count % _MEMORY, self._inverse
        self._s[place], self._y[place], self._scaled_y[place], self._products[place] = s, y, scaled_y, product
        inverse[place] = 0  # the oldest pair's: its column has no other entry
        inverse[:, place] = inverse.dot(self._s.dot(y)) * (-1 / product)
        inverse[place, place] = 1 / product
        self._count, self._scale = self._count + 1, product / size

    def step(self, gradient: np.ndarray, scaled: np.ndarray) -> np.ndarray:
        first = self._inverse.dot(self._s.dot(gradient))
        step = scaled - first.dot(self._scaled_y)
        step *= self._scale
        step += (self._products * first - self._y.dot(step)).dot(self._inverse).dot(self._s)
        return np.asarray(step)


class Descent:
    """Minimise objective + ρ‖Q‖² with ‖x_i‖ ≤ 1, in the objective's precision.

    Steps are scaled by the curvature of each entry, or with `blocks` by each node's whole Gram matrix. A long
    descent on a dense, still channel turns to rough inverses of those, which nearly halve its steps.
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
        self._grams: Callable[[np.ndarray], np.ndarray] | None = None
        self._rescale()

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        x, q = (part.view(self._kind).astype(complex) for part in np.split(self._point, [self._split]))
        return clipped(x.reshape(self._shapes[0])), q.reshape(self._shapes[1])

    def run(self, iterations: int, tolerance: float) -> Solution:
        """Go on until the latest steps gained less than `tolerance` of the value each; they count in all."""
        values, converged = self._values, False
        while (done := len(values)) <= iterations and not converged:
            if done == _REVIEW < iterations / 2 and values[-5] - self.value > _FAR * tolerance * self.value:
                self._use_grams()
            if done in (2, 5, _REVIEW) or done % _RENEWAL == 0:
                self._rescale()
            if not self._step():
                self._restart()
                if not self._step():  # no step gains more than the value's rounding
                    converged = self._slope() <= max(tolerance, 1e-5) * self.value
                    break
            values.append(self.value)
            window = 5 + done // 8
            little = window * tolerance * self.value * (1 if self._grams is None else 1.2)  # those go further
            converged = done >= window and values[-1 - window] - self.value <= little
            if converged and self._slope() > _STEEP * self.value:
                converged = False
                self._restart()
        return Solution(*self.rows(), self.value, len(values) - 1, converged)

    def _use_grams(self) -> None:
        objective = self._objective
        if isinstance(objective, OverMatrices) and objective.still and self._shapes[0][2] <= _FEW_SLOTS:
            self._grams = objective.grams

    def _restart(self) -> None:
        self._memory.forget()
        self._rescale()

    def _rescale(self) -> None:
        self._scaling = self._new_scaling()
        self._scaled = self._scaling(self._gradient)
        self._memory.rescale(self._scaling)

    def _slope(self) -> float:
        return float(self._scaled.dot(self._gradient))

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
        step = self._memory.step(gradient, self._scaled)
        slope = 2 * float(step.dot(gradient))
        for _ in range(12 if slope > 0 else 0):
            trial = point - step
            value, after, v = self._settle(trial)
            if value < self.value - 1e-4 * slope:
                scaled = self._scaling(after)
                self._memory.add(trial - point, after - gradient, scaled - self._scaled)
                self._point, self.value, self.v = trial, value, v
                self._gradient, self._scaled = after, scaled
                return True
            step, slope = 0.3 * step, 0.3 * slope
        return False

    def _new_scaling(self) -> Scaling:
        (senders, antennas, slots), kind = self._shapes[0], self._kind
        rows = self._point.view(kind).reshape(-1, slots)
        v = self.v + (0.01 * float(self.v.sum()) / senders + 1e-6 * self._rho * min(self.value, 1) + 1e-30)
        if self._blocks is not None:
            x, q = self.rows()
            return scalings.by_blocks(
                self._blocks.inverses(SENDERS, q, v).astype(kind),
                self._blocks.inverses(RECEIVERS, x, np.full(len(q), self._rho)).astype(kind),
            )
        ridges = np.full(len(rows), self._rho, self._real)
        ridges[: senders * antennas] = v.repeat(antennas)
        if self._grams is not None:
            return scalings.by_blocks(scalings.rough_inverses(self._grams(rows), ridges))
        return scalings.by_entries(self._objective.curvature(rows) + ridges[:, None])
