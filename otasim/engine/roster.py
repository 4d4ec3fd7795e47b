"""Who is on the air."""

import math

import numpy as np
import simpy

from otasim.engine.clock import Moment, Phase, Process
from otasim.engine.medium import Medium
from otasim.engine.nodes import receiver, sender
from otasim.world import World


class Roster:
    """Starts a node's processes when it joins, and interrupts them in the slot in which it leaves.

    A node is present while the world has it there and no user's process has taken it off.
    """

    def __init__(self, env: simpy.Environment, world: World, medium: Medium) -> None:
        self._env, self._world, self._medium = env, world, medium
        self.present, self.taken_off = np.zeros((2, len(world.nodes.ids)), bool)
        self._left_at = np.full(len(self.present), -1)  # each node's latest leave
        self._running = self._no_processes()
        self.changed_at = 0
        self._update()
        env.process(self._follow_world())

    def stayed(self, since: int) -> np.ndarray:
        """Who is present, and has not left after that slot."""
        return self.present if self.changed_at <= since else self.present & (self._left_at <= since)

    def take_off(self, node: int, off: bool) -> None:
        self.taken_off[node] = off
        self._update()

    def release(self) -> None:
        """At the end of a run: the processes refer to themselves, and would keep their memory."""
        self._medium.announcement.callbacks.clear()
        self._running = self._no_processes()

    def _no_processes(self) -> list[list[simpy.Process | None]]:
        """A place for each node's sender, and one for its receiver."""
        return [[None] * len(self.present) for _ in range(2)]

    def _follow_world(self) -> Process:
        presence = self._world.presence
        while not math.isinf(presence.next_change):
            yield Moment(self._env, int(presence.next_change), Phase.WORLD)
            presence.advance(int(self._env.now))
            self._update()

    def _update(self) -> None:
        env, nodes = self._env, self._world.nodes
        present = self._world.presence.present & ~self.taken_off
        self._medium.raw.allow(present[nodes.senders])
        roles = list(
            zip((sender, receiver), (nodes.as_sender, nodes.as_receiver), self._running, strict=True)
        )
        for node in np.flatnonzero(present != self.present).tolist():
            for role, places, running in roles:
                if (process := running[node]) is not None:
                    process.interrupt()
                    running[node] = None
                elif present[node] and (index := places.item(node)) >= 0:
                    running[node] = env.process(role(self._medium, index))
        self._left_at[self.present & ~present] = env.now
        self.present, self.changed_at = present, int(env.now)
