"""The expected error of a design as a smooth function of both matrices at once, for `descent`.

A point holds the rows of X above those of Q, one for each antenna. A gradient is by the point's conjugate.
Neither class counts the noise. Unlike a fit, they cover correlated and real data.
"""

from typing import Any, Protocol

import numpy as np

from otasim.schemes.arrays import power
from otasim.schemes.problem import Problem
from otasim.schemes.scaled import Channel
from otasim.schemes.weights import real_share

_SHAPES = 5  # with more, a product for each pair is faster than a matrix product for each shape
_DROPPED = 3e-3  # of the noise: the error that the shapes which are left out may hide


class Objective(Protocol):
    kind: Any  # the complex type that it works in

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the gradient."""

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """The second derivative by each entry, for independent data."""


def objective(channel: Channel, kind: Any) -> Objective:
    """The faster of the two for this channel, working in the complex type `kind`."""
    if channel.problem.is_dense:
        if channel.still:
            return OverMatrices(channel, None, kind)
        if (shapes := _shapes(channel)).shape[0] <= _SHAPES:
            return OverMatrices(channel, shapes, kind)
    return OverPairs(channel, kind)


def _shapes(channel: Channel) -> np.ndarray:
    """Few orthonormal rows over the elements, of which every pair's gains are nearly a combination."""
    gain = channel.gain[:, 0, 0]
    moments = gain.T @ gain.conj()
    if channel.covariance is not None:
        moments += channel.covariance.sum(axis=0).conj()
    values, vectors = np.linalg.eigh(moments)
    dropped = np.cumsum(values[:-1]) <= _DROPPED * channel.rho * channel.problem.receivers * len(values)
    return np.asarray(vectors[:, np.count_nonzero(dropped) :].T)


class OverMatrices:
    """One antenna at each node, and arrays of all senders × receivers: one for each shape of the gains."""

    def __init__(self, channel: Channel, shapes: np.ndarray | None, kind: Any) -> None:
        problem = self._problem = channel.problem
        self.kind, self.still = kind, shapes is None
        gain, covariance, real = channel.gain[:, 0, 0], channel.covariance, np.finfo(kind).dtype

        def laid_out(values: np.ndarray, dtype: Any) -> np.ndarray:
            matrices = np.zeros((*values.shape[1:], problem.senders, problem.receivers), dtype)
            matrices[..., problem.sender, problem.receiver] = np.moveaxis(values, 0, -1)
            return matrices

        self._strength = laid_out(channel.strength().mean(axis=(1, 2, 3)), real)
        if shapes is not None:
            gain = gain @ shapes.conj().T
            if covariance is not None:
                count = len(shapes)
                both = (shapes[:, None, :, None] * shapes.conj()[None, :, None, :]).reshape(count**2, -1)
                flat, both = covariance.reshape(len(gain), -1), np.ascontiguousarray(both.T)
                projected = flat @ both if flat.dtype.kind == "c" else (flat @ both.view(float)).view(complex)
                covariance = projected.reshape(-1, count, count)
        else:
            gain, covariance = gain[:, 0], None if covariance is None else covariance[:, 0, 0]
        self._shapes = None if shapes is None else shapes[:, None].astype(kind)
        self._gain, self._target = laid_out(gain, kind), laid_out(channel.target, kind)
        self._covariance = None if covariance is None else laid_out(covariance * real_share(problem), kind)
        self._conjugate = self._gain.conj()
        if (known := problem.correlation) is not None:
            self._own, self._common = known.own[:, None].astype(real), known.common.astype(kind)

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        senders, shapes, gradient = self._problem.senders, self._shapes, np.empty_like(point)
        x, q = point[:senders], point[senders:]
        if shapes is None:
            z = x.dot(q.T)
            miss = self._gain * z
        else:
            x = (shapes * x).reshape(-1, x.shape[1])
            z = x.dot(q.T).reshape(self._gain.shape)
            miss = np.add.reduce(self._gain * z)
        miss -= self._target
        if self._problem.real:
            miss.imag = 0
        pull = miss
        if self._problem.correlation is not None:
            pull = self._own * miss + self._common.conj() @ (self._common.T @ miss)
        value, by_z = float(np.vdot(miss, pull).real), self._conjugate * pull
        if self._covariance is not None:
            blur = self._covariance * z if shapes is None else np.add.reduce(self._covariance * z, 1)
            value += float(np.vdot(z, blur).real)
            by_z += blur
        if shapes is None:
            by_z.dot(q.conj(), out=gradient[:senders])
        else:
            by_z = by_z.reshape(len(x), -1)
            by_x = by_z.dot(q.conj()).reshape(len(shapes), senders, -1)
            np.add.reduce(by_x * shapes.conj(), out=gradient[:senders])
        by_z.T.dot(x.conj(), out=gradient[senders:])
        return value, gradient

    def curvature(self, point: np.ndarray) -> np.ndarray:
        sizes, senders = power(point), self._problem.senders
        return np.concatenate([self._strength @ sizes[senders:], self._strength.T @ sizes[:senders]])

    def grams(self, point: np.ndarray) -> np.ndarray:
        """On a still channel, the second derivatives within each row, for independent data."""
        senders, slots = self._problem.senders, point.shape[1]
        outer = point.conj()[:, :, None] * point[:, None]
        flat = outer.reshape(len(point), -1).view(self._strength.dtype)
        sums = np.concatenate([self._strength @ flat[senders:], self._strength.T @ flat[:senders]])
        return sums.view(self.kind).reshape(-1, slots, slots)


class OverPairs:
    """Any antennas and any gains, at a cost that is linear in the pairs."""

    def __init__(self, channel: Channel, kind: Any) -> None:
        problem = self._problem = channel.problem
        self.kind = kind
        real, covariance = np.finfo(kind).dtype, channel.covariance
        self._gain, self._target = channel.gain.astype(kind), channel.target.astype(kind)
        self._conjugate, self._strength = self._gain.conj(), channel.strength().astype(real)
        self._covariance = None
        if covariance is not None:
            own = np.einsum("ett->et", covariance)
            diagonal = np.count_nonzero(covariance) == np.count_nonzero(own)
            kept = own.real[:, None, None] if diagonal else covariance
            self._covariance = (kept * real_share(problem)).astype(kind if kept.ndim == 3 else real)
        self._sums = [each.astype(real) for each in problem.ends]

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        x, q = self._at_pairs(point)
        z = x * q
        if self._gain.shape[3] == 1:
            z = z.sum(axis=3, keepdims=True)
        miss = np.vecdot(self._conjugate.reshape(len(z), -1), z.reshape(len(z), -1)) - self._target
        if self._problem.real:
            miss.imag = 0
        pull = _weighed(self._problem, miss).astype(miss.dtype, copy=False)
        value, by_z = np.vdot(miss, pull).real, self._conjugate * pull[:, None, None, None]
        if (covariance := self._covariance) is not None:
            blur = (
                covariance * z if covariance.ndim == 4 else (covariance[:, None, None] @ z[..., None])[..., 0]
            )
            value += np.vdot(z, blur).real
            by_z += blur
        by_z = by_z.conj()
        return float(value), self._summed(by_z * q, by_z * x).conj()

    def curvature(self, point: np.ndarray) -> np.ndarray:
        x, q = self._at_pairs(power(point))
        return self._summed(self._strength * q, self._strength * x)

    def _at_pairs(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both ends' rows, as pairs × sender antennas × receiver antennas × elements."""
        problem, slots = self._problem, point.shape[1]
        split = problem.senders * problem.antennas[0]
        x, q = (
            point[:split].reshape(problem.senders, -1, 1, slots),
            point[split:].reshape(problem.receivers, 1, -1, slots),
        )
        return x.take(problem.sender, axis=0), q.take(problem.receiver, axis=0)

    def _summed(self, by_x: np.ndarray, by_q: np.ndarray) -> np.ndarray:
        parts = []
        for total, values, axis in zip(self._sums, (by_x, by_q), (2, 1), strict=True):
            values = values.sum(axis=axis) if values.shape[axis] > 1 else values
            flat = values.reshape(len(values), -1).view(total.dtype)
            parts.append((total @ flat).view(values.dtype).reshape(-1, values.shape[-1]))
        return np.concatenate(parts)


def _weighed(problem: Problem, miss: np.ndarray) -> np.ndarray:
    """Each receiver's misses times the data's correlation matrix."""
    if (known := problem.correlation) is None:
        return miss
    shared = problem.arriving(miss, known.common)
    return np.asarray(
        known.own[problem.sender] * miss + np.vecdot(known.common[problem.sender], shared[problem.receiver])
    )
