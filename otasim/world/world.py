"""One run's world. It is a function of the scenario and the repeat alone, so every copy is the same."""

import math

from otasim import plugins
from otasim.errors import InputError
from otasim.scenario import Scenario
from otasim.world.channel import Channel
from otasim.world.clocks import ClockedChannel, Clocks
from otasim.world.inputs import Inputs
from otasim.world.model_channel import ModelChannel
from otasim.world.motion import place_nodes
from otasim.world.nodes import name_nodes, needs_duplex
from otasim.world.presence import Presence
from otasim.world.replay import TraceChannel
from otasim.world.sensing import Sensing
from otasim.world.streams import Streams
from otasim.world.trace_timing import TraceTiming


class World:
    def __init__(self, scenario: Scenario, inputs: Inputs, repeat: int) -> None:
        self.scenario = scenario
        self.streams = streams = Streams(scenario.seed, repeat)
        self.nodes = nodes = name_nodes(scenario, inputs)
        self.include_self = scenario.network.include_self or needs_duplex(scenario)
        if needs_duplex(scenario) and nodes.sender_ids != nodes.receiver_ids:
            raise InputError(
                'consensus and Metropolis weights need network.receivers = "all" and no stations'
            )
        self.motion = place_nodes(scenario, inputs, nodes, streams)
        self.presence = Presence(scenario, inputs, nodes, streams)
        self.channel: Channel
        self.trace_timing: TraceTiming | None = None
        self.model: ModelChannel | None = None  # what is behind the channel, unless that is a trace
        if inputs.trace is not None:
            self.channel = TraceChannel(scenario, inputs.trace, nodes, self.presence)
            self.trace_timing = self.channel.timing
        else:
            self.channel = self.model = ModelChannel(
                scenario, inputs, nodes, self.motion, self.presence, streams
            )
        self.clocks = Clocks(scenario, nodes, streams)
        if self.clocks.drift or self.clocks.late:
            self.channel = ClockedChannel(self.channel, self.clocks)
        source = plugins.make("data", scenario.data.kind, scenario, nodes, streams, inputs.readings)
        self.sensing = Sensing(scenario, nodes, source)
        steps = len(inputs.readings.steps) if inputs.readings and scenario.data.kind == "file" else None
        self.blocks = scenario.blocks or steps or 100
        # No block starts in this slot or later, unless a round is still under way.
        self.end = math.inf if scenario.blocks or self.trace_timing is None else self.trace_timing.end
        if steps is not None and self.blocks > steps:
            raise InputError(
                f"blocks = {self.blocks}, but data.file has only {steps} steps, one for each block"
            )
