"""The data of a scenario's rounds: a source's values, checked and encoded."""

import numpy as np

from otasim import limits
from otasim.errors import InputError, blame
from otasim.scenario import Scenario
from otasim.world.calibration import calibrate, gaussian_features
from otasim.world.encoding import Encoding, Sample, sum_of_squares
from otasim.world.nodes import Nodes
from otasim.world.sources import Gaussian, Source

LARGEST_VALUE = 1e40


class Sensing(Encoding):
    def __init__(self, scenario: Scenario, nodes: Nodes, source: Source) -> None:
        self.source, self._senders, settings = source, len(nodes.senders), scenario.data
        self._kind = settings.kind
        check_data_memory(nodes, source.dimension, settings.function, "lower data.dimension")
        if isinstance(source, Gaussian):  # a long vector is not drawn only to see its shape
            dimension, real = source.dimension, source.real
        else:
            first = self._checked(source.values(0, 0), self._senders)[0]
            dimension, real = first.shape[1], not np.iscomplexobj(first)
        typical, squares = self._checked(source.calibration(), None)
        if typical.shape[1] not in (1, dimension):
            raise InputError(
                f"source {self._kind} gave a calibration whose dimension is not that of its values"
            )
        calibration = calibrate(settings, nodes, typical[~np.isnan(squares)], real)
        super().__init__(calibration, dimension, real)
        self.typical: np.ndarray | None = None  # of a stationary source: values × features, as parts
        if source.stationary:
            features = calibration.features
            if type(source) is Gaussian and not self.linear:
                features = gaussian_features(calibration, settings.mean, settings.std)
            parts = (features - calibration.centre) / calibration.spread
            self.typical = parts.reshape(len(parts), -1) / np.sqrt(2 if self.packed else 1)
        lasting = settings.kind == "gaussian" and settings.refresh != "round"
        self.knows = scenario.controller.knows or (
            "statistics" if not lasting else "powers" if dimension > 1 else "amplitudes"
        )
        self._last: tuple[object, Sample] | None = None

    def sample(self, block: int, round: int) -> Sample:
        step = self.source.step(block, round)
        if step is None or self._last is None or self._last[0] != step:
            self._last = None  # so that two long vectors are not held at once
            with blame(f"the data of block {block}"):
                values, squares = self._checked(self.source.values(block, round), self._senders)
                if values.shape[1] != self.dimension or (self.real and np.iscomplexobj(values)):
                    raise InputError(
                        f"source {self._kind} changed its dimension, or went from real to complex values"
                    )
                self._last = (
                    step,
                    self.encode(values.astype(float if self.real else complex, copy=False), squares),
                )
        return self._last[1]

    def _checked(self, given: np.ndarray, rows: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The values as rows, and each row's sum of squares: NaN for no reading."""
        try:
            # A source of the user's may go on to change the array that it gave.
            values = np.array(given, ndmin=1, copy=None if isinstance(self.source, Gaussian) else True)
        except ValueError:  # rows of different lengths
            values = np.array(given, object)
        shaped = values.ndim <= 2 and values.size and rows in (None, len(values))
        if values.dtype.kind not in "biufc" or not shaped:
            raise InputError(
                f"source {self._kind} should give numbers, senders × dimension, not {values.shape}"
            )
        values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
        squares = sum_of_squares(values := values.reshape(len(values), -1))
        doubtful = ~(squares <= LARGEST_VALUE**2)
        if doubtful.any() and (np.abs(values[doubtful]) > LARGEST_VALUE).any():
            raise InputError(f"a value of source {self._kind} is infinite or past the limit of 1e40")
        return values, squares


def check_data_memory(nodes: Nodes, dimension: int, function: str | None, advice: str) -> None:
    """A round holds its data once, and its sums, answers, truths and errors."""
    plain = function in (None, "mean", "sum", "weighted-mean", "metropolis")
    copies = len(nodes.senders) * (1 if plain else 6) + len(nodes.receivers) * (6 if plain else 16)
    limits.check_memory("the data", 8 * copies * dimension, advice)
