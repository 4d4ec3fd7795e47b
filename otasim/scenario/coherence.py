"""The coherence time and the Doppler that a scenario's keys amount to."""

import math

from otasim.scenario.settings import Scenario

LIGHT_MPS = 299_792_458.0
COHERENCE_CYCLES = 0.423
"""Coherence time × Doppler, by Clarke's rule of thumb."""
DEFAULT_COHERENCE_SLOTS = 60


def follows_movement(scenario: Scenario) -> bool:
    """Whether each link's Doppler comes from its nodes' speeds, given that some move."""
    channel = scenario.channel
    return (
        scenario.mobility.kind != "none"
        and channel.doppler_hz is None
        and channel.kind not in ("block", "trace")
    )


def time_scales(scenario: Scenario, top_speed: float | None = None) -> tuple[int, float | None]:
    """The coherence time in slots, and the Doppler in cycles a slot: None if each link has its own.

    `top_speed` is that of the fastest node, in m/s. Only a world knows that of a movement file; without
    it such nodes count as standing still.
    """
    channel, fastest = scenario.channel, None
    if top_speed is None and scenario.mobility.kind == "random-waypoint":
        top_speed = scenario.mobility.speed_mps[1]
    if channel.doppler_hz is not None:
        fastest = channel.doppler_hz * scenario.slot_seconds
    elif top_speed is not None and follows_movement(scenario):
        fastest = top_speed * scenario.radio.carrier_hz / LIGHT_MPS * scenario.slot_seconds
    coherence = channel.coherence_slots or DEFAULT_COHERENCE_SLOTS
    if fastest and channel.coherence_slots is None:
        coherence = max(1, math.floor(min(COHERENCE_CYCLES / fastest, 1e12) + 1e-9))
    if channel.doppler_hz is None:
        return coherence, COHERENCE_CYCLES / coherence if fastest is None else None
    return coherence, fastest


def coherence_slots(scenario: Scenario, top_speed: float | None = None) -> int:
    return time_scales(scenario, top_speed)[0]
