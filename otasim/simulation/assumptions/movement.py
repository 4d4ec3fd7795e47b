"""Moving nodes under a fading model that takes no notice of their speed."""

import math

from otasim.engine.estimate import Estimate
from otasim.engine.schedule import Block
from otasim.scenario.coherence import COHERENCE_CYCLES, LIGHT_MPS
from otasim.world import World


def ignored_speed(world: World, start: Estimate, block: Block) -> tuple[float, str] | None:
    scenario, channel = world.scenario, world.scenario.channel
    if world.motion is None or not world.motion.moves:
        return None
    if channel.kind == "block":
        model = f'channel.kind = "block" holds each gain for {world.channel.coherence_slots:,} slots'
        cure = 'set channel.kind = "jakes"'
    elif channel.kind == "gauss-markov" and channel.correlation is not None:
        model, cure = "channel.correlation sets the fading", "leave it out"
    else:
        return None
    speed = world.motion.top_speed
    doppler_hz = speed * scenario.radio.carrier_hz / LIGHT_MPS
    if not doppler_hz > 0 or math.isinf(channel.rician_k):
        return None
    slots = COHERENCE_CYCLES / doppler_hz / scenario.slot_seconds
    return doppler_hz, (
        f"nodes move, but {model} whatever their speed; at {speed:.3g} m/s the coherence time would be "
        f"{slots:,.0f} slots; {cure} for fading that follows the movement"
    )
