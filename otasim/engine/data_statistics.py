"""What the controller is told of the data: amplitudes, or statistics from earlier steps."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otasim.schemes.arrays import power
from otasim.world import World
from otasim.world.sensing import Sample


@dataclass(frozen=True)
class Brief:
    has_reading: np.ndarray  # senders
    sizes: np.ndarray  # senders × parts: |value|, or its root mean square
    correlation: float
    packed: bool

    @cached_property
    def symbol_power(self) -> np.ndarray:
        """senders × symbols."""
        squares = self.sizes**2
        return np.add.reduceat(squares, np.arange(0, squares.shape[1], 2), axis=1) if self.packed else squares

    @cached_property
    def typical_power(self) -> np.ndarray:
        """Of each sender's symbols, were they all full."""
        return np.asarray((self.sizes**2).mean(axis=1) * (2 if self.packed else 1))

    def same_as(self, other: "Brief") -> bool:
        return np.array_equal(self.has_reading, other.has_reading) and np.array_equal(self.sizes, other.sizes)


class Briefing:
    def __init__(self, world: World) -> None:
        settings, data = world.scenario.controller, world.scenario.data
        self._sensing = sensing = world.sensing
        lasting = data.kind == "gaussian" and data.refresh != "round"
        self._amplitudes = settings.knows == "amplitudes" or (settings.knows is None and lasting)
        step = sensing.source.step
        self.each_round = self._amplitudes and (step(0, 0) is None or step(0, 0) != step(0, 1))
        self._history: deque[Sample] = deque(maxlen=settings.history_steps)
        shape = (len(world.nodes.senders), len(sensing.offset))
        self._sizes, self._correlation = np.full(shape, np.sqrt(0.5 if sensing.packed else 1)), 0.0
        if sensing.typical is not None:
            squares = np.maximum(power(sensing.typical).mean(axis=0), 1e-12)
            self._sizes = np.broadcast_to(np.resize(np.sqrt(squares), shape[1]), shape)
            self._correlation = round(float((power(sensing.typical.mean(axis=0)) / squares).mean()), 12)

    def remember(self, sample: Sample) -> None:
        if self._sensing.typical is None and (not self._history or self._history[-1] is not sample):
            self._history.append(sample)

    def learn(self) -> None:
        """Mean squares, as a level for each sender times one for each part, and one common correlation."""
        if not any(sample.has_reading.any() for sample in self._history):
            return
        there = np.array([sample.has_reading for sample in self._history])
        squares = sum(power(sample.parts) for sample in self._history)
        by_part = np.sum(squares, axis=0) / there.sum()
        # Readings that all equal the offset, as a first step's may, tell nothing of how far later ones stray.
        by_part = np.where(by_part > 1e-12, by_part, 0.5 if self._sensing.packed else 1)
        # One imagined typical reading steadies the level of a sender that has few of its own.
        by_sender = ((squares / by_part).mean(axis=1) + 1) / (there.sum(axis=0) + 1)
        self._sizes = np.sqrt(by_sender[:, None] * by_part)
        together = alone = 0.0
        for sample, count in zip(self._history, there.sum(axis=1), strict=True):
            unit = sample.parts / self._sizes
            own = power(unit).sum()
            together, alone = together + power(unit.sum(axis=0)).sum() - own, alone + own * (count - 1)
        self._correlation = float(np.clip(together / alone, 0, 0.999)) if alone > 0 else 0.0

    def brief(self, sample: Sample) -> Brief:
        sizes = np.abs(sample.parts) if self._amplitudes else self._sizes
        return Brief(sample.has_reading, sizes, self._correlation, self._sensing.packed)
