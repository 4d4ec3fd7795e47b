"""The shared medium: y_j = Σ_i h_ij x_i + noise."""

from collections.abc import Callable

import numpy as np
import simpy

from otasim.engine.bursts import Burst, Stretch, Symbol
from otasim.engine.clock import Moment, Phase, Process
from otasim.engine.energy import EnergyMeter
from otasim.engine.mixing import Mixer
from otasim.engine.raw import RawSymbols
from otasim.schemes.arrays import power
from otasim.world import World

STRETCH_CELLS = 2**17
"""The most symbols that all senders together, or all receivers, handle at once."""


class Medium:
    def __init__(
        self, env: simpy.Environment, world: World, carried_raw: Callable[[int, int, np.ndarray], None]
    ) -> None:
        self.env, self._channel, radio = env, world.channel, world.scenario.radio
        self._senders, self._receivers = len(world.nodes.senders), len(world.nodes.receivers)
        self._antennas = radio.sender_antennas, radio.receiver_antennas
        self._noise, self._noise_part = world.streams.generator("noise"), np.sqrt(radio.noise_power / 2)
        self._mixer: Mixer | None = None
        self._metered = bool(world.scenario.processes)  # nobody else asks what has been spent so far
        self.meter = EnergyMeter(env, self._senders)
        self.raw = RawSymbols(env, self.meter, carried_raw)
        self.announcement = env.event()  # of the next burst
        self.air: list[Symbol] = []  # what each sender sends in this slot
        self.heard: list[Symbol] = []  # what reaches each receiver in this slot

    def longest_stretch(self, width: int) -> int:
        """How many slots from now on can go at once: until anything else happens, and of bounded size."""
        ports = width * max(self._senders * self._antennas[0], self._receivers * self._antennas[1])
        return int(min(self.env.peek() - self.env.now, STRETCH_CELLS // ports))

    def carry(self, burst: Burst) -> Process:
        env, slots = self.env, burst.slots
        at_once = type(burst) is Stretch
        burst.sending = [Moment(env, slot, Phase.SEND) for slot in (slots[:1] if at_once else slots)]
        burst.hearing = [Moment(env, slot, Phase.HEAR) for slot in (slots[-1:] if at_once else slots)]
        # Drawn in the order of the slots, so that it does not matter how they are cut into bursts.
        noise = self._noise.standard_normal((len(slots), self._receivers, burst.width, self._antennas[1], 2))
        noise *= self._noise_part
        announcement, self.announcement = self.announcement, env.event()
        announcement.succeed(burst)
        yield from (self._at_once if at_once else self._slot_by_slot)(burst, noise.view(complex)[..., 0])
        yield burst.hearing[-1]

    def _slot_by_slot(self, burst: Burst, heard: np.ndarray) -> Process:
        sent = np.zeros((len(heard), self._senders, burst.width, self._antennas[0]), complex)
        burst.sent, burst.heard = sent.transpose(1, 2, 3, 0), heard.transpose(1, 2, 3, 0)
        plain, heard_plain = sent.shape[2:] == (1, 1), heard.shape[2:] == (1, 1)
        silence = [0j if plain else np.zeros(sent.shape[2:])] * self._senders
        air, rows, stop = self.air, sent[..., 0, 0] if plain else sent, -1.0
        air[:] = silence
        flat = zip(burst.slots, sent.reshape(len(sent), -1), heard.reshape(len(sent), -1), strict=True)
        for row, (slot, signals, arriving) in enumerate(flat):
            yield Moment(self.env, slot, Phase.MIX)
            if slot >= stop:
                mixer = self._tune(burst, slot)
                stop = mixer.window.stop
            rows[row] = air
            air[:] = silence
            if self._metered:
                self.meter.add(power(sent[row]).sum(axis=(1, 2)))
                signals = self.raw.added_to(burst, slice(row, row + 1)).ravel()
            arriving += mixer.one_slot(slot, signals)
            self.heard[:] = arriving.tolist() if heard_plain else heard[row]

    def _at_once(self, burst: Burst, noise: np.ndarray) -> Process:
        start, count = burst.slots.start, len(burst.slots)
        burst.sent = np.zeros((self._senders, burst.width, self._antennas[0], count), complex)
        burst.heard = np.ascontiguousarray(noise.transpose(1, 2, 3, 0))
        yield Moment(self.env, start, Phase.MIX)
        signals = self.raw.added_to(burst, slice(0, count)).reshape(-1, count)
        arriving, done = burst.heard.reshape(-1, count), 0
        while done < count:
            mixer = self._tune(burst, start + done)
            part = slice(done, done := int(min(mixer.window.stop - start, count)))
            arriving[:, part] += mixer.slots_from(start + part.start, signals[:, part])
        if self._metered:
            self.meter.add(burst.energy.sum(axis=1))

    def _tune(self, burst: Burst, slot: int) -> Mixer:
        mixer, width = self._mixer, burst.width
        if mixer is None or slot >= mixer.window.stop or width != mixer.width:
            senders, receivers = (
                (self._senders, width, self._antennas[0]),
                (self._receivers, width, self._antennas[1]),
            )
            mixer = self._mixer = Mixer(self._channel.window(slot, burst.slots.stop), senders, receivers)
        burst.windows.append(mixer.window)
        return mixer
