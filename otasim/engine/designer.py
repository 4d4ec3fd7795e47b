"""Ask the scheme for a design, on behalf of the planner."""

import itertools
import time
from collections.abc import Callable

import numpy as np

from otasim.engine.data_statistics import KnownData
from otasim.schemes import Design, Problem, Scheme


class Designer:
    """To a scheme, a sender that must hold back for its largest symbol is one with weaker gains."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self._numbers = scheme, itertools.count()
        self._previous: dict[int, np.ndarray] = {}  # the latest precoders, by their first lane
        self._seconds = 0.0

    def design(self, problem: Problem, known: KnownData, lane: int) -> Design:
        def call(seen: Problem) -> Design:
            if lane in self._previous:
                seen = seen.changed(previous=self._previous[lane])
            found = self.scheme.design(seen, known.encoding.mse_unit)
            self._previous[lane] = found.precoders
            return found

        found = self._timed(call, problem, known.held_back)
        assert found is not None
        return found

    def redesign(self, problem: Problem, known: KnownData, current: Design, sent: int) -> Design | None:
        if (factor := known.held_back) is not None:
            current = current.changed(precoders=current.precoders / factor[:, None, None])
        unit = known.encoding.mse_unit
        return self._timed(lambda seen: self.scheme.redesign(seen, current, sent, unit), problem, factor)

    def stamp(self) -> tuple[int, float]:
        """The latest design's number, and the seconds that it took."""
        return next(self._numbers), self._seconds

    def _timed(
        self, call: Callable[[Problem], Design | None], problem: Problem, factor: np.ndarray | None
    ) -> Design | None:
        started = time.perf_counter()
        found = call(problem if factor is None else problem.attenuated(factor))
        if found is not None and factor is not None:
            found = found.changed(precoders=found.precoders * factor[:, None, None])
        self._seconds = time.perf_counter() - started
        return found
