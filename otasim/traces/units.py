"""Which parts of a run are independent enough to take a confidence interval over."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from otasim.scenario import Scenario
from otasim.scenario.coherence import COHERENCE_CYCLES, coherence_slots

Settings = Mapping[str, Any]
"""A stored point's settings, by dotted key. Those that were left to their defaults may be missing."""

MOST_BATCHES = 20
MEMORIES_PER_BATCH = 5


def memory_blocks(scenario: Scenario) -> float:
    """For about how many blocks the errors stay alike; 0 where blocks are independent.

    Only the channel's memory is known in advance. Movement, churn and data count as at least one block.
    """
    channel, controller = scenario.channel, scenario.controller
    # Moving nodes are taken at their mean speed, since the slow ones' errors last longer.
    speed = sum(scenario.mobility.speed_mps) / 2 if scenario.mobility.kind == "random-waypoint" else None
    coherence = coherence_slots(scenario, speed)
    period = controller.period_slots or coherence
    independent = (
        channel.kind == "block"
        and not channel.correlation
        and period % coherence == 0
        and scenario.mobility.kind == "none"
        and scenario.data.kind == "gaussian"
        and scenario.churn.mean_up_seconds is None
        and not scenario.churn.events
        and not scenario.processes
    )
    if independent:
        return 0.0
    memory: float = coherence
    if channel.correlation and channel.correlation < 1:
        step = coherence if channel.kind == "block" else 1
        memory = step / (1 - channel.correlation**2)
    return max(1.0, memory / period)


def slowest_memory(settings: Settings, memory: float, block_seconds: float) -> tuple[str, float]:
    """Which random part of the world stays alike for longest, and for how many blocks.

    `memory` is from `memory_blocks`. `block_seconds` is known only after a run.
    """
    seconds = {"the channel": memory * block_seconds}
    kind, doppler_hz = settings.get("channel.kind"), settings.get("channel.doppler_hz")
    if settings.get("channel.rician_k") == math.inf:
        seconds["the channel"] = 0
    elif kind != "trace" and settings.get("channel.correlation") == 1:
        seconds["the channel"] = math.inf
    elif (
        kind in ("jakes", "gauss-markov") and doppler_hz is not None and "channel.correlation" not in settings
    ):
        seconds["the channel"] = COHERENCE_CYCLES / doppler_hz if doppler_hz else math.inf
    if up := settings.get("churn.mean_up_seconds"):
        # A node's state is forgotten at the sum of its two rates, and counts twice in a mean's variance.
        seconds["churn"] = 2 / (1 / up + 1 / settings.get("churn.mean_down_seconds", up))
    if settings.get("mobility.kind") == "random-waypoint" and (speed := sum(settings["mobility.speed_mps"])):
        half_side = sum(settings.get("network.area_m", (100, 100))) / 4
        seconds["the nodes' layout"] = half_side / (speed / 2) + settings.get("mobility.pause_seconds", 0)
    cause = max(seconds, key=seconds.__getitem__)
    return cause, seconds[cause] / block_seconds


def batches(blocks: np.ndarray, memory: float, parts: int = 1) -> np.ndarray:
    """The batch of each block: stretches of equal length, each much longer than the memory.

    With `parts`, each batch is cut into so many.
    """
    first, span = blocks.min(), int(blocks.max() - blocks.min()) + 1
    count = min(MOST_BATCHES, math.isqrt(span), int(span / (MEMORIES_PER_BATCH * max(memory, 1))))
    return (blocks - first) * max(count, 1) * parts // span
