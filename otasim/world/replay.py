"""A channel that was measured, or recorded in an earlier run."""

import math

import numpy as np

from otasim import limits
from otasim.errors import InputError, some
from otasim.readers.records import ChannelTrace
from otasim.scenario import Scenario
from otasim.world.channel import Window, pair_keys
from otasim.world.nodes import Nodes
from otasim.world.presence import Presence
from otasim.world.reach import INTERFERENCE
from otasim.world.taps import at_distances, measured_correlation
from otasim.world.trace_timing import TraceTiming


class TraceChannel:
    """Each row holds until the pair's next. Time only moves forward."""

    def __init__(self, scenario: Scenario, trace: ChannelTrace, nodes: Nodes, presence: Presence) -> None:
        self._trace, self._nodes, self._presence = trace, nodes, presence
        sender = _places("senders", trace.senders, nodes.sender_ids)[trace.sender]
        receiver = _places("receivers", trace.receivers, nodes.receiver_ids)[trace.receiver]
        keys, self._pair = np.unique(pair_keys(sender, receiver), return_inverse=True)
        self._sender, self._receiver = np.divmod(keys, 2**32)
        antennas = (scenario.radio.sender_antennas, scenario.radio.receiver_antennas)
        found = (int(trace.sender_antenna.max()) + 1, int(trace.receiver_antenna.max()) + 1)
        if found != antennas:
            raise InputError(
                f"channel.file has {found[0]} × {found[1]} antennas, so radio.sender_antennas and "
                f"radio.receiver_antennas should be those, not {antennas[0]} and {antennas[1]}"
            )
        if trace.subcarriers != scenario.radio.subcarriers:
            raise InputError(
                f"channel.file has {trace.subcarriers} subcarrier{'s' * (trace.subcarriers > 1)}, so "
                f"radio.subcarriers should be that, not {scenario.radio.subcarriers}"
            )
        gains = len(keys) * math.prod(antennas) * trace.subcarriers
        limits.check("gains (links × pairs of antennas × subcarriers) in channel.file", gains, limits.GAINS)
        self._gain = np.zeros((len(keys), *antennas, *trace.gain.shape[1:]), complex)
        self._state = np.zeros(len(keys), np.int8)
        heard = np.maximum(np.bincount(self._pair, trace.state > 0), 1)
        powers = (np.abs(trace.gain) ** 2).reshape(len(self._pair), -1).mean(axis=1)
        self._mean_power = np.bincount(self._pair, powers) / heard
        self._across = measured_correlation(trace.gain, self._mean_power[self._pair])
        self._row = 0
        size = np.sqrt(self._mean_power[self._pair] if trace.mean_power is None else trace.mean_power)
        path = (self._pair * antennas[0] + trace.sender_antenna) * antennas[1] + trace.receiver_antenna
        some_subcarriers = trace.gain.reshape(len(path), -1)[:, :: trace.subcarriers // 8 + 1]
        self.timing = TraceTiming(
            scenario, trace, path, some_subcarriers / np.where(size > 0, size, 1)[:, None]
        )
        self.coherence_slots, self.holds_gains = self.timing.coherence_slots, self.timing.holds_gains

    def window(self, slot: int, until: int) -> Window:
        trace, nodes = self._trace, self._nodes
        rows = slice(self._row, int(np.searchsorted(trace.slot, slot, "right")))
        pair, self._row = self._pair[rows], rows.stop
        self._gain[pair, trace.sender_antenna[rows], trace.receiver_antenna[rows]] = trace.gain[rows]
        self._state[pair] = trace.state[rows]
        if trace.mean_power is not None:
            self._mean_power[pair] = trace.mean_power[rows]
        ends = nodes.senders[self._sender], nodes.receivers[self._receiver]
        heard = (self._state > 0) & self._presence.present[ends[0]] & self._presence.present[ends[1]]
        state = np.where(ends[0] == ends[1], INTERFERENCE, self._state)
        stop = min(
            trace.slot[self._row] if self._row < len(trace.slot) else math.inf, self._presence.next_change
        )
        arrays = (each[heard][None] for each in (self._gain, state, self._mean_power))
        return Window(slot, stop, self._sender[heard], self._receiver[heard], *arrays)

    def statistics(
        self, sender: np.ndarray, receiver: np.ndarray, slot: int
    ) -> tuple[np.ndarray, np.ndarray]:
        doppler = np.broadcast_to([self.timing.doppler or 0.0, 0.0], (len(sender), 2))
        return np.zeros((len(sender), *self._gain.shape[1:3]), complex), doppler

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        return self.timing.correlation(first, second, doppler)

    def frequency_correlation(self, apart: np.ndarray) -> np.ndarray:
        return at_distances(self._across, apart)


def _places(role: str, names: tuple[str, ...], among: tuple[str, ...]) -> np.ndarray:
    index = {name: place for place, name in enumerate(among)}
    if unknown := [name for name in names if name not in index]:
        raise InputError(
            f"channel.file has {role} that the network lacks: {some(unknown)}; "
            'set network.kind = "trace" to take the nodes from the file'
        )
    return np.array([index[name] for name in names])
