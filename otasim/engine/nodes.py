"""Senders and receivers. Each is a process that lives from its node's join to its leave."""

# ruff: noqa: B905  (a keyword makes zip much slower, and these are the hottest loops)

from contextlib import suppress
from typing import Any

import numpy as np
import simpy

from otasim.engine.clock import Moment, Phase
from otasim.engine.medium import Burst, Medium, Process
from otasim.world import World


def sender(medium: Medium, index: int) -> Process:
    air, several = medium.air, medium.sender_antennas > 1
    with suppress(simpy.Interrupt):
        while True:
            burst: Burst = yield medium.announcement
            datum = burst.data[index]
            for moment, precoder in zip(burst.sending, burst.precoders.get(index, ())):
                if several or precoder:  # in TDMA a sender sleeps through most slots
                    yield moment
                    air[index] = precoder * datum


def receiver(medium: Medium, index: int) -> Process:
    with suppress(simpy.Interrupt):
        while True:
            burst: Burst = yield medium.announcement
            if index not in burst.decoders:
                continue
            heard, decoders = medium.heard, burst.decoders[index]
            report: Any = [] if decoders is None else 0j
            try:
                if decoders is None:
                    for moment in burst.hearing:
                        yield moment
                        report.append(heard[index])
                else:
                    for moment, decoder in zip(burst.hearing, decoders):
                        yield moment
                        report += decoder * heard[index]
            except simpy.Interrupt:
                burst.interrupted[index] = int(medium.env.now)
                return
            burst.reports[index] = report


def roster(env: simpy.Environment, world: World, medium: Medium) -> Process:
    """Starts a node's processes when it joins, and interrupts them in the slot in which it leaves."""
    presence, nodes = world.presence, world.nodes
    running: dict[int, list[simpy.Process]] = {}
    changed = np.flatnonzero(presence.present)
    while True:
        for node in changed.tolist():
            if presence.present[node]:
                roles = ((sender, int(nodes.as_sender[node])), (receiver, int(nodes.as_receiver[node])))
                running[node] = [env.process(role(medium, index)) for role, index in roles if index >= 0]
            else:
                for process in running.pop(node):
                    process.interrupt()
        if np.isinf(presence.next_change):
            return
        yield Moment(env, int(presence.next_change), Phase.WORLD)
        changed = presence.advance(int(env.now))
