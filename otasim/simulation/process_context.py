"""`sim`: all that a user's process can see of a run, and do to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from otasim import limits
from otasim.engine import Controller
from otasim.engine.clock import Moment, Phase
from otasim.errors import InputError
from otasim.simulation.arguments import as_array, find_node, find_sender, number, whole_number
from otasim.simulation.observer import Observer
from otasim.world.sensing import LARGEST_VALUE


@dataclass(frozen=True)
class RoundEnd:
    round: int
    answers: np.ndarray  # receivers × components, NaN where there is none
    predicted_mse: float  # the mean over the answers


class ProcessContext:
    """Each process of each scheme has its own."""

    def __init__(
        self, label: str, controller: Controller, observer: Observer, round_ended: Callable[[], simpy.Event]
    ) -> None:
        self._label, self._controller, self._observer = label, controller, observer
        self._nodes, self._medium, self._round_ended = controller.world.nodes, controller.medium, round_ended
        self.env, self.scheme = controller.env, observer.rows.label
        self.senders, self.receivers = self._nodes.sender_ids, self._nodes.receiver_ids
        self.rng = controller.world.streams.generator(f"process {label}")

    @property
    def slot(self) -> int:
        return int(self.env.now)

    def timeout(self, slots: int) -> simpy.Event:
        """An event at the start of the slot that is so many from now, before the controller acts."""
        return Moment(self.env, self.slot + whole_number("slots", slots, limits.SLOTS), Phase.PROCESS)

    @property
    def round_ended(self) -> simpy.Event:
        """An event at the start of the slot after the next round's last. Its value is a `RoundEnd`."""
        return self._round_ended()

    @property
    def energy(self) -> dict[str, float]:
        """What each sender has spent before this slot, pilots and raw symbols included."""
        self._medium.raw.account()
        return dict(zip(self.senders, self._medium.meter.spent.tolist(), strict=True))

    def spent(self, amount: float) -> simpy.Event:
        """An event for the slot after one in which senders' energy reached this. Its value is their ids."""
        self._medium.raw.account()
        event = self.env.event()

        def with_ids(reached: Any) -> None:
            event.succeed([self.senders[each] for each in reached.value])

        self._medium.meter.reaching(number("amount", amount, positive=True)).callbacks.append(with_ids)
        self._medium.raw.watch_alarms()
        return event

    def leave(self, node: str) -> None:
        """Take a node off the air, until a process lets it join."""
        self._take_off(node, True)

    def join(self, node: str) -> None:
        """Undo `leave`. A node that churn or its movement file keeps away stays away."""
        self._take_off(node, False)

    def _take_off(self, name: str, off: bool) -> None:
        node, roster = find_node(self._nodes, name), self._controller.roster
        if roster.taken_off[node] != off:
            roster.take_off(node, off)
            self._note("leave" if off else "join", self._nodes.ids[node])

    def measure(self) -> None:
        """Have the controller measure and design again, when the symbol under way has ended."""
        self._controller.measure_again()
        self._note("measure", None)

    def transmit(self, node: str, symbols: Any) -> None:
        """Send raw symbols, one a slot from now on: from the first antenna, and on every subcarrier."""
        sender, radio = find_sender(self._nodes, node), self._controller.world.scenario.radio
        given = np.atleast_1d(as_array("symbols", symbols))
        if given.ndim != 1:
            raise InputError(
                f"symbols should be one number for each slot, not an array of shape {given.shape}"
            )
        if not (np.abs(given) <= LARGEST_VALUE).all():
            raise InputError("a symbol is NaN, infinite or past the limit of 1e40")
        signal = np.zeros((len(given), radio.subcarriers, radio.sender_antennas), complex)
        signal[:, :, 0] = given[:, None]
        self._medium.raw.send(sender, signal)
        self._note("transmit", self.senders[sender])

    def record(self, /, **numbers: Any) -> None:
        """Add a row to `metrics` for each keyword."""
        self._observer.record(self.slot, numbers)

    def _note(self, event: str, node: str | None) -> None:
        self._observer.rows.add(
            "events", 1, slot=self.slot, process=self._label, node=node or "", event=event
        )
