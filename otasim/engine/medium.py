"""The shared medium: it adds up the senders' symbols, each times its gain, and then adds noise."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy
from scipy import sparse

from otasim.engine.clock import Moment, Phase
from otasim.world import World
from otasim.world.channel import Window

Process = Generator[simpy.Event, Any, None]
Symbol = Any  # a complex number, or an array with one for each antenna


@dataclass
class Burst:
    """Consecutive slots, and what each node was told to do in them."""

    slots: range
    block: int
    round: int | None  # None for pilots
    precoders: dict[int, Sequence[Symbol]]  # by sender, one for each slot
    data: Sequence[complex]  # each sender's own
    decoders: dict[int, Sequence[Symbol] | None]  # by receiver; None is to note down pilots
    reports: dict[int, Any] = field(default_factory=dict)  # by each receiver that listened to the end
    interrupted: dict[int, int] = field(default_factory=dict)  # the slot, by each receiver that did not

    # The medium fills in the rest.
    sending: Sequence[Moment] = ()
    hearing: Sequence[Moment] = ()
    sent: np.ndarray = field(init=False)  # slots × senders × antennas
    heard: np.ndarray = field(init=False)  # slots × receivers × antennas
    windows: list[Window] = field(default_factory=list)


def rows_of(matrix: np.ndarray) -> Any:
    """Each node's row, from nodes × slots × antennas. Plain numbers are far faster than NumPy's."""
    return matrix[..., 0].tolist() if matrix.shape[2] == 1 else matrix


class Medium:
    def __init__(self, env: simpy.Environment, world: World) -> None:
        self.env, self._channel, radio = env, world.channel, world.scenario.radio
        self.sender_antennas = radio.sender_antennas
        self._senders = (len(world.nodes.senders), radio.sender_antennas)
        self._receivers = (len(world.nodes.receivers), radio.receiver_antennas)
        self._noise, self._noise_part = world.streams.generator("noise"), np.sqrt(radio.noise_power / 2)
        self._silence: list[Symbol] = [
            0j if self._senders[1] == 1 else np.zeros(self._senders[1])
        ] * self._senders[0]
        self._window: Window | None = None
        self.announcement = env.event()  # of the next burst
        self.air = list(self._silence)  # what each sender sends in this slot
        self.heard: list[Symbol] = []  # what reaches each receiver in this slot

    def carry(self, burst: Burst) -> Process:
        env, air, count = self.env, self.air, len(burst.slots)
        burst.sending = [Moment(env, slot, Phase.SEND) for slot in burst.slots]
        burst.hearing = [Moment(env, slot, Phase.HEAR) for slot in burst.slots]
        burst.sent = np.zeros((count, *self._senders), complex)
        burst.heard = self._noise.standard_normal((count, *self._receivers, 2)).view(complex)[..., 0]
        burst.heard *= self._noise_part
        announcement, self.announcement = self.announcement, env.event()
        announcement.succeed(burst)

        one_each, stop = self._receivers[1] == 1, -1.0
        rows = burst.sent[..., 0] if self._senders[1] == 1 else burst.sent
        flat = zip(burst.sent.reshape(count, -1), burst.heard.reshape(count, -1), strict=True)
        for row, (sent, heard) in enumerate(flat):
            yield Moment(env, slot := burst.slots[row], Phase.MIX)
            if slot >= stop:
                window = self._tune(slot, burst.slots.stop)
                burst.windows.append(window)
                stop = window.stop
            rows[row] = air
            air[:] = self._silence
            heard += self._mix(slot, sent)
            self.heard[:] = heard.tolist() if one_each else burst.heard[row]
        yield burst.hearing[-1]

    def _tune(self, slot: int, until: int) -> Window:
        if self._window is None or slot >= self._window.stop:
            self._window = self._channel.window(slot, until)
            self._mix = _mixer(self._window, self._senders, self._receivers)
        return self._window


def _mixer(
    window: Window, senders: tuple[int, int], receivers: tuple[int, int]
) -> Callable[[int, np.ndarray], np.ndarray]:
    """From a slot and what all sending antennas send, to what reaches all receiving ones."""
    shape = (receivers[0] * receivers[1], senders[0] * senders[1])
    columns, rows = np.broadcast_arrays(
        window.sender[:, None, None] * senders[1] + np.arange(senders[1])[:, None],
        window.receiver[:, None, None] * receivers[1] + np.arange(receivers[1]),
    )
    columns, rows, gains = columns.ravel(), rows.ravel(), window.gain.reshape(len(window.gain), -1)
    if shape[0] * shape[1] <= 4096:
        dense = np.zeros((len(gains), *shape), complex)
        dense[:, rows, columns] = gains
        first = dense[0]
        return lambda slot, sent: (first if len(gains) == 1 else dense[slot - window.start]).dot(sent)
    matrix = sparse.coo_array((gains[0], (rows, columns)), shape=shape)

    def mix(slot: int, sent: np.ndarray) -> np.ndarray:
        if len(gains) > 1:
            matrix.data = gains[slot - window.start]
        return np.atleast_1d(matrix @ sent)

    return mix
