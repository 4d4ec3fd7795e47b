"""The tables of the world itself, `links` and `nodes`, read off a copy that no scheme has touched."""

import heapq
import itertools
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from otasim.scenario import Scenario
from otasim.traces.recorder import Recorder
from otasim.world import Inputs, World
from otasim.world.channel import Window, locate
from otasim.world.reach import GONE, STATES

GAP_SLOTS = 100
"""`links` skips stretches longer than this in which nothing was measured or sent."""


@dataclass
class Visited:
    """The slots that one scheme's run made use of."""

    block_starts: "array[int]" = field(default_factory=lambda: array("q"))
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    stops: "array[int]" = field(default_factory=lambda: array("q"))

    def use(self, start: int, stop: int) -> None:
        if self.stops and start - self.stops[-1] <= GAP_SLOTS:
            self.stops[-1] = max(self.stops[-1], stop)
        else:
            self.starts.append(start)
            self.stops.append(stop)


def record_world(
    scenario: Scenario, inputs: Inputs, repeat: int, visits: list[Visited], recorder: Recorder
) -> None:
    if recorder.wants("links"):
        record_links(World(scenario, inputs, repeat), visits, recorder)
    if recorder.wants("nodes"):
        record_nodes(
            World(scenario, inputs, repeat), visits, max(each.stops[-1] for each in visits), recorder
        )


def record_links(world: World, visits: list[Visited], recorder: Recorder) -> None:
    """A row whenever a pair's gain or state differs from its last row."""
    senders, receivers = (
        recorder.encode("sender", world.nodes.sender_ids),
        recorder.encode("receiver", world.nodes.receiver_ids),
    )
    states, radio = recorder.encode("state", STATES), world.scenario.radio
    shape = (radio.sender_antennas, radio.receiver_antennas, radio.subcarriers)

    def add(
        slot: np.ndarray, keys: np.ndarray, gain: np.ndarray, state: np.ndarray, mean_power: np.ndarray
    ) -> None:
        places: Any = (slice(None), 0, 0, 0) if shape == (1, 1, 1) else np.indices(gain.shape).reshape(4, -1)
        row, sending, receiving, subcarrier = places
        recorder.add(
            "links",
            gain.size,
            slot=slot[row],
            sender=senders[keys[row] >> 32],
            receiver=receivers[keys[row] & 0xFFFFFFFF],
            sender_antenna=sending,
            receiver_antenna=receiving,
            subcarrier=subcarrier,
            re=gain.real.ravel(),
            im=gain.imag.ravel(),
            state=states[state[row]],
            mean_power=mean_power[row],
        )

    keys, last_gain, last_state = (
        np.empty(0, np.int64),
        np.empty((0, *shape), complex),
        np.empty(0, np.int8),
    )
    for window, start, stop in _windows(world, visits):
        gain, state, mean_power = (
            window.rows(each, start, stop) for each in (window.gain, window.state, window.mean_power)
        )
        gain = gain.reshape(*gain.shape[:2], *shape)
        state, mean_power = (np.broadcast_to(each, gain.shape[:2]) for each in (state, mean_power))
        kept, places = locate(keys, window.keys)
        gone = keys[~kept & (last_state != GONE)]
        nothing = np.zeros(len(gone), int)
        add(nothing + start, gone, np.zeros((len(gone), *shape), complex), nothing, nothing)
        gain_before, state_before = np.roll(gain, 1, axis=0), np.roll(state, 1, axis=0)
        gain_before[0], state_before[0] = 0, GONE
        gain_before[0, places], state_before[0, places] = last_gain[kept], last_state[kept]
        row, pair = changed = np.nonzero((gain != gain_before).any(axis=(2, 3, 4)) | (state != state_before))
        add(start + row, window.keys[pair], gain[changed], state[changed], mean_power[changed])
        keys, last_gain, last_state = window.keys, gain[-1], state[-1]


def _windows(world: World, visits: list[Visited]) -> Iterator[tuple[Window, int, int]]:
    used = Visited()
    for start, stop in heapq.merge(*(zip(each.starts, each.stops, strict=True) for each in visits)):
        used.use(start, stop)
    for slot, until in zip(used.starts, used.stops, strict=True):
        while slot < until:
            world.presence.advance(slot)
            window = world.channel.window(slot, until)
            stop = int(min(window.stop, until))
            yield window, slot, stop
            slot = stop


def record_nodes(world: World, visits: list[Visited], slots: int, recorder: Recorder) -> None:
    nodes, presence, motion = world.nodes, world.presence, world.motion
    ids = recorder.encode("node", nodes.ids)
    roles = recorder.encode("role", ["sender", "receiver", "both"])[
        (nodes.as_sender >= 0) + 2 * (nodes.as_receiver >= 0) - 1
    ]

    def add(slot: int, who: np.ndarray, event: str) -> None:
        if not len(who):
            return
        x = y = np.nan
        if motion is not None:
            x, y = motion.positions(who, np.array([slot * world.scenario.slot_seconds]))[0].T
        recorder.add("nodes", len(who), slot=slot, node=ids[who], role=roles[who], event=event, x=x, y=y)

    add(0, np.flatnonzero(presence.present), "join")
    block_starts: Iterable[int] = heapq.merge(*(each.block_starts for each in visits)) if motion else ()
    for slot, _ in itertools.groupby(itertools.chain(block_starts, [slots])):
        while (change := presence.next_change) <= min(slot, slots - 1):
            changed = presence.advance(int(change))
            add(int(change), changed[~presence.present[changed]], "leave")
            add(int(change), changed[presence.present[changed]], "join")
        if slot < slots:
            add(slot, np.flatnonzero(presence.present), "position")
