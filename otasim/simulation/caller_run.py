"""One scheme's run, advanced by calls from outside."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from otasim import limits
from otasim.engine.clock import Process
from otasim.errors import InputError, gathered_warnings, warn
from otasim.simulation.arguments import number, whole_number
from otasim.simulation.assumptions import outcome_warnings
from otasim.simulation.caller_data import CallerData
from otasim.simulation.preflight import check_length
from otasim.simulation.scheme_run import RunningScheme
from otasim.simulation.setup import Setup, schemes_of
from otasim.simulation.world_tables import record_world
from otasim.traces.recorder import Recorder


class CallerRun:
    """A wait only moves the clock. The engine catches up at the next round, or at the end, since only then
    is it known which block needs pilots."""

    def __init__(self, setup: Setup, label: str, repeat: int, recorder: Recorder) -> None:
        self._setup, self._repeat, self._recorder = setup, repeat, recorder
        with gathered_warnings(show=False):  # given when the study was prepared
            scheme = schemes_of(setup.scenario)[label]
        self._running = RunningScheme(
            setup, label, scheme, repeat, recorder, lambda _: None, from_caller=True
        )
        self.world, self._controller = self._running.world, self._running.controller
        self._data = CallerData(self.world)
        self.slot, self.ended, self._advancing = 0, False, False
        self._failure: str | None = None

    def aggregate(self, values: Any, weights: Any) -> np.ndarray:
        self.check_open()
        sample, shape = self._data.sample(values, weights)
        self._advance(self._controller.run_round(sample, self.slot))
        answers, self._controller.answers = self._controller.answers, None
        if (timing := self.world.trace_timing) is not None and self.slot > timing.end:
            warn(f"channel.file ends in slot {timing.end:,.0f}, and later rounds meet its last gains")
        if answers is None:
            return np.full((len(self.world.nodes.receivers), *shape), np.nan, sample.values.dtype)
        return answers.reshape(len(answers), *shape)

    def wait(self, seconds: Any, slots: Any) -> None:
        self.check_open()
        if (seconds is None) == (slots is None):
            raise InputError("wait takes either seconds or slots")
        if slots is None:
            slots = self.world.scenario.first_slot_from(number("seconds", seconds))
        until = self.slot + whole_number("slots", slots, limits.SLOTS)
        check_length(self.world.scenario, self.world.nodes, until)
        self.slot = until

    def record(self, numbers: Mapping[str, Any]) -> None:
        self.check_open()
        self._running.observer.record(self.slot, numbers)

    def end(self) -> None:
        """Let the processes catch up with the clock, and record the summary and the world's tables."""
        if self.ended:
            return
        self.ended = True
        try:
            if self._failure is None:
                self._advance(self._controller.until(self.slot))
        finally:
            done = self._running.finish()
            record_world(
                self._setup.scenario, self._setup.inputs, self._repeat, [done.visited], self._recorder
            )
        outcome = (
            outcome_warnings(self._setup, self._repeat, [done.summary]) if done.summary["rounds"] else []
        )
        for text in (*done.warnings, *outcome):
            warn(text)

    def check_open(self) -> None:
        self.refuse_call_from_within()
        if self.ended:
            raise InputError("the simulation is closed; make a new one")
        if self._failure is not None:
            raise InputError(f"the simulation stopped at {self._failure}; close it to keep the rounds so far")

    def refuse_call_from_within(self) -> None:
        if self._advancing:
            raise InputError(
                "a simulation cannot be called during one of its rounds; a process uses its `sim`"
            )

    def _advance(self, steps: Process) -> None:
        self._advancing = True
        try:
            self._running.advance(steps)
        except BaseException as error:
            self._failure = f"an error ({error!r:.200})"
            raise
        finally:
            self._advancing, self.slot = False, self._controller.now
