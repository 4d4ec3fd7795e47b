"""The values that a caller hands to `aggregate`, checked and encoded."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from otasim import limits
from otasim.errors import InputError, some
from otasim.simulation.arguments import as_array, find_sender
from otasim.world import World
from otasim.world.calibration import Calibration, calibrate, function_name
from otasim.world.encoding import Encoding, Sample, sum_of_squares
from otasim.world.sensing import LARGEST_VALUE, check_data_memory

_TYPICAL = 4096  # values from which a nonlinear function's features are scaled


class CallerData:
    def __init__(self, world: World) -> None:
        self._nodes, self._settings = world.nodes, world.scenario.data
        self._offset, self._looks_back = self._settings.offset or 0.0, world.sensing.knows == "statistics"
        self._linear = (
            calibrate(self._settings, self._nodes, np.ones((1, 1)), True) if world.sensing.linear else None
        )
        self._last_size = 0.0

    def sample(self, values: Any, weights: Any) -> tuple[Sample, tuple[int, ...]]:
        """The sample, and the shape of one sender's value. Bad input raises before anything is noted."""
        given = self._by_sender("values", values)
        if not given.size:
            raise InputError(f"values has the shape {given.shape}, which holds no number")
        rows = given.reshape(len(given), -1).view()
        rows.flags.writeable = False
        limits.check("components", rows.shape[1], limits.DIMENSION)
        check_data_memory(self._nodes, rows.shape[1], self._settings.function, "aggregate it in parts")
        squares = self._squares(rows)
        by_sender = None if weights is None else self._weights(weights, ~np.isnan(squares))
        if by_sender is not None:
            squares[by_sender == 0] = np.nan
        size = self._size(rows, squares)
        scale = self._settings.scale or (self._looks_back and self._last_size) or size or 1.0
        encoding = Encoding(self._calibration(rows, squares, scale), rows.shape[1], rows.dtype.kind != "c")
        sample = encoding.encode(rows, squares, by_sender)
        self._last_size = size or self._last_size
        return sample, given.shape[1:]

    def _by_sender(self, what: str, given: Any) -> np.ndarray:
        """An array with a row for each sender; NaN for those that a dict leaves out."""
        ids = self._nodes.sender_ids
        labels = [str(each) for each in given.index] if hasattr(given, "iloc") else []
        if len(labels) == len(ids) and set(labels) == set(ids):  # pandas, by id and perhaps in another order
            return as_array(what, given)[np.argsort([find_sender(self._nodes, each) for each in labels])]
        if not isinstance(given, Mapping):
            array = as_array(what, given)
            if array.shape[:1] != (len(ids),):
                raise InputError(
                    f"{what} has the shape {array.shape}, and its first axis should be the {len(ids)} senders"
                )
            return array
        rows = {find_sender(self._nodes, key): as_array(f"{what}[{key!r:.60}]", given[key]) for key in given}
        if len(rows) < len(given) or not rows:
            raise InputError(f"{what} names {'a sender twice' if rows else 'no sender'}")
        if len(shapes := dict.fromkeys(row.shape for row in rows.values())) > 1:
            raise InputError(f"{what} should have one shape for all senders, and has {some(shapes)}")
        array = np.full(
            (len(ids), *next(iter(shapes))), np.nan, np.result_type(*{row.dtype for row in rows.values()})
        )
        for sender, row in rows.items():
            array[sender] = row
        return array

    def _squares(self, rows: np.ndarray) -> np.ndarray:
        squares = sum_of_squares(rows)
        for sender in np.flatnonzero(~(squares <= LARGEST_VALUE**2)):
            row, name = rows[sender], self._nodes.sender_ids[sender]
            if (np.abs(row) > LARGEST_VALUE).any():
                raise InputError(f"a value of sender {name} is infinite or past the limit of 1e40")
            if 0 < (missing := np.count_nonzero(np.isnan(row))) < len(row):
                raise InputError(
                    f"{missing:,} of the {len(row):,} values of sender {name} are NaN; "
                    "only a whole row of NaN stands for no reading"
                )
        return squares

    def _weights(self, given: Any, has_reading: np.ndarray) -> np.ndarray:
        if (name := function_name(self._settings)) not in ("mean", "weighted-mean"):
            raise InputError(f'weights give a weighted mean, and data.function is "{name}"')
        weights = self._by_sender("weights", given)
        if weights.ndim != 1 or weights.dtype.kind == "c":
            raise InputError(
                f"weights should be one real number for each sender, not of shape {weights.shape}"
            )
        weights = np.where(has_reading | ~np.isnan(weights), weights, 0)
        if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
            raise InputError(
                f"the weight of sender {self._nodes.sender_ids[bad[0]]} should be finite and at least 0, "
                f"and is {'missing' if np.isnan(weights[bad[0]]) else weights[bad[0]]}"
            )
        if not weights.any() and has_reading.any():
            raise InputError("all weights are 0")
        return np.asarray(weights / (weights.max() or 1))

    def _size(self, rows: np.ndarray, squares: np.ndarray) -> float:
        """The root mean square about the offset, over the senders that have a reading."""
        if not len(there := np.flatnonzero(~np.isnan(squares))):
            return 0.0
        total = squares[there].sum()
        if self._offset:
            total = sum(sum_of_squares(rows[sender] - self._offset) for sender in there)
        size = float(np.sqrt(total / (len(there) * rows.shape[1])))
        return size if size > 1e-140 else 0.0

    def _calibration(self, rows: np.ndarray, squares: np.ndarray, scale: float) -> Calibration:
        if self._linear is not None:
            return replace(self._linear, centre=np.array([self._offset]), spread=np.array([scale]))
        values = rows[~np.isnan(squares)].reshape(-1, 1)
        settings = self._settings.model_copy(update={"offset": self._offset, "scale": scale})
        found = calibrate(
            settings, self._nodes, values[:: len(values) // _TYPICAL + 1], rows.dtype.kind != "c"
        )
        if self._settings.offset is not None or not len(values):
            return found
        # The features' own mean is the answer, and an offset would hand it to every receiver.
        spread = np.sqrt(np.mean(found.features**2, axis=0))
        return replace(found, centre=np.zeros_like(found.centre), spread=np.where(spread > 1e-140, spread, 1))
