"""What a scheme is given, and what it returns."""

from collections import Counter
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from otasim import notebook
from otasim.schemes.ageing import Ageing, forecast
from otasim.schemes.arrays import power

OK = "ok"
TOO_FEW_SLOTS = "too-few-slots"  # answered, but without the exact weights that the scheme stands for
NO_SENDERS = "no-senders"
ZERO_GAIN = "zero-gain"
NO_SLOT = "no-slot"

_EXPONENT_OF_GAIN = {"gain": 1, "element_gain": 1, "error_power": 2, "mean_power": 2, "element_covariance": 2}
_OVER_PAIRS = ("sender", "receiver", "linked", "weight", *_EXPONENT_OF_GAIN)


@dataclass(frozen=True)
class Correlation:
    """The data's correlation matrix, as diag(own) + common commonᴴ."""

    own: np.ndarray  # senders
    common: np.ndarray  # senders × factors

    @classmethod
    def uniform(cls, value: float, senders: int) -> "Correlation | None":
        if value <= 0:
            return None
        return cls(np.full(senders, 1 - value), np.full((senders, 1), np.sqrt(value)))


@dataclass(frozen=True)
class Problem:
    """Who hears whom, and what each receiver wants: Σ weight × datum over its links.

    A pair is a sender and a receiver that hears it. The arrays over pairs, sorted by sender, are the
    problem; `gains`, `links` and `weights` are the same as dense matrices, for small networks.
    """

    senders: int
    receivers: int
    sender: np.ndarray  # pairs
    receiver: np.ndarray  # pairs
    gain: np.ndarray  # pairs × sender antennas × receiver antennas, as estimated
    linked: np.ndarray  # pairs; False is interference
    weight: np.ndarray  # pairs; 0 for interference
    error_power: np.ndarray  # pairs: the variance of the true gain about its estimate
    amplitudes: np.ndarray  # senders: |datum|, or its root mean square
    p_max: float
    noise_power: float
    correlation: Correlation | None = None
    real: bool = False  # the data is real, and so a receiver keeps only the real part
    ageing: Ageing | None = None
    previous: np.ndarray | None = None  # the last block's precoders, senders × slots × antennas
    turns: np.ndarray | None = None  # receivers: the slot of each in the design that this one replaces
    sender_turns: np.ndarray | None = None  # the same for senders that each have one slot
    order_seed: int | None = None  # drawn for each block: turns go in an order from this, not by name
    mean_power: np.ndarray | None = None  # pairs: the power gain before fading; None is 1
    budget: str = "round"  # "slot": a symbol of T elements may spend T × p_max
    element_gain: np.ndarray | None = None  # as `gain`, × elements; None where all elements share `gain`
    # pairs × elements × elements: E[δ_t conj δ_u] of the gains about those, ageing included. Without it
    # each element has an independent error of `error_power`.
    element_covariance: np.ndarray | None = None

    def changed(self, **new: Any) -> "Problem":
        """`dataclasses.replace` in a tenth of the time."""
        other, values = object.__new__(Problem), self.__dict__
        other.__dict__.update({name: values[name] for name in _FIELDS}, **new)
        return other

    def energy_limit(self, slots: int) -> float:
        """What a sender may spend on a symbol of so many elements."""
        return self.p_max * slots if self.budget == "slot" else self.p_max

    def for_slots(self, slots: int) -> "Problem":
        """The same problem, with `p_max` as the limit for a whole symbol of so many elements."""
        return self.changed(p_max=self.energy_limit(slots), budget="round") if self.budget == "slot" else self

    @property
    def antennas(self) -> tuple[int, int]:
        return self.gain.shape[1], self.gain.shape[2]

    @property
    def is_dense(self) -> bool:
        """Whether one product of two matrices is the fastest way to all pairs' weights."""
        return self.antennas == (1, 1) and self.senders * self.receivers <= 4 * len(self.sender)

    @property
    def gains(self) -> np.ndarray:
        """senders × receivers, and then both antenna axes if there are several antennas."""
        return self.dense(self.gain[:, 0, 0] if self.antennas == (1, 1) else self.gain)

    @property
    def links(self) -> np.ndarray:
        return self.dense(self.linked)

    @property
    def weights(self) -> np.ndarray:
        return self.dense(self.weight)

    @cached_property
    def wanted(self) -> np.ndarray:
        """Each pair's weight times its sender's amplitude."""
        return self.weight * self.amplitudes[self.sender]

    @cached_property
    def strength(self) -> np.ndarray:
        """Each pair's root mean square gain over its antennas and elements."""
        if self.element_gain is not None:
            return np.sqrt(power(self.element_gain).mean(axis=(1, 2, 3)))
        return np.sqrt(power(self.gain).mean(axis=(1, 2)))

    def covariance_of_elements(self) -> np.ndarray | None:
        """`element_covariance` or what stands for it; None if the elements' gains are known exactly."""
        assert self.element_gain is not None
        if self.element_covariance is not None:
            return self.element_covariance if self.element_covariance.any() else None
        if not self.error_power.any():
            return None
        return self.error_power[:, None, None] * np.eye(self.element_gain.shape[3])

    def taken_as_exact(self) -> "Problem":
        """As a scheme sees it that allows for neither estimation error nor ageing."""
        return self.changed(ageing=None, error_power=np.zeros_like(self.error_power), element_covariance=None)

    def dense(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.senders, self.receivers, *values.shape[1:]), values.dtype)
        matrix[self.sender, self.receiver] = values
        return matrix

    def sparse(self, values: np.ndarray) -> Any:
        starts = np.searchsorted(self.sender, np.arange(self.senders + 1))
        return sparse.csr_array((values, self.receiver, starts), shape=(self.senders, self.receivers))

    def arriving(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For each receiver, the sum over its pairs of a pair's value times its sender's row."""
        matrix = copy(self._by_receiver)  # building one anew takes longer than a small product
        matrix.data = values
        return np.asarray(matrix @ rows)

    @cached_property
    def _by_receiver(self) -> Any:
        return self.sparse(np.zeros(len(self.sender), bool)).T

    @cached_property
    def ends(self) -> tuple[Any, Any]:
        """Sparse matrices that sum rows over pairs, by sender and by receiver."""
        pairs = len(self.sender)
        ones, places = np.ones(pairs, np.float32), np.arange(pairs + 1)
        return (
            sparse.csc_array((ones, self.sender, places), (self.senders, pairs)),
            sparse.csc_array((ones, self.receiver, places), (self.receivers, pairs)),
        )

    def per_sender(self, values: np.ndarray) -> np.ndarray:
        """Sum a real value of each pair."""
        return np.bincount(self.sender, values, self.senders)

    def per_receiver(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.receiver, values, self.receivers)

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The largest value among each receiver's pairs, and at least 0."""
        largest = np.zeros(self.receivers)
        np.maximum.at(largest, self.receiver, values)
        return largest

    def take(self, pairs: np.ndarray) -> "Problem":
        """The same nodes, with only some of the pairs."""
        arrays = {name: values[pairs] for name in _OVER_PAIRS if (values := getattr(self, name)) is not None}
        return self.changed(ageing=self.ageing and self.ageing.take(pairs), **arrays)

    def among(self, senders: np.ndarray, receivers: np.ndarray) -> "Problem":
        """The problem of the nodes in two masks, numbered anew."""
        if senders.all() and receivers.all():
            return self
        kept = self.take(senders[self.sender] & receivers[self.receiver])
        known = self.correlation
        return kept.changed(
            senders=int(senders.sum()),
            receivers=int(receivers.sum()),
            sender=(np.cumsum(senders) - 1)[kept.sender],
            receiver=(np.cumsum(receivers) - 1)[kept.receiver],
            amplitudes=self.amplitudes[senders],
            correlation=known and Correlation(known.own[senders], known.common[senders]),
            previous=None if self.previous is None else self.previous[senders],
            turns=None if self.turns is None else self.turns[receivers],
            sender_turns=None if self.sender_turns is None else self.sender_turns[senders],
        )

    def attenuated(self, factor: np.ndarray) -> "Problem":
        """The problem as it looks if each sender's signal is first multiplied by its factor."""
        each = factor[self.sender]
        arrays = {
            name: (values.T * each**exponent).T
            for name, exponent in _EXPONENT_OF_GAIN.items()
            if (values := getattr(self, name)) is not None
        }
        if self.mean_power is None:
            arrays["mean_power"] = each**2
        return self.changed(ageing=self.ageing and self.ageing.attenuated(each), **arrays)

    def forecast(self, timetable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gains' mean and covariance over the slots of a timetable; see `ageing.forecast`."""
        assert self.ageing is not None
        return forecast(self.ageing, self.gain, self.error_power, timetable)

    def moving_slots(self, length: int) -> np.ndarray | None:
        """The timetable of a design of this length, or None if the gains stand still throughout.

        It is None too where each element has its own gain, since those already allow for ageing.
        """
        if self.ageing is None or self.element_gain is not None:
            return None
        return self.ageing.moving_slots(length)


_FIELDS = tuple(each.name for each in fields(Problem))


@dataclass(frozen=True, eq=False)
class Design:
    """Sender i sends its datum times precoders[i, t]; receiver j answers Σ decoders[j, t] × what it heard.

    With several antennas both matrices have a last axis for them. A scheme gives the two matrices and
    what it likes of the next four fields; otasim fills in the rest.
    """

    precoders: np.ndarray  # senders × slots
    decoders: np.ndarray  # receivers × slots
    iterations: int = 0
    converged: bool = True
    replaceable: bool = False  # each receiver, or each sender, has one slot: unsent ones can be redesigned
    objective: float | None = None  # the paper's, for `space-time`
    status: np.ndarray = field(default_factory=lambda: np.empty(0, object))  # receivers
    shortfall: str = ""  # why the slots are too few, if they are
    bias: float = np.nan  # both parts of the MSE are means over the receivers that answer
    noise: float = np.nan
    lower_bound: float | None = None

    def changed(self, **new: Any) -> "Design":
        """`dataclasses.replace` in a tenth of the time."""
        other = object.__new__(Design)
        other.__dict__.update(self.__dict__, **new)
        other.__dict__.pop("answers", None)
        return other

    @property
    def slots(self) -> int:
        return int(self.precoders.shape[1])

    @property
    def mse(self) -> float:
        return self.bias + self.noise

    @cached_property
    def answers(self) -> np.ndarray:
        """Which receivers answer."""
        return np.asarray((self.status == OK) | (self.status == TOO_FEW_SLOTS))

    def _repr_html_(self) -> str:
        numbers = {"slots": self.slots, "mse": self.mse, "bias": self.bias, "noise": self.noise}
        numbers |= {"lower_bound": self.lower_bound} if self.lower_bound is not None else {}
        numbers |= {"iterations": self.iterations, "converged": self.converged}
        statuses = ", ".join(f"{count} {status}" for status, count in Counter(self.status).items())
        caption = f"Design for {len(self.precoders):,} senders and {len(self.decoders):,} receivers"
        note = "; ".join(filter(None, [statuses and f"Receivers: {statuses}", self.shortfall]))
        return notebook.table(caption, list(numbers), [list(numbers.values())], note)
