"""What the controller is told of the data: amplitudes, powers, or statistics from earlier rounds."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otasim.schemes.arrays import power
from otasim.world import World
from otasim.world.encoding import Encoding, Sample

_KEPT_PARTS = 256  # of a longer vector, for learning the correlation
_STANDARD_ERRORS = 4  # by which a correlation that is learnt from pooled parts must stand out


@dataclass(frozen=True, eq=False)
class KnownData:
    encoding: Encoding
    has_reading: np.ndarray
    sender_weights: np.ndarray | None
    sizes: np.ndarray  # senders × n: |part|, or its root mean square; the columns repeat along the parts
    correlation: float
    limited_power: np.ndarray | None = None  # senders: of the symbol that the energy limit holds for

    @cached_property
    def typical_power(self) -> np.ndarray:
        """Of each sender's symbols, were they all full."""
        squares = self.sizes[:, 0] ** 2 if self.sizes.shape[1] == 1 else (self.sizes**2).mean(axis=1)
        return np.asarray(squares * (2 if self.encoding.packed else 1))

    @cached_property
    def held_back(self) -> np.ndarray | None:
        """The factor on each sender's precoder that keeps the limit; None where `typical_power` does."""
        if (limited := self.limited_power) is None:
            return None
        return np.asarray(
            np.sqrt(np.divide(self.typical_power, limited, out=np.ones_like(limited), where=limited > 0))
        )

    def same_as(self, other: "KnownData") -> bool:
        """Whether a design for the one is a design for the other."""
        arrays = ("has_reading", "sender_weights", "sizes")
        return self is other or (
            self.encoding.like(other.encoding)
            and self.correlation == other.correlation
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
        )


@dataclass(frozen=True)
class _Seen:
    """What is kept of an earlier round's data."""

    has_reading: np.ndarray
    parts: np.ndarray  # senders × all parts, or an even choice of them
    squares: np.ndarray  # senders × parts, or × 1 where the parts are pooled


class DataStatistics:
    def __init__(self, world: World, from_caller: bool) -> None:
        sensing, self._senders, self._calls = world.sensing, len(world.nodes.senders), from_caller
        self.knows, step = sensing.knows, sensing.source.step
        changing = from_caller or step(0, 0) is None or step(0, 0) != step(0, 1)
        self.each_round = changing and self.knows != "statistics"  # a design serves one round
        self._history: deque[_Seen] = deque(maxlen=world.scenario.controller.history_steps)
        self._learns, self._learnt_in = from_caller or sensing.typical is None, -1
        self._remembered = self._told = -1  # serial numbers of samples
        self._known: KnownData
        self._sizes: np.ndarray | None = None
        self._correlation = 0.0
        if sensing.typical is not None and not from_caller:
            squares = np.maximum(power(sensing.typical).mean(axis=0), 1e-12)
            self._sizes = np.broadcast_to(np.sqrt(squares), (self._senders, len(squares)))
            self._correlation = round(float((power(sensing.typical.mean(axis=0)) / squares).mean()), 12)

    def remember(self, sample: Sample) -> None:
        if not self._learns or sample.serial == self._remembered:
            return
        self._remembered, encoding = sample.serial, sample.encoding
        if self._pooled(encoding):
            # In the units of an unpacked part, so that calls of any shape can be taken together.
            unit = np.sqrt(2.0 if encoding.packed else 1.0)
            parts = sample.parts(slice(None, None, -(-encoding.parts // _KEPT_PARTS))) * unit
            squares = sample.mean_squares[:, None] * unit**2
        else:
            squares = power(parts := sample.parts(slice(None)))
        self._history.append(_Seen(sample.has_reading, parts, squares))

    def known(self, sample: Sample, block: int) -> KnownData:
        """Statistics are learnt once in the block that starts in that slot, or at each call of a caller."""
        encoding = sample.encoding
        if self._learns and (self._calls or block != self._learnt_in):
            self._learnt_in, self._told = block, -1
            self._learn(encoding)
        if self._told != sample.serial:
            self._told = sample.serial
            self._known = KnownData(
                encoding, sample.has_reading, sample.sender_weights, *self._sizes_of(sample)
            )
        return self._known

    def _sizes_of(self, sample: Sample) -> tuple[np.ndarray, float, np.ndarray | None]:
        encoding, correlation = sample.encoding, self._correlation
        if self.knows == "powers" or (self.knows == "amplitudes" and encoding.parts == 1):
            odd = encoding.packed and encoding.parts % 2
            mean = sample.mean_squares * encoding.parts / encoding.symbols if odd else None
            return np.sqrt(sample.mean_squares)[:, None], correlation, mean
        if self.knows == "amplitudes":
            peak = power(sample.symbols(0, encoding.symbols)).max(axis=1)
            return np.abs(sample.parts(slice(None))), correlation, peak
        half = np.sqrt(0.5 if encoding.packed else 1)
        if self._sizes is None:
            return np.full((self._senders, 1), half), correlation, None
        return (
            self._sizes * half if self._learns and self._pooled(encoding) else self._sizes,
            correlation,
            None,
        )

    def _pooled(self, encoding: Encoding) -> bool:
        return self._calls or encoding.parts > _KEPT_PARTS

    def _learn(self, encoding: Encoding) -> None:
        """Mean squares, as a level for each sender times one for each part, and one common correlation."""
        there = np.array([seen.has_reading for seen in self._history])
        if not there.any():
            return
        pooled, squares = self._pooled(encoding), sum(seen.squares for seen in self._history)
        by_part = np.sum(squares, axis=0) / there.sum()
        # Readings that all equal the offset, as a first step's may, tell nothing of how far later ones stray.
        by_part = np.where(by_part > 1e-12, by_part, 0.5 if encoding.packed and not pooled else 1)
        # One imagined typical reading steadies the level of a sender that has few of its own.
        imagined = 1 / self._history[-1].parts.shape[1] if pooled else 1
        by_sender = ((squares / by_part).mean(axis=1) + imagined) / (there.sum(axis=0) + imagined)
        self._sizes = np.sqrt(by_sender[:, None] * by_part)
        together = alone = pairs = 0.0
        for seen, count in zip(self._history, there.sum(axis=1), strict=True):
            unit = seen.parts / self._sizes
            own = power(unit).sum()
            together, alone = together + power(unit.sum(axis=0)).sum() - own, alone + own * (count - 1)
            pairs += unit.shape[1] * count * (count - 1) / 2
        found = float(np.clip(together / alone, 0, 0.999)) if alone > 0 else 0.0
        self._correlation = 0.0 if pooled and found * pairs**0.5 < _STANDARD_ERRORS else found
