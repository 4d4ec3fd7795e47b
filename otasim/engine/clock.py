"""Time is a count of slots, and within a slot things happen in a fixed order."""

from collections.abc import Generator
from enum import IntEnum
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


class Phase(IntEnum):
    """SimPy's priorities. All are later than its own, so what one phase sets off is done before the next."""

    WORLD = 2  # nodes join and leave
    PROCESS = 3  # users' processes act
    CONTROL = 4  # the controller measures, designs and starts rounds
    SEND = 5
    MIX = 6  # the medium adds up what was sent
    HEAR = 7


class Moment(simpy.Event):
    """A phase of a slot. Any number of processes can wait for the same one."""

    def __init__(self, env: simpy.Environment, slot: int, phase: Phase) -> None:
        # Set up as simpy.Timeout does, which has no way to choose a priority. A test holds SimPy to it.
        self.env, self.callbacks, self._ok, self._value = env, [], True, None
        env.schedule(self, phase, slot - env.now)  # type: ignore[arg-type]


def announce(event: simpy.Event, value: object, slot: int) -> None:
    """Let an event succeed at the start of a slot, when users' processes act."""

    def succeed(_: simpy.Event) -> None:
        event.succeed(value)

    Moment(event.env, slot, Phase.PROCESS).callbacks.append(succeed)
