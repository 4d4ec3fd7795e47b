"""Nomographic functions: after(Σ weight × before(value)), where the channel does the sum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from otasim.errors import InputError
from otasim.scenario.settings import Data
from otasim.world.nodes import Nodes


@dataclass(frozen=True)
class Terms:
    """The terms of all receivers' sums: one for each link, and one where a node counts its own value."""

    senders: int
    receivers: int
    sender: np.ndarray
    receiver: np.ndarray
    own: np.ndarray

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.receiver, minlength=self.receivers)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each receiver's sum of a real value for each term."""
        return np.bincount(self.receiver, values, self.receivers)

    def sums(self, weights: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Each receiver's weighted sums of the features, senders × parts."""
        if features.shape[1] == 1:  # the usual case, in which building a matrix would be most of the work
            terms = weights * features[self.sender, 0]
            real = self.total(terms.real).astype(float)
            return (real + 1j * self.total(terms.imag) if np.iscomplexobj(terms) else real)[:, None]
        shape = (self.receivers, self.senders)
        return np.asarray(sparse.csr_array((weights, (self.receiver, self.sender)), shape=shape) @ features)


class Function:
    """The mean. Other functions override some of its steps; each works on every component alone."""

    def __init__(self, settings: Data, nodes: Nodes, centre: np.ndarray, spread: np.ndarray) -> None:
        """`centre` and `spread` are the data's `offset` and `scale`, for each component."""
        self.settings, self.options, self.nodes = settings, settings.options, nodes
        self.centre, self.spread = centre, spread

    @property
    def linear(self) -> bool:
        steps = ("before", "after", "answer")
        return all(getattr(type(self), step) is getattr(Function, step) for step in steps)

    def before(self, values: np.ndarray) -> np.ndarray:
        """What a sender sends, for senders × components. A further last axis holds several features."""
        return values

    def weights(self, terms: Terms) -> np.ndarray:
        return np.asarray(1 / terms.counts[terms.receiver])

    def after(self, sums: np.ndarray) -> np.ndarray:
        """The answer from the sums, which are noisy and shaped as `before` gave them, with any first axes."""
        return sums

    def answer(self, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """`after`, for a function that also needs each receiver's number of terms."""
        return self.after(sums)

    def exact(self, values: np.ndarray, terms: Terms) -> np.ndarray | None:
        """The real function, receivers × components, where the three steps only approximate it."""
        return None


class Sum(Function):
    def weights(self, terms: Terms) -> np.ndarray:
        return np.ones(len(terms.sender))


class WeightedMean(Function):
    @cached_property
    def _by_sender(self) -> np.ndarray:
        weights = np.ones(len(self.nodes.ids))
        weights[self.nodes.find("data.weights", self.settings.weights)] = list(self.settings.weights.values())
        return weights[self.nodes.senders]

    def weights(self, terms: Terms) -> np.ndarray:
        weights = self._by_sender[terms.sender]
        return np.asarray(weights / terms.total(weights)[terms.receiver])


class Metropolis(Function):
    """Symmetric weights, so that repeated averaging keeps the network's mean."""

    def weights(self, terms: Terms) -> np.ndarray:
        degree = terms.total(~terms.own)
        weights = ~terms.own / (1 + np.maximum(degree[terms.sender], degree[terms.receiver]))
        return np.where(terms.own, 1 - terms.total(weights)[terms.receiver], weights)


class GeometricMean(Function):
    def before(self, values: np.ndarray) -> np.ndarray:
        if (values <= 0).any():
            raise InputError(f"the geometric mean needs positive data, and one value is {values.min():g}")
        return np.asarray(np.log(values))

    def after(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(np.minimum(sums, 230)))  # noise must not make the squared error overflow


class Norm(Sum):
    def before(self, values: np.ndarray) -> np.ndarray:
        return values**2

    def after(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(np.maximum(sums, 0)))


class Variance(Function):
    """Over n, not n − 1. Its two features share one complex symbol."""

    def before(self, values: np.ndarray) -> np.ndarray:
        return np.stack([values - self.centre, (values - self.centre) ** 2], axis=-1)

    def after(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(sums[..., 1] - sums[..., 0] ** 2, 0))

    def exact(self, values: np.ndarray, terms: Terms) -> np.ndarray:
        """About each receiver's own mean: far from the offset, a difference of two sums loses its digits."""
        share, heard = self.weights(terms)[:, None], values[terms.sender]
        mean, variance = np.zeros((2, terms.receivers, values.shape[1]))
        np.add.at(mean, terms.receiver, share * heard)
        np.add.at(variance, terms.receiver, share * (heard - mean[terms.receiver]) ** 2)
        return variance


class SmoothMax(Sum):
    """log Σ exp(β x) / β, which is above the maximum by at most log(n) / β."""

    sign = 1

    @property
    def _beta(self) -> np.ndarray:
        return self.sign * self.settings.sharpness / self.spread

    def before(self, values: np.ndarray) -> np.ndarray:
        exponent = self._beta * (values - self.centre)
        if (exponent > 60).any():
            raise InputError(
                f"a value lies {exponent.max() / self.settings.sharpness:.3g} times data.scale from "
                "data.offset, too far for a smooth extreme; lower data.sharpness or raise data.scale"
            )
        return np.asarray(np.exp(np.maximum(exponent, -600)))

    def after(self, sums: np.ndarray) -> np.ndarray:
        # Noise can leave a sum with no logarithm; the answer is then three spreads from the centre.
        sums = np.where(sums > 0, sums, np.exp(-3 * self.settings.sharpness))
        return np.asarray(self.centre + np.log(sums) / self._beta)

    def exact(self, values: np.ndarray, terms: Terms) -> np.ndarray:
        largest = np.full((terms.receivers, values.shape[1]), -np.inf)
        np.maximum.at(largest, terms.receiver, self.sign * values[terms.sender])
        return self.sign * largest


class SmoothMin(SmoothMax):
    sign = -1


class Majority(Sum):
    """+1, −1, or 0 for a tie."""

    def before(self, values: np.ndarray) -> np.ndarray:
        return np.where(values > self.settings.threshold, 1.0, -1.0)

    def answer(self, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The sign of the nearest sum that so many votes can have."""
        return np.asarray(np.where((counts[:, None] % 2 == 0) & (np.abs(sums) < 1), 0.0, np.sign(sums)))
