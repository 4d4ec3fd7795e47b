"""What each sender has spent so far, for the processes that ask."""

import numpy as np
import simpy

from otasim.engine.clock import announce


class EnergyMeter:
    def __init__(self, env: simpy.Environment, senders: int) -> None:
        self._env, self.spent = env, np.zeros(senders)
        self.alarms: list[tuple[np.ndarray, simpy.Event]] = []  # a level for each sender, and who waits

    def reaching(self, amount: float) -> simpy.Event:
        """An event for when more senders have spent so much. Its value is their indices."""
        event, amount = self._env.event(), amount * (1 - 1e-12)  # ten symbols of 0.1 reach 1
        self.alarms.append((np.where(self.spent < amount, amount, np.inf), event))
        return event

    def add(self, energy: np.ndarray) -> None:
        self.spent += energy
        waiting = []
        for level, event in self.alarms:
            if (reached := self.spent >= level).any():
                announce(event, np.flatnonzero(reached), int(self._env.now) + 1)
            else:
                waiting.append((level, event))
        self.alarms = waiting

    def steps_without_alarm(self, energy: np.ndarray, most: int) -> int:
        """How often each sender can spend this much, up to `most`, and surely set off no alarm."""
        room = np.min([level for level, _ in self.alarms], axis=0) - self.spent
        with np.errstate(divide="ignore", over="ignore"):
            return int(min((room * (1 - 1e-9) / energy).min(), most))
