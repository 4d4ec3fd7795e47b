"""What the controller knows of the channel, and how pilots tell it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from otasim import limits
from otasim.engine.medium import Burst, rows_of
from otasim.schemes.ageing import Ageing
from otasim.schemes.arrays import power
from otasim.schemes.colouring import share_slots
from otasim.schemes.options import CELLS
from otasim.world import World
from otasim.world.reach import LINK


@dataclass(frozen=True)
class Estimate:
    slot: int  # the block's first, in which the controller learnt who is there and who hears whom
    present: np.ndarray  # nodes
    sender: np.ndarray  # pairs
    receiver: np.ndarray
    linked: np.ndarray
    gain: np.ndarray  # pairs × sender antennas × receiver antennas
    error_power: np.ndarray
    ageing: Ageing


def survey(world: World, slot: int, perfect: bool) -> Estimate:
    """Who hears whom, and each pair's long-term statistics. Only `perfect` reveals the gains as well."""
    window, nodes = world.channel.window(slot, slot + 1), world.nodes
    state, mean_power, gain = (
        window.rows(each, slot, slot + 1)[0] for each in (window.state, window.mean_power, window.gain)
    )
    heard = slice(None) if state.all() else state > 0
    sender, receiver, mean_power = window.sender[heard], window.receiver[heard], mean_power[heard]
    steady, doppler = world.channel.statistics(sender, receiver, slot)
    scatter = mean_power * np.maximum(1 - power(steady[:, 0, 0]), 0).round(14)
    steady = steady * np.sqrt(mean_power)[:, None, None]
    # A node that knew its residual self-interference would cancel that too.
    known = perfect & (nodes.senders[sender] != nodes.receivers[receiver])
    return Estimate(
        slot=slot,
        present=world.presence.present,
        sender=sender,
        receiver=receiver,
        linked=state[heard] == LINK,
        gain=np.where(known[:, None, None], gain[heard], steady),
        error_power=scatter * ~known,
        ageing=Ageing(steady, scatter, np.full(steady.shape[:2], slot), doppler, world.channel.correlation),
    )


class Pilots:
    """Each sending antenna has a slot, shared with senders that no common receiver hears."""

    def __init__(self, world: World) -> None:
        self._world, radio = world, world.scenario.radio
        self._antennas = radio.sender_antennas
        self._energy = (radio.pilot_energy or radio.p_max) / self._antennas
        self._pairs = np.empty((2, 0), int)
        self._slots = np.empty((0, self._antennas), int)

    def slots(self, prior: Estimate) -> np.ndarray:
        """The pilot slots of each pair's sender, pairs × antennas, counted from the block's start."""
        pairs = np.stack([prior.sender, prior.receiver])
        if not np.array_equal(pairs, self._pairs):
            # What the busiest receiver alone needs is known at once, and colouring takes long.
            self._check_size(int(np.bincount(prior.receiver).max(initial=0)) * self._antennas)
            senders, column = np.unique(prior.sender, return_inverse=True)
            shape = (len(self._world.nodes.receivers), len(senders))
            hears = sparse.csr_array((np.ones(len(column)), (prior.receiver, column)), shape=shape)
            turn = share_slots(hears, hears)[column]
            self._pairs, self._slots = pairs, turn[:, None] * self._antennas + np.arange(self._antennas)
        return self._slots

    def _check_size(self, slots: int) -> None:
        symbols = len(self._world.nodes.ids) * self._antennas * slots
        limits.check("pilot symbols (nodes × antennas × slots)", symbols, CELLS)

    def count(self, prior: Estimate) -> int:
        return int(self.slots(prior).max(initial=-1)) + 1

    def burst(self, prior: Estimate, block: int) -> Burst:
        nodes, count = self._world.nodes, self.count(prior)
        self._check_size(count)
        symbols = np.zeros((len(nodes.senders), count, self._antennas), complex)
        symbols[prior.sender[:, None], self.slots(prior), np.arange(self._antennas)] = np.sqrt(self._energy)
        return Burst(
            slots=range(prior.slot, prior.slot + count),
            block=block,
            round=None,
            precoders=dict(enumerate(rows_of(symbols))),
            data=[1.0] * len(nodes.senders),
            decoders=dict.fromkeys(np.unique(prior.receiver).tolist()),
        )

    def estimate(self, prior: Estimate, burst: Burst) -> Estimate:
        """The linear MMSE estimate of each gain, from what its receiver reported."""
        nodes, slots, noise = self._world.nodes, self.slots(prior), self._world.scenario.radio.noise_power
        reported = np.zeros((len(nodes.receivers), len(burst.slots), prior.gain.shape[2]), complex)
        for receiver, pilots in burst.reports.items():
            reported[receiver] = np.reshape(pilots, reported.shape[1:])
        usable = np.isin(prior.receiver, list(burst.reports))
        usable &= nodes.senders[prior.sender] != nodes.receivers[prior.receiver]
        signal = prior.ageing.scatter * self._energy * usable
        total = signal + noise
        trust = np.divide(signal, total, out=np.zeros_like(signal), where=total > 0)
        doubt = np.divide(noise, total, out=np.ones_like(signal), where=total > 0)
        seen = reported[prior.receiver[:, None], slots] / np.sqrt(self._energy)
        return replace(
            prior,
            gain=prior.gain + trust[:, None, None] * (seen - prior.gain),
            error_power=prior.error_power * doubt,
            ageing=replace(prior.ageing, measured_at=prior.slot + slots),
        )
