"""slots = "auto": the fewest slots that are good enough."""

import functools
import math
from collections.abc import Callable

from otasim.schemes.problem import Design


def fewest_slots(
    design: Callable[[int], Design], rank: int, most: int, margin: float, target: float | None
) -> Design:
    """Search on the assumption that the error falls with the slots, and then perhaps rises as they age.

    Slots beyond the `rank` of the weights help only against ageing, and are tried for as long as they do.
    """
    made = functools.cache(design)
    tried: dict[int, float] = {}

    def error(slots: int) -> float:
        found = made(slots)
        tried[slots] = math.inf if found.shortfall else found.mse
        return tried[slots]

    def best() -> int:
        return min(tried, key=lambda slots: (tried[slots], slots))

    slots, before = 1, math.inf
    while error(slots) > (target or -1) and slots < most:
        if slots > rank and tried[slots] > 0.998 * before:
            break
        before = tried[slots]
        slots = min(max(slots + 1, round(1.5 * slots)), most)
    # The rungs may straddle the best number: narrow in on it from both sides.
    while tried[best()] > (target or -1):
        centre = best()
        below = max((slots for slots in tried if slots < centre), default=centre)
        above = min((slots for slots in tried if slots > centre), default=centre)
        gaps = [end for end in (below, above) if abs(end - centre) > 1]
        if not gaps or math.isinf(tried[centre]):
            break
        error((centre + max(gaps, key=lambda end: abs(end - centre))) // 2)
    lowest = tried[best()]
    if math.isinf(lowest):
        return made(most)
    enough = target if target is not None and lowest <= target else lowest * (1 + margin)
    high = min(slots for slots in tried if tried[slots] <= enough)
    low = max((slots for slots in tried if slots < high), default=0)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if error(middle) <= enough else (middle, high)
    return made(high)
