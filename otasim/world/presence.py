"""Who is there: churn at random, scripted events, and vehicles that enter and leave a trace."""

import heapq
import math
from collections.abc import Iterable, Iterator

import numpy as np

from otasim.errors import InputError
from otasim.scenario import Scenario
from otasim.world.inputs import Inputs
from otasim.world.nodes import Nodes
from otasim.world.streams import Streams

Change = tuple[int, int, int]  # slot, node, and +1 for a new reason to be away or -1 for its end


class Presence:
    """A node is present while it has no reason to be away. Time only moves forward."""

    def __init__(self, scenario: Scenario, inputs: Inputs, nodes: Nodes, streams: Streams) -> None:
        fixed = sorted([*_scripted(scenario, nodes), *_visits(scenario, inputs, nodes)])
        random = [
            _random(scenario, node, streams.generator(f"churn {nodes.ids[node]}"))
            for node in churning(scenario, nodes)
        ]
        self._changes = heapq.merge(fixed, *random)
        self._next = next(self._changes, None)
        self._reasons = np.zeros(len(nodes.ids), int)
        self.present = np.ones(len(nodes.ids), bool)
        self.advance(0)
        self.left_at = np.full(len(nodes.ids), -1)  # each node's latest leave

    @property
    def next_change(self) -> float:
        return math.inf if self._next is None else self._next[0]

    def advance(self, slot: int) -> np.ndarray:
        """Make the changes up to this slot, and return the nodes that joined or left."""
        while self._next is not None and self._next[0] <= slot:
            self._reasons[self._next[1]] += self._next[2]
            self._next = next(self._changes, None)
        changed = np.flatnonzero(self.present != (self._reasons == 0))
        if len(changed):
            self.present = self._reasons == 0
            if slot:
                self.left_at[changed[~self.present[changed]]] = slot
        return changed

    def stayed(self, since: int) -> np.ndarray:
        """Who is present, and has not left after that slot."""
        return np.asarray(self.present & (self.left_at <= since))


def churning(scenario: Scenario, nodes: Nodes) -> Iterable[int]:
    """The nodes that come and go at random."""
    if scenario.churn.mean_up_seconds is None:
        return []
    groups = {"all": np.arange(len(nodes.ids)), "senders": nodes.senders, "receivers": nodes.receivers}
    chosen = groups[scenario.churn.nodes]
    return [int(node) for node in chosen[chosen < len(nodes.ids) - nodes.stations]]


def _random(scenario: Scenario, node: int, rng: np.random.Generator) -> Iterator[Change]:
    up, down = scenario.churn.mean_up_seconds or 0, scenario.churn.mean_down_seconds or 0
    # Exponential times have no memory, so drawing the first state at random is the steady state.
    seconds = rng.exponential(up) if rng.random() * (up + down) < up else 0.0
    while True:
        yield scenario.first_slot_from(seconds), node, 1
        seconds += rng.exponential(down)
        yield scenario.first_slot_from(seconds), node, -1
        seconds += rng.exponential(up)


def _scripted(scenario: Scenario, nodes: Nodes) -> Iterator[Change]:
    events = sorted(scenario.churn.events, key=lambda event: event.slot)
    last: dict[int, str] = {}
    for event, node in zip(events, nodes.find("churn.events", [each.node for each in events]), strict=True):
        if last.get(node) == event.event:
            raise InputError(
                f"churn.events: {event.node} is told to {event.event} twice in a row, the second time in "
                f"slot {event.slot}; a node's joins and leaves alternate"
            )
        if node not in last and event.event == "join":
            yield 0, node, 1
        last[node] = event.event
        yield event.slot, node, 1 if event.event == "leave" else -1


def _visits(scenario: Scenario, inputs: Inputs, nodes: Nodes) -> Iterator[Change]:
    if inputs.tracks is None or inputs.tracks.visits is None:
        return
    vehicles = nodes.find("mobility.file", inputs.tracks.ids).tolist()
    for node in vehicles:
        yield 0, node, 1
    for vehicle, enters, leaves in inputs.tracks.visits.tolist():
        yield scenario.first_slot_from(max(enters, 0)), vehicles[int(vehicle)], -1
        if math.isfinite(leaves):
            yield scenario.first_slot_from(max(leaves, 0)), vehicles[int(vehicle)], 1
