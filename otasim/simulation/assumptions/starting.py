"""What can be seen before the first run. Of a sweep, only the point at which it matters most is told."""

from collections.abc import Callable
from typing import NamedTuple

from otasim.engine.estimate import Estimate
from otasim.engine.measuring import Measuring
from otasim.engine.schedule import Block
from otasim.simulation.assumptions.interference import unheard_interference
from otasim.simulation.assumptions.movement import ignored_speed
from otasim.simulation.assumptions.trace import learnt_doppler
from otasim.world import World

Check = Callable[[World, Estimate, Block], tuple[float, str] | None]
"""Gives how much an assumption matters, on a scale of its own, and the warning."""

_CHECKS: tuple[Check, ...] = (ignored_speed, learnt_doppler, unheard_interference)


class _Finding(NamedTuple):
    size: float
    text: str


class StartingAssumptions:
    def __init__(self) -> None:
        self._worst: dict[Check, _Finding] = {}

    def look_at(self, world: World, point: str) -> None:
        """`world` is at its first slot, and may be left at a later one. `point` is "" outside a sweep."""
        start = Measuring(world).open_block(0)
        for check in _CHECKS:
            found = check(world, *start)
            if found and (check not in self._worst or found[0] > self._worst[check].size):
                self._worst[check] = _Finding(found[0], f"at {point}: {found[1]}" if point else found[1])

    def warnings(self) -> list[str]:
        return [finding.text for finding in self._worst.values()]
