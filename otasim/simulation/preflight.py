"""Look at a run's first slot, to refuse at once what would fail later and to size its traces."""

import math
from collections.abc import Mapping

import numpy as np

from otasim import limits
from otasim.engine.estimate import Estimate
from otasim.engine.measuring import Measuring
from otasim.engine.schedule import Block
from otasim.errors import InputError, blame, some, warn
from otasim.scenario import Scenario
from otasim.schemes import Scheme
from otasim.schemes.mmse import check_ageing_size
from otasim.simulation.design_limits import check_design, first_problem
from otasim.simulation.plugin_checks import check_plugins
from otasim.simulation.processes import check_options
from otasim.simulation.world_tables import GAP_SLOTS
from otasim.world import Inputs, World
from otasim.world.channel import SLOTS_AHEAD, pair_keys, time_scales
from otasim.world.motion import WAYPOINTS, mean_leg_seconds
from otasim.world.nodes import Nodes, name_nodes, needs_duplex
from otasim.world.presence import churning

CHURN_EVENTS = 100_000_000
_SLOW_LINKS = 10_000  # a smaller network is made at once, and then judged exactly
_ROW_BYTES = {"estimates": 55, "samples": 25, "tx": 17, "rx": 17, "links": 18, "designs": 30, "nodes": 18}
_ROW_BYTES |= {"rounds": 30, "precoders": 17, "decoders": 17, "csi": 20, "metrics": 0, "events": 0}


def check_settings(scenario: Scenario, inputs: Inputs, schemes: Mapping[str, Scheme]) -> None:
    """Refuse what is plain from the settings, since even making such a world would take long."""
    nodes, network, channel = name_nodes(scenario, inputs), scenario.network, scenario.channel
    follows_speed = scenario.mobility.kind != "none" and channel.kind != "block"
    shortest = (channel.coherence_slots or 1) if follows_speed else time_scales(scenario, None)[0]
    blocks = scenario.blocks or (1 if inputs.readings else 100)
    check_length(scenario, nodes, blocks * (scenario.controller.period_slots or shortest))

    senders, receivers = len(nodes.senders), len(nodes.receivers)
    degree = min(receivers, 20 if network.degree is None else network.degree)
    links = senders * (receivers if network.kind == "complete" else degree)
    all_take_part = not (
        scenario.churn.events or scenario.churn.mean_up_seconds or inputs.trace or inputs.readings
    )
    if (
        network.kind not in ("random", "complete")
        or not all_take_part
        or not _SLOW_LINKS < links <= limits.LINKS
    ):
        return
    served = round(receivers * -math.expm1(-links / receivers))  # how many a random graph gives a link
    for label, scheme in schemes.items():
        with blame(f"schemes.{label}"):
            scheme.check_size(
                senders, served, (scenario.radio.sender_antennas, scenario.radio.receiver_antennas)
            )
    still = channel.doppler_hz == 0 or channel.correlation == 1 or math.isinf(channel.rician_k)
    for label, scheme in schemes.items() if channel.kind in ("jakes", "gauss-markov") and not still else ():
        if (
            scheme.kind == "space-time-mmse"
            and scheme.options.ageing_aware
            and scheme.options.slots != "auto"
        ):
            with blame(f"schemes.{label}"):
                check_ageing_size(links, int(scheme.options.slots or min(senders, served, 30)))


def check_first_slot(world: World, inputs: Inputs, schemes: Mapping[str, Scheme]) -> tuple[Estimate, Block]:
    """Raise what the first designs would raise, and return the block that they were checked on."""
    check_plugins(world, inputs)
    check_options(world.scenario)
    estimate, block = Measuring(world).open_block(0)
    _check_data(world, inputs, estimate)
    may_change = not math.isinf(world.presence.next_change) or (world.motion and world.motion.moves)
    if not estimate.linked.any() and not may_change:
        warn("no sender is linked to any receiver at the start")
    problem = first_problem(world, estimate, block)
    for label, scheme in schemes.items():
        with blame(f"schemes.{label}"):
            check_design(scheme, problem, world.scenario.radio.subcarriers)
        if scheme.options.target_mse is not None and not world.sensing.function.linear:
            raise InputError(
                f"schemes.{label}: target_mse is for linear functions, such as the mean; use margin"
            )
    return estimate, block


def check_rounds(world: World, schemes: Mapping[str, Scheme], estimate: Estimate, block: Block) -> int:
    """Check a run whose blocks are all like this one, and return about how many bytes its tables take."""
    scenario, nodes, sensing = world.scenario, world.nodes, world.sensing
    settings, radio = scenario.controller, scenario.radio
    senders, receivers = (int(estimate.present[each].sum()) for each in (nodes.senders, nodes.receivers))
    served = len(np.unique(estimate.receiver[estimate.linked]))
    antennas = (radio.sender_antennas, radio.receiver_antennas)
    period, pilots, room = block.period, block.pilots, block.room
    rows, longest, busiest = dict.fromkeys(_ROW_BYTES, 0.0), 0, 0.0
    for label, scheme in schemes.items():
        length = scheme.usual_length(senders, served)
        round_slots = length * -(-sensing.symbols // radio.subcarriers)
        rounds = min(
            settings.rounds_per_block or max(1, room // round_slots),
            max((period - pilots) / round_slots, 1 / world.blocks),
        )
        if (
            isinstance(scheme.options.slots, int)
            and ((settings.rounds_per_block or 1) - 1) * round_slots >= room
        ):
            warn(
                f"schemes.{label}: fewer rounds than controller.rounds_per_block can start in {period} slots"
            )
        # The summary's median needs every round's error.
        limits.check_memory(
            "scoring the rounds", 16 * rounds * world.blocks, "set controller.rounds_per_block"
        )
        on_air = pilots + rounds * round_slots
        rows["estimates"] += rounds * receivers * sensing.dimension
        rows["samples"] += rounds * senders * sensing.dimension
        symbols = (
            estimate.linked.sum() * sensing.symbols if scheme.traits.own_length else round_slots * senders
        )
        rows["tx"] += rounds * symbols * antennas[0]
        rows["rx"] += on_air * receivers * antennas[1]
        rows["rounds"] += rounds * receivers
        rows["designs"] += 1
        rows["precoders"] += symbols / sensing.symbols * antennas[0]
        rows["decoders"] += receivers * length * antennas[1]
        rows["csi"] += estimate.gain.size
        longest, busiest = (
            max(longest, period),
            max(busiest, period if period - on_air <= GAP_SLOTS else on_air),
        )
    window = world.channel.window(0, 1)
    rows["links"] = window.gain[0].size * (
        busiest if len(window.gain) > 1 else math.ceil(busiest / window.stop)
    )
    rows["nodes"] = estimate.present.sum() * (world.motion is not None)
    check_length(scenario, nodes, world.blocks * longest)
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


def check_length(scenario: Scenario, nodes: Nodes, slots: int) -> None:
    churn, mobility = scenario.churn, scenario.mobility
    limits.check("slots in a run (blocks × period)", slots, limits.SLOTS)
    if churn.mean_up_seconds and churn.mean_down_seconds:
        events = 2 * slots * scenario.slot_seconds / (churn.mean_up_seconds + churn.mean_down_seconds)
        limits.check("joins and leaves", events * len(list(churning(scenario, nodes))), CHURN_EVENTS)
    if mobility.kind == "random-waypoint":
        seconds = max(slots, SLOTS_AHEAD) * scenario.slot_seconds
        waypoints = 3 * len(nodes.ids) * seconds / (mean_leg_seconds(scenario) + mobility.pause_seconds)
        limits.check("waypoints", waypoints, WAYPOINTS)
        limits.check_memory("the movement", 150 * waypoints, "use fewer blocks or nodes")
