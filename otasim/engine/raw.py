"""Symbols that a user's process puts on the air, and of which the controller knows nothing."""

from collections.abc import Callable

import numpy as np
import simpy

from otasim.engine.bursts import Burst
from otasim.engine.clock import Moment, Phase, Process
from otasim.engine.energy import EnergyMeter
from otasim.schemes.arrays import power


class RawSymbols:
    """They go out whether or not anybody listens, and are accounted for once their slots have passed."""

    def __init__(
        self, env: simpy.Environment, meter: EnergyMeter, carried: Callable[[int, int, np.ndarray], None]
    ) -> None:
        self._env, self._meter, self._carried = env, meter, carried
        self._queue: list[tuple[int, int, np.ndarray]] = []  # sender, slot, slots × subcarriers × antennas
        self._allowed, self._stepping = np.ones(len(meter.spent), bool), False

    def send(self, sender: int, symbols: np.ndarray) -> None:
        self.account()
        self._queue.append((sender, int(self._env.now), symbols))
        self.watch_alarms()

    def allow(self, senders: np.ndarray) -> None:
        """From now on the others are away, and their symbols are dropped as they fall due."""
        self.account()
        self._allowed = senders

    def added_to(self, burst: Burst, part: slice) -> np.ndarray:
        """What is on the air in some of a burst's slots, senders × subcarriers × antennas × slots."""
        signals, first = burst.sent[..., part], burst.slots.start + part.start
        if not self._queue:
            return signals
        signals = signals.copy()
        if burst.raw_energy is None:
            burst.raw_energy = np.zeros((len(signals), len(burst.slots)))
        for sender, start, symbols in self._queue:
            due = symbols[first - start : first - start + signals.shape[3]] * self._allowed[sender]
            signals[sender, ..., : len(due)] += due[:, : burst.width].transpose(1, 2, 0)
            burst.raw_energy[sender, part.start : part.start + len(due)] += power(due).sum(axis=(1, 2))
        return signals

    def account(self, until: int | None = None) -> None:
        """Meter and report the symbols of the slots before `until`, which by default is now."""
        until, queue = int(self._env.now) if until is None else until, []
        for sender, start, symbols in self._queue:
            passed = max(until - start, 0)
            if passed and self._allowed[sender]:
                self._carried(sender, start, symbols[:passed])
                self._meter.add(np.bincount([sender], [power(symbols[:passed]).sum()], len(self._allowed)))
            if passed < len(symbols):
                queue.append((sender, start + passed, symbols[passed:]))
        self._queue = queue

    def watch_alarms(self) -> None:
        """Meter slot by slot while raw symbols could set off an alarm."""
        if self._queue and self._meter.alarms and not self._stepping:
            self._stepping = True
            self._env.process(self._step())

    def _step(self) -> Process:
        slot = int(self._env.now)
        while self._queue and self._meter.alarms:
            yield Moment(self._env, slot, Phase.HEAR)
            self.account(slot := slot + 1)
        self._stepping = False
