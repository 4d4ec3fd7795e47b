"""What a channel trace does not say: how fast it moves, and what comes after its end."""

from otasim.engine.estimate import Estimate
from otasim.engine.schedule import Block
from otasim.world import World


def learnt_doppler(world: World, start: Estimate, block: Block) -> tuple[float, str] | None:
    if (timing := world.trace_timing) is None or timing.doppler is not None:
        return None
    if not (timing.changes % block.period).any():
        return None
    hertz = timing.first_doppler / world.scenario.slot_seconds
    return hertz, (
        "the gains of channel.file move within a block, so the controller learns one Doppler for all links "
        f"from its past estimates, starting from the {hertz:.3g} Hz of the file's first step; "
        "set channel.doppler_hz if you know it"
    )


def past_the_end(world: World, last_block_start: int) -> str:
    if (timing := world.trace_timing) is None or last_block_start < timing.end:
        return ""
    cure = (
        "lower blocks, or leave it out to end with the file" if world.scenario.blocks else "use a longer file"
    )
    return (
        f"channel.file ends at slot {timing.end:,.0f}, and the blocks after that reuse its last gains as if "
        f"the channel stood still; {cure}"
    )
