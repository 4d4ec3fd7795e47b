"""What the senders measure."""

from collections.abc import Hashable

import numpy as np
from scipy.special import ndtri

from otasim.errors import InputError, some
from otasim.readers.records import Readings
from otasim.scenario import Scenario
from otasim.world.nodes import Nodes
from otasim.world.streams import Streams


class Source:
    """Each scheme of a run gets its own instance, so a source may keep state and close a loop."""

    stationary = False
    """Whether `calibration` describes the data for ever, so that nothing needs to be learnt."""

    def __init__(self, scenario: Scenario, nodes: Nodes, streams: Streams, readings: Readings | None) -> None:
        self.scenario, self.settings, self.options = scenario, scenario.data, scenario.data.options
        self.nodes, self.streams, self.readings = nodes, streams, readings
        self.senders, self.receivers = nodes.sender_ids, nodes.receiver_ids
        self.dimension = scenario.data.dimension or 1
        self.start()

    def start(self) -> None:
        """Set up any state."""

    def values(self, block: int, round: int) -> np.ndarray:
        """senders × dimension, with NaN for no reading. `round` counts within the block.

        It may be asked more than once for a round, and should change nothing.
        """
        raise NotImplementedError

    def hear(self, answers: np.ndarray) -> None:
        """Called after each round with receivers × dimension; NaN is no answer."""

    def step(self, block: int, round: int) -> Hashable:
        """Equal for rounds that share their values; None if there is no telling."""
        return None

    def calibration(self) -> np.ndarray:
        """Typical values, one in each row, from which `offset` and `scale` get their defaults."""
        return self.values(0, 0)


class Gaussian(Source):
    stationary = True

    def step(self, block: int, round: int) -> tuple[int, int]:
        return {"never": (0, 0), "block": (block, 0), "round": (block, round)}[self.settings.refresh]

    @property
    def real(self) -> bool:
        linear = self.settings.function in (None, "mean", "sum", "weighted-mean", "metropolis")
        return (self.dimension > 1 or not linear) if self.settings.real is None else self.settings.real

    def values(self, block: int, round: int) -> np.ndarray:
        return _draw(self, self.real, *self.step(block, round))

    def calibration(self) -> np.ndarray:
        return _quantiles(self)


def _draw(source: Source, real: bool, *step: int) -> np.ndarray:
    generator, settings = source.streams.generator("data", *step), source.settings
    values = np.empty(len(source.senders) * source.dimension, float if real else complex)
    for start in range(0, len(values), 2**15):  # in pieces, so that a long vector is held only once
        parts = generator.standard_normal((min(2**15, len(values) - start), 2))
        unit = parts[:, 0] if real else parts.view(complex)[:, 0] / np.sqrt(2)
        values[start : start + len(unit)] = settings.mean + settings.std * unit
    return values.reshape(-1, source.dimension)


def _quantiles(source: Source) -> np.ndarray:
    grid = ndtri((np.arange(2048) + 0.5) / 2048)[:, None]
    return np.asarray(source.settings.mean + source.settings.std * grid / grid.std())


class FileReadings(Source):
    def start(self) -> None:
        assert self.readings is not None
        found = self.readings.values.shape[1]
        if self.settings.dimension not in (None, found):
            raise InputError(
                f"data.dimension = {self.dimension}, but data.value names {found}; list a column for each"
            )
        self._sender = self.nodes.as_sender[self.nodes.find("data.file", self.readings.ids)][
            self.readings.node
        ]
        if not (self._sender >= 0).any():
            raise InputError(f"data.file has no reading of any sender; the senders are {some(self.senders)}")

    def step(self, block: int, round: int) -> int:
        return block

    def values(self, block: int, round: int) -> np.ndarray:
        assert self.readings is not None
        rows = slice(*np.searchsorted(self.readings.step, [block, block + 1]))
        sender, found = self._sender[rows], self.readings.values[rows]
        values = np.full((len(self.senders), found.shape[1]), np.nan, found.dtype)
        values[sender[sender >= 0]] = found[sender >= 0]
        return values

    def calibration(self) -> np.ndarray:
        assert self.readings is not None
        return self.values(self.readings.step[np.argmax(self._sender >= 0)], 0)


class Consensus(Source):
    """Each node's answer is its next value. A node without an answer keeps what it had."""

    def start(self) -> None:
        if self.readings is None:
            self._state = _draw(self, self.settings.real is not False, 0, 0)
            return
        self._state = FileReadings(self.scenario, self.nodes, self.streams, self.readings).calibration()
        if missing := [self.senders[node] for node in np.flatnonzero(np.isnan(self._state).any(axis=1))]:
            raise InputError(
                f"consensus starts from the first step of data.file, which lacks {some(missing)}"
            )

    def values(self, block: int, round: int) -> np.ndarray:
        return self._state

    def hear(self, answers: np.ndarray) -> None:
        self._state = np.where(np.isnan(answers), self._state, answers)

    def calibration(self) -> np.ndarray:
        # The starting values' own mean is the answer, and an offset would hand it to every node.
        return _quantiles(self) if self.readings is None else np.vstack([self._state, -self._state])
