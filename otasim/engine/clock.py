"""Time is a count of slots, and within a slot things happen in a fixed order."""

from enum import IntEnum

import simpy


class Phase(IntEnum):
    """SimPy's priorities. All are later than its own, so what one phase sets off is done before the next."""

    WORLD = 2  # nodes join and leave
    CONTROL = 3  # the controller measures, designs and starts rounds
    SEND = 4
    MIX = 5  # the medium adds up what was sent
    HEAR = 6


class Moment(simpy.Event):
    """A phase of a slot. Any number of processes can wait for the same one."""

    def __init__(self, env: simpy.Environment, slot: int, phase: Phase) -> None:
        # Set up as simpy.Timeout does, which has no way to choose a priority.
        self.env, self.callbacks, self._ok, self._value = env, [], True, None
        env.schedule(self, phase, slot - env.now)  # type: ignore[arg-type]
