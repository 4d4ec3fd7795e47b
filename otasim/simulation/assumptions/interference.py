"""Senders beyond the interference range are not heard at all, which flatters schemes that share slots."""

import math

import numpy as np

from otasim.engine.estimate import Estimate
from otasim.engine.schedule import Block
from otasim.scenario.settings import PLACED
from otasim.world import World
from otasim.world.propagation import Propagation

WELL_BELOW_DB = -10.0
_MOST_PAIRS = 200_000
_TIMES = 4  # at which moving nodes are looked at


def unheard_interference(world: World, start: Estimate, block: Block) -> tuple[float, str] | None:
    scenario, network = world.scenario, world.scenario.network
    reach = network.interference_range_m or (network.range_m if network.association == "range" else math.inf)
    if network.kind not in PLACED or world.trace_timing is not None or math.isinf(reach):
        return None
    assert world.motion is not None
    times = _TIMES if world.motion.moves else 1
    slots = [step * world.blocks * block.period // times for step in range(times)]
    gain = max(_left_out(world, start, reach, slot) for slot in slots)
    if not gain or (level := 10 * math.log10(gain) + scenario.radio.snr_db) < WELL_BELOW_DB:
        return None
    against_noise = f"{abs(level):.0f} dB {'above' if level > 0 else 'below'} the noise"
    return level, (
        f"interference from beyond {reach:g} m is left out, and at full power it would be "
        f"{against_noise if math.isfinite(level) else 'the only noise'} at an average receiver; that favours "
        "schemes whose senders share slots; set network.interference_range_m = inf to hear it"
    )


def _left_out(world: World, start: Estimate, reach: float, slot: int) -> float:
    """The sum of the mean power gains that a receiver does not hear, averaged over some receivers."""
    scenario, nodes, motion = world.scenario, world.nodes, world.motion
    assert motion is not None
    if scenario.churn.mean_up_seconds is None:  # under random churn one time is as good as another
        world.presence.advance(slot)
    present = world.presence.present
    sending = present[nodes.senders]
    if not motion.moves and math.isinf(world.presence.next_change) and not scenario.processes:
        sending &= np.bincount(start.sender[start.linked], minlength=len(sending)) > 0
    senders, receivers = np.flatnonzero(sending), np.flatnonzero(present[nodes.receivers])
    if not len(senders) or not len(receivers):
        return 0.0
    receivers = receivers[:: len(senders) * len(receivers) // _MOST_PAIRS + 1]
    ends = np.array(np.meshgrid(nodes.senders[senders], nodes.receivers[receivers])).reshape(2, -1)
    seconds = np.array([slot * scenario.slot_seconds])
    metres = motion.apart(ends, seconds)
    unheard = metres[0] > reach * (1 + 1e-12)
    if scenario.network.association != "range":  # a sender's own receiver hears it at any distance
        served_by = np.full(len(nodes.ids), -1)
        served_by[nodes.senders[start.sender[start.linked]]] = nodes.receivers[start.receiver[start.linked]]
        unheard &= served_by[ends[0]] != ends[1]
    if not unheard.any():
        return 0.0
    propagation = Propagation(scenario, nodes, motion, world.streams)
    return float(propagation.mean_power(ends[:, unheard], metres[:, unheard], seconds).sum() / len(receivers))
