"""Look at a run's first slot, to refuse at once what would fail later and to size its traces."""

import math
from collections.abc import Mapping

import numpy as np

from otasim import limits
from otasim.engine.estimate import Estimate, Pilots, survey
from otasim.engine.schedule import Schedule
from otasim.errors import InputError, blame, some, warn
from otasim.schemes import Scheme
from otasim.simulation.audition import audition
from otasim.simulation.scenery import GAP_SLOTS
from otasim.world import Inputs, World
from otasim.world.channel import pair_keys
from otasim.world.motion import WAYPOINTS, mean_leg_seconds
from otasim.world.nodes import needs_duplex
from otasim.world.presence import churning

_CHURN_EVENTS = 100_000_000
_ROW_BYTES = {"estimates": 55, "samples": 25, "tx": 17, "rx": 17, "links": 18, "designs": 30, "nodes": 18}


def rehearse(world: World, inputs: Inputs, schemes: Mapping[str, Scheme]) -> int:
    """Raise what would be raised later, and return about how many bytes the run's tables take."""
    scenario, nodes, sensing = world.scenario, world.nodes, world.sensing
    settings, radio = scenario.controller, scenario.radio
    estimate = survey(world, 0, True)
    _check_data(world, inputs, estimate)
    audition(world, inputs)
    senders, receivers = (int(estimate.present[each].sum()) for each in (nodes.senders, nodes.receivers))
    served = len(np.unique(estimate.receiver[estimate.linked]))
    if not served and math.isinf(world.presence.next_change) and not (world.motion and world.motion.moves):
        warn("no sender is linked to any receiver at the start")
    antennas = (radio.sender_antennas, radio.receiver_antennas)
    for label, scheme in schemes.items():
        with blame(f"schemes.{label}"):
            scheme.check_size(len(np.unique(estimate.sender[estimate.linked])), served, antennas)
    pilots = Pilots(world).count(estimate) if settings.csi == "pilots" else 0
    schedule = Schedule(settings, world.channel.coherence_slots, 0, pilots, sensing.symbols, False)
    rows, longest, busiest = dict.fromkeys(_ROW_BYTES, 0.0), 0, 0.0
    for label, scheme in schemes.items():
        length = scheme.options.slots if isinstance(scheme.options.slots, int) else max(1, min(served, 30))
        period, round_slots = schedule.period(length), length * sensing.symbols
        room = period - schedule.ready
        rounds = min(
            settings.rounds_per_block or max(1, room // round_slots), (period - pilots) / round_slots
        )
        if (
            isinstance(scheme.options.slots, int)
            and ((settings.rounds_per_block or 1) - 1) * round_slots >= room
        ):
            warn(
                f"schemes.{label}: fewer rounds than controller.rounds_per_block can start in {period} slots"
            )
        on_air = pilots + rounds * round_slots
        rows["estimates"] += rounds * receivers * sensing.dimension
        rows["samples"] += rounds * senders * sensing.dimension
        symbols = (
            estimate.linked.sum() * sensing.symbols if scheme.traits.own_length else round_slots * senders
        )
        rows["tx"] += rounds * symbols * antennas[0]
        rows["rx"] += on_air * receivers * antennas[1]
        rows["designs"] += 1
        longest, busiest = (
            max(longest, period),
            max(busiest, period if period - on_air <= GAP_SLOTS else on_air),
        )
    window = world.channel.window(0, 1)
    rows["links"] = estimate.gain.size * (
        busiest if len(window.gain) > 1 else math.ceil(busiest / window.stop)
    )
    rows["nodes"] = estimate.present.sum() * (world.motion is not None)
    _check_length(world, world.blocks * longest)
    tables = [table for table in scenario.trace.tables or () if table != "summary"]
    return int(sum(world.blocks * rows[table] * _ROW_BYTES[table] + 3000 for table in tables))


def _check_data(world: World, inputs: Inputs, estimate: Estimate) -> None:
    data = world.scenario.data
    weighted = zip(data.weights, world.nodes.find("data.weights", data.weights), strict=True)
    if idle := [name for name, node in weighted if world.nodes.as_sender[node] < 0]:
        warn(f"data.weights has no effect on nodes that send nothing: {some(idle)}")
    if needs_duplex(world.scenario):
        sender, receiver = estimate.sender[estimate.linked], estimate.receiver[estimate.linked]
        if not np.isin(pair_keys(receiver, sender), pair_keys(sender, receiver)).all():
            raise InputError(
                "Metropolis weights keep the average only if every link carries both ways; use an undirected "
                "graph, or a random one where senders × degree is even"
            )
    if inputs.readings is not None and not world.sensing.function.linear:
        for block in range(world.blocks if data.kind == "file" else 1):
            world.sensing.sample(block, 0)


def _check_length(world: World, slots: int) -> None:
    scenario, churn = world.scenario, world.scenario.churn
    limits.check("slots in a run (blocks × period)", slots, limits.SLOTS)
    seconds = slots * scenario.slot_seconds
    if churn.mean_up_seconds and churn.mean_down_seconds:
        events = 2 * seconds / (churn.mean_up_seconds + churn.mean_down_seconds)
        limits.check("joins and leaves", events * len(list(churning(scenario, world.nodes))), _CHURN_EVENTS)
    if scenario.mobility.kind == "random-waypoint":
        waypoints = (
            3
            * len(world.nodes.ids)
            * seconds
            / (mean_leg_seconds(scenario) + scenario.mobility.pause_seconds)
        )
        limits.check("waypoints", waypoints, WAYPOINTS)
        limits.check_memory("the movement", 150 * waypoints, "use fewer blocks or nodes")
