"""From values to complex symbols, and from received sums back to answers.

A component has one feature or several. Less the offset and over the scale, a feature is a *part*; a symbol
holds two real parts, or one complex one.
"""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from otasim.errors import InputError
from otasim.world.calibration import Calibration, features_of
from otasim.world.functions import Terms

_PIECE = 2**17  # values that are worked on at once


class Encoding:
    def __init__(self, calibration: Calibration, dimension: int, real: bool) -> None:
        self.function, self._name, self.linear = (
            calibration.function,
            calibration.name,
            calibration.function.linear,
        )
        self.dimension, self.real, self._shape = dimension, real, (dimension, *calibration.centre.shape[1:])
        self.parts = math.prod(self._shape)
        self.packed = real and self.parts > 1
        self.symbols = (self.parts + 1) // 2 if self.packed else self.parts
        self.mse_unit = float(np.mean(calibration.spread**2))
        # Two parts share a symbol of unit power, so each has half.
        self.offset = self._for_each_part(calibration.centre)
        self.scale = self._for_each_part(calibration.spread * np.sqrt(2 if self.packed else 1))
        self.has_offset, self.one_scale = bool(calibration.centre.any()), calibration.spread.size == 1

    def _for_each_part(self, values: np.ndarray) -> np.ndarray:
        if values.size == 1:  # a view, which takes no memory
            return np.broadcast_to(values.ravel(), self.parts)
        return np.broadcast_to(values, self._shape).ravel()

    def like(self, other: "Encoding") -> bool:
        """Whether a design cannot tell the two apart."""
        return (self.parts, self.real, self.mse_unit) == (other.parts, other.real, other.mse_unit)

    def encode(
        self, values: np.ndarray, squares: np.ndarray, sender_weights: np.ndarray | None = None
    ) -> "Sample":
        """`values`, senders × components, are kept and not changed; `squares` is their `sum_of_squares`."""
        has_reading = ~np.isnan(squares)
        if not has_reading.all():
            values, squares = np.where(has_reading[:, None], values, 0), np.where(has_reading, squares, 0)
        features = values
        if not self.linear:
            features = np.zeros((len(values), self.parts))
            found = features_of(self.function, self._name, values[has_reading], self.real)
            features[has_reading] = found.reshape(-1, self.parts)
        plain = self.linear and self.one_scale and not self.has_offset
        return Sample(self, has_reading, values, features, sender_weights, squares if plain else None)

    def unpack(self, symbols: np.ndarray) -> np.ndarray:
        """The parts in receivers × symbols. For real data this drops the imaginary half of the noise."""
        if self.packed:
            return symbols.view(float)[:, : self.parts]
        return symbols.real if self.real else symbols

    def weights(self, terms: Terms) -> np.ndarray:
        found = np.asarray(self.function.weights(terms))
        if not _is_finite(found, terms.sender.shape) or np.iscomplexobj(found):
            raise InputError(f"function {self._name} should give each term a finite weight, a real number")
        return found.astype(float)

    def truth(self, sample: "Sample", terms: Terms, sums: np.ndarray) -> np.ndarray:
        """The real function at each receiver that has terms; `sums` are all receivers' true sums."""
        defined, exact = terms.counts > 0, self.function.exact(sample.values, terms)
        if exact is None:
            sums = sums if defined.all() else sums[defined]
            return sums if self.linear else self.answer(sums, terms.counts[defined])
        found = np.asarray(exact)[defined] if np.shape(exact)[:1] == defined.shape else np.empty(0)
        if not _is_finite(found, (defined.sum(), self.dimension)):
            raise InputError(
                f"function {self._name}: exact should give finite values, receivers × components"
            )
        return found

    def answer(self, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The function's values, for sums of features whose last axis is the parts."""
        found = np.asarray(self.function.answer(sums.reshape(*sums.shape[:-1], *self._shape), counts))
        if not _is_finite(found, (*sums.shape[:-1], self.dimension)):
            raise InputError(
                f"function {self._name} should give one finite answer for each component of any sums, "
                "noisy ones included"
            )
        return found


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a round. A sender without a reading has zeros. Parts and symbols are made as needed."""

    encoding: Encoding
    has_reading: np.ndarray  # senders
    values: np.ndarray  # senders × components
    features: np.ndarray  # senders × parts: each component's features side by side
    sender_weights: np.ndarray | None  # for a weighted mean, in place of the function's
    feature_squares: np.ndarray | None  # senders: their sums, where they alone give `mean_squares`
    serial: int = field(default_factory=itertools.count().__next__)

    def parts(self, span: slice) -> np.ndarray:
        encoding, features = self.encoding, self.features[:, span]
        if encoding.has_offset:
            features = (features - encoding.offset[span]) * self.has_reading[:, None]
        return np.asarray(np.divide(features, encoding.scale[span], order="C"))

    def symbols(self, first: int, count: int) -> np.ndarray:
        """senders × count, with zeros past the last symbol."""
        each = 2 if self.encoding.packed else 1
        parts = self.parts(slice(each * first, each * (first + count)))
        if lacking := each * count - parts.shape[1]:
            parts = np.hstack([parts, np.zeros((len(parts), lacking))])
        return parts.view(complex) if self.encoding.packed else parts.astype(complex, copy=False)

    @cached_property
    def mean_squares(self) -> np.ndarray:
        """Of each sender's parts."""
        encoding, step = self.encoding, max(1, _PIECE // len(self.values))
        if self.feature_squares is not None:
            return np.asarray(self.feature_squares / (encoding.scale[0] ** 2 * encoding.parts))
        pieces = (self.parts(slice(start, start + step)) for start in range(0, encoding.parts, step))
        return np.asarray(sum(sum_of_squares(piece) for piece in pieces) / encoding.parts)

    def weights(self, terms: Terms) -> np.ndarray:
        if self.sender_weights is None:
            return self.encoding.weights(terms)
        weights = self.sender_weights[terms.sender]
        return np.asarray(weights / terms.total(weights)[terms.receiver])


def sum_of_squares(rows: np.ndarray) -> np.ndarray:
    """Of each row, in one pass. It is not finite where a value is not."""
    with np.errstate(all="ignore"):
        return np.asarray(np.vecdot(rows, rows).real)


def _is_finite(array: np.ndarray, shape: tuple[int, ...]) -> bool:
    return array.shape == shape and array.dtype.kind in "biufc" and bool(np.isfinite(array).all())
