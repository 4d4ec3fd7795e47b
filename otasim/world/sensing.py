"""From measured values to complex symbols, and from received sums back to answers."""

from dataclasses import dataclass

import numpy as np

from otasim import limits, plugins
from otasim.errors import InputError, blame
from otasim.scenario import Scenario
from otasim.world.functions import Function, Terms
from otasim.world.nodes import Nodes
from otasim.world.sources import Source


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a round. A sender without a reading has zeros."""

    has_reading: np.ndarray  # senders
    values: np.ndarray  # senders × components
    features: np.ndarray  # senders × parts: `before` of the values, each component's features side by side
    parts: np.ndarray  # the same, less the offset and over the scale
    symbols: np.ndarray  # senders × symbols: two real parts, or one complex one, in each


class Sensing:
    def __init__(self, scenario: Scenario, nodes: Nodes, source: Source) -> None:
        self.source, self._nodes, settings = source, nodes, scenario.data
        self._kind = settings.kind
        self._name = settings.function or ("metropolis" if settings.kind == "consensus" else "mean")
        limits.check_memory("the data", 100 * len(nodes.ids) * source.dimension, "lower data.dimension")
        first = self._checked(source.values(0, 0), len(nodes.senders))
        self.dimension, self.real = first.shape[1], not np.iscomplexobj(first)
        typical = self._checked(source.calibration(), None)
        if typical.shape[1] not in (1, self.dimension):
            raise InputError(
                f"source {self._kind} gave a calibration whose dimension is not that of its values"
            )
        typical = typical[~np.isnan(typical).any(axis=1)]
        centre, spread = _calibrate(typical, settings.offset, settings.scale)
        self.function: Function = plugins.make(
            "function", self._name, settings, nodes, centre.copy(), spread.copy()
        )
        if not self.function.linear and not self.real:
            raise InputError(f'data.function = "{self._name}" needs real data, and this is complex')
        with blame("data.function"):
            features = self._before(typical)
        self._shape = (self.dimension, *features.shape[2:])
        if not self.function.linear:
            centre, spread = _calibrate(features, self._feature_offset(settings.offset), None)
        count = int(np.prod(self._shape))
        self.packed = self.real and count > 1
        self.symbols = (count + 1) // 2 if self.packed else count
        self.mse_unit = float(np.mean(spread**2))
        # Two parts share a symbol of unit power, so each has half.
        spread = spread * np.sqrt(2 if self.packed else 1)
        self.offset, self.scale = (np.broadcast_to(each, self._shape).ravel() for each in (centre, spread))
        # For a stationary source, typical values × features, in the units of the parts.
        self.typical = (
            ((features - centre) / spread).reshape(len(features), -1) if source.stationary else None
        )
        self._last: tuple[object, Sample] | None = None

    def _feature_offset(self, offset: float | None) -> np.ndarray | None:
        """What makes a silent receiver answer the user's offset, where that is in the function's domain."""
        try:
            return (
                None if offset is None else self._before(np.full((1, self.function.centre.size), offset))[0]
            )
        except InputError:
            return None

    def sample(self, block: int, round: int) -> Sample:
        step = self.source.step(block, round)
        if step is None or self._last is None or self._last[0] != step:
            with blame(f"the data of block {block}"):
                self._last = step, self._encode(self.source.values(block, round))
        return self._last[1]

    def _encode(self, given: np.ndarray) -> Sample:
        values = self._checked(given, len(self._nodes.senders))
        if values.shape[1] != self.dimension or (self.real and np.iscomplexobj(values)):
            raise InputError(
                f"source {self._kind} changed its dimension, or went from real to complex values"
            )
        has_reading = ~np.isnan(values).any(axis=1)
        values[~has_reading] = 0
        features = np.zeros((len(values), len(self.offset)), float if self.real else complex)
        features[has_reading] = self._before(values[has_reading]).reshape(-1, len(self.offset))
        parts = (features - self.offset) / self.scale * has_reading[:, None]
        if self.packed:
            symbols = np.pad(parts, ((0, 0), (0, parts.shape[1] % 2))).view(complex)
        else:
            symbols = parts.astype(complex)
        return Sample(has_reading, values, features, parts, symbols)

    def unpack(self, symbols: np.ndarray) -> np.ndarray:
        """The parts in receivers × symbols. For real data this drops the imaginary half of the noise."""
        if self.packed:
            return symbols.view(float)[:, : len(self.offset)]
        return symbols.real if self.real else symbols

    def weights(self, terms: Terms) -> np.ndarray:
        found = np.asarray(self.function.weights(terms))
        if not _is_finite(found, terms.sender.shape) or np.iscomplexobj(found):
            raise InputError(f"function {self._name} should give each term a finite weight, a real number")
        return found.astype(float)

    def truth(self, sample: Sample, terms: Terms, sums: np.ndarray) -> np.ndarray:
        """The real function at each receiver that has terms; `sums` are all receivers' true sums."""
        defined, exact = terms.counts > 0, self.function.exact(sample.values, terms)
        if exact is None:
            return self.answer(sums[defined], terms.counts[defined])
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

    def _before(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            features = np.asarray(self.function.before(values))
        if features.shape[:2] != values.shape or features.ndim > 3:
            raise InputError(
                f"function {self._name} made features of shape {features.shape} from {values.shape}"
            )
        if features.dtype.kind not in "biuf" + "c" * (not self.real) or 0 in features.shape[1:]:
            raise InputError(
                f"function {self._name} should make real features of real data, not {features.dtype}"
            )
        if not (np.abs(features) < 1e100).all():
            raise InputError(f"a value is outside the domain of function {self._name}")
        return features

    def _checked(self, given: np.ndarray, rows: int | None) -> np.ndarray:
        try:
            values = np.array(given, ndmin=1)
        except ValueError:  # rows of different lengths
            values = np.array(given, object)
        shaped = values.ndim <= 2 and values.size and rows in (None, len(values))
        if values.dtype.kind not in "biufc" or not shaped:
            raise InputError(
                f"source {self._kind} should give numbers, senders × dimension, not {values.shape}"
            )
        values = values.astype(complex if values.dtype.kind == "c" else float).reshape(len(values), -1)
        if (np.abs(values) > 1e40).any():
            raise InputError(f"a value of source {self._kind} is infinite or past the limit of 1e40")
        return values


def _is_finite(array: np.ndarray, shape: tuple[int, ...]) -> bool:
    return array.shape == shape and array.dtype.kind in "biufc" and bool(np.isfinite(array).all())


def _calibrate(
    typical: np.ndarray, offset: np.ndarray | float | None, scale: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The offset and scale of each column: as given, or else its mean and its spread about the offset."""
    if not len(typical):
        typical = np.zeros((1, *typical.shape[1:]))
    size = np.sqrt(np.mean(np.abs(typical) ** 2, axis=0))
    mean = typical.mean(axis=0)
    centre = (
        np.where(np.abs(mean) > 1e-12 * size, mean, 0) if offset is None else offset + np.zeros_like(size)
    )
    if scale is not None:
        return centre, np.full(size.shape, scale)
    spread = np.sqrt(np.mean(np.abs(typical - centre) ** 2, axis=0))
    # Equal values have no spread, and their size is then the only hint of the units.
    return centre, np.where(spread > 1e-12 * size + 1e-60, spread, np.where(size > 1e-60, size, 1))
