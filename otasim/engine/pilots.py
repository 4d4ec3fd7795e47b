"""How pilots tell the controller the gains."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from otasim import limits
from otasim.engine.bursts import Burst, only, rows_of
from otasim.engine.estimate import Estimate
from otasim.engine.subbands import Subbands
from otasim.schemes.colouring import share_slots
from otasim.schemes.options import CELLS
from otasim.world import World


class Pilots:
    """Senders take turns, and those that no common receiver hears share one.

    A turn is a slot for each antenna, on one subcarrier of every subband. The order is drawn anew each time,
    since an early pilot is older when it is used.
    """

    def __init__(self, world: World, subbands: Subbands) -> None:
        self._world, self._subbands, radio = world, subbands, world.scenario.radio
        self._antennas = radio.sender_antennas
        self._energy = (radio.pilot_energy or radio.p_max) / self._antennas
        self._rank = world.streams.generator("pilot ties").permutation(len(world.nodes.senders))
        self._pairs = np.empty((2, 0), int)
        self._groups, self._turns = np.zeros(len(self._rank), int), 0

    def count(self, prior: Estimate) -> int:
        """How many slots these pairs need. `burst` and `estimate` then serve them, or some of them."""
        pairs = np.stack([prior.sender, prior.receiver])
        if not np.array_equal(pairs, self._pairs):
            # What the busiest receiver alone needs is known at once, and colouring takes long.
            self._check_size(self._slots_for(int(np.bincount(prior.receiver).max(initial=0))))
            column = np.unique(self._rank[prior.sender], return_inverse=True)[1]
            shape = (len(self._world.nodes.receivers), int(column.max(initial=-1)) + 1)
            hears = sparse.csr_array((np.ones(len(column)), (prior.receiver, column)), shape=shape)
            groups = share_slots(hears, hears)[column]
            self._pairs, self._groups[prior.sender], self._turns = pairs, groups, groups.max(initial=-1) + 1
        return self._slots_for(int(self._turns))

    def _slots_for(self, turns: int) -> int:
        return -(-turns // self._subbands.size) * self._antennas

    def _check_size(self, slots: int) -> None:
        symbols = len(self._world.nodes.ids) * self._antennas * slots * self._subbands.subcarriers
        limits.check("pilot symbols (nodes × antennas × slots × subcarriers)", symbols, CELLS)

    def _places(self, prior: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's pilot slots, pairs × antennas from the first, and its subcarriers, pairs × subbands."""
        order = self._world.streams.generator("pilot order", prior.slot).permutation(self._turns)
        slots = self._slots_for(int(self._turns)) // self._antennas
        if self._world.scenario.controller.predict_from > 1 and self._subbands.size > 1:
            # A gain is predicted from its past on one subcarrier, so only the slots are drawn anew.
            turns = np.arange(self._turns)
            order = turns // slots * slots + order[order < slots][turns % slots]
        place, slot = np.divmod(order[self._groups[prior.sender]], slots)
        # A few senders in a wide subband keep to its middle, which is most like the rest.
        place += (self._subbands.size - -(-self._turns // slots)) // 2
        return slot[:, None] * self._antennas + np.arange(self._antennas), place[
            :, None
        ] + self._subbands.first

    def burst(self, prior: Estimate) -> Burst:
        nodes, count, width = self._world.nodes, self._slots_for(int(self._turns)), self._subbands.subcarriers
        self._check_size(count)
        slots, subcarriers = self._sent_in = self._places(prior)
        symbols = np.zeros((len(nodes.senders), count, width, self._antennas), complex)
        antennas = np.arange(self._antennas)[:, None]
        symbols[prior.sender[:, None, None], slots[:, :, None], subcarriers[:, None], antennas] = (
            self._energy**0.5
        )
        listening = only(
            [True] * len(nodes.receivers), np.bincount(prior.receiver, None, len(nodes.receivers)) > 0
        )
        during = range(prior.slot, prior.slot + count)
        return Burst(during, width, rows_of(symbols), [1.0] * len(symbols), listening, pilots=True)

    def estimate(self, prior: Estimate, burst: Burst) -> Estimate:
        """The linear MMSE estimate of each gain, from what its receiver reported."""
        nodes, radio, (slots, subcarriers) = self._world.nodes, self._world.scenario.radio, self._sent_in
        shape = (len(burst.slots), burst.width, radio.receiver_antennas)
        reported = np.zeros((len(nodes.receivers), *shape), complex)
        for receiver, pilots in burst.reports.items():
            reported[receiver] = np.reshape(pilots, shape)
        usable = np.isin(prior.receiver, list(burst.reports))
        usable &= nodes.senders[prior.sender] != nodes.receivers[prior.receiver]
        signal = prior.ageing.scatter * self._energy * usable
        total = signal + radio.noise_power
        trust = np.divide(signal, total, out=np.zeros_like(signal), where=total > 0)
        doubt = np.divide(radio.noise_power, total, out=np.ones_like(signal), where=total > 0)
        seen = reported[prior.receiver[:, None, None], slots[:, :, None], subcarriers[:, None]]
        seen = seen.reshape(prior.gain.shape) / np.sqrt(self._energy)
        return replace(
            prior,
            gain=prior.gain + trust[:, None, None] * (seen - prior.gain),
            error_power=prior.error_power * doubt,
            ageing=replace(prior.ageing, measured_at=prior.slot + slots),
            subcarrier=subcarriers,
        )
