"""What a scheme is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

OK = "ok"
TOO_FEW_SLOTS = "too-few-slots"  # answered, but without the exact weights that the scheme stands for
NO_SENDERS = "no-senders"
ZERO_GAIN = "zero-gain"
NO_SLOT = "no-slot"


class Timetable(Protocol):
    """When a design of a given length would be on the air."""

    def slots(self, length: int, until_renewed: bool = False) -> np.ndarray:
        """The slots of some typical uses of it, uses × length; if asked, only until a newer estimate."""

    def renewed_from(self, length: int) -> int:
        """The first of its slots that a newer estimate would come in time for; `length` if none."""


@dataclass(frozen=True)
class Ageing:
    """How the gains move on from their estimates. A gain is a steady part plus a Gaussian one."""

    steady: np.ndarray  # pairs × sender antennas × receiver antennas
    scatter: np.ndarray  # pairs: the mean power of the Gaussian part
    measured_at: np.ndarray  # pairs × sender antennas: a slot
    doppler: np.ndarray  # pairs × 2: cycles a slot, from the sender's movement and from the receiver's
    correlation: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of (slot, slot, doppler)
    timetable: Timetable | None = None

    def take(self, pairs: np.ndarray | slice) -> "Ageing":
        arrays = ("steady", "scatter", "measured_at", "doppler")
        return replace(self, **{name: getattr(self, name)[pairs] for name in arrays})

    @cached_property
    def shifts(self) -> np.ndarray:
        """`doppler`, as one row where all pairs share it."""
        return self.doppler[:1] if (self.doppler == self.doppler[:1]).all() else self.doppler

    def moves_by(self, slots: np.ndarray) -> bool:
        """Whether any gain can differ, in these slots, from what it was when measured."""
        if not self.scatter.any():
            return False
        return bool((self.correlation(self.measured_at.min(), slots.max(), self.shifts) < 1).any())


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
        """Each pair's root mean square gain over its antennas."""
        return np.sqrt(power(self.gain).mean(axis=(1, 2)))

    def dense(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.senders, self.receivers, *values.shape[1:]), values.dtype)
        matrix[self.sender, self.receiver] = values
        return matrix

    def sparse(self, values: np.ndarray) -> Any:
        starts = np.searchsorted(self.sender, np.arange(self.senders + 1))
        return sparse.csr_array((values, self.receiver, starts), shape=(self.senders, self.receivers))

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
        arrays = ("sender", "receiver", "gain", "linked", "weight", "error_power")
        ageing = self.ageing and self.ageing.take(pairs)
        return replace(self, ageing=ageing, **{name: getattr(self, name)[pairs] for name in arrays})

    def among(self, senders: np.ndarray, receivers: np.ndarray) -> "Problem":
        """The problem of the nodes in two masks, numbered anew."""
        if senders.all() and receivers.all():
            return self
        kept = self.take(senders[self.sender] & receivers[self.receiver])
        known = self.correlation
        return replace(
            kept,
            senders=int(senders.sum()),
            receivers=int(receivers.sum()),
            sender=(np.cumsum(senders) - 1)[kept.sender],
            receiver=(np.cumsum(receivers) - 1)[kept.receiver],
            amplitudes=self.amplitudes[senders],
            correlation=known and Correlation(known.own[senders], known.common[senders]),
            previous=None if self.previous is None else self.previous[senders],
            turns=None if self.turns is None else self.turns[receivers],
        )

    def attenuated(self, factor: np.ndarray) -> "Problem":
        """The problem as it looks if each sender's signal is first multiplied by its factor."""
        each = factor[self.sender]
        ageing = self.ageing and replace(
            self.ageing,
            steady=self.ageing.steady * each[:, None, None],
            scatter=self.ageing.scatter * each**2,
        )
        gain = self.gain * each[:, None, None]
        return replace(self, gain=gain, error_power=self.error_power * each**2, ageing=ageing)

    def moving_slots(self, length: int) -> np.ndarray | None:
        """The timetable of a design of this length, or None if the gains stand still throughout."""
        if self.ageing is None or self.ageing.timetable is None:
            return None
        slots = self.ageing.timetable.slots(length)
        return slots if self.ageing.moves_by(slots) else None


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
    replaceable: bool = False  # each receiver listens in one slot, so unsent slots can be designed anew
    objective: float | None = None  # the paper's, for `space-time`
    status: np.ndarray = field(default_factory=lambda: np.empty(0, object))  # receivers
    shortfall: str = ""  # why the slots are too few, if they are
    bias: float = np.nan  # both parts of the MSE are means over the receivers that answer
    noise: float = np.nan
    lower_bound: float | None = None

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


def power(values: np.ndarray) -> np.ndarray:
    """|values|²."""
    return np.asarray(values.real**2 + values.imag**2)


def row_power(rows: np.ndarray) -> np.ndarray:
    """The squared norm of each entry of the first axis."""
    flat = np.ascontiguousarray(rows, complex).reshape(len(rows), -1 if len(rows) else 0).view(float)
    return np.asarray(np.einsum("ij,ij->i", flat, flat))


def chunks(count: int, cells_each: int) -> list[slice]:
    """Slices whose working arrays stay in the processor's cache."""
    size = max(1, 2**17 // max(cells_each, 1))
    return [slice(start, start + size) for start in range(0, count, size)]
