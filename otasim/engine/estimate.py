"""What the controller knows of the channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from otasim.schemes.ageing import Ageing, Outlook
from otasim.schemes.arrays import power
from otasim.world import World
from otasim.world.reach import LINK


@dataclass(frozen=True, eq=False)
class Estimate:
    """With several subbands, their gains stand side by side on the axis of the receiver's antennas."""

    slot: int  # in which the controller learnt who is there and who hears whom
    present: np.ndarray  # nodes
    sender: np.ndarray  # pairs
    receiver: np.ndarray
    linked: np.ndarray
    gain: np.ndarray  # pairs × sender antennas × receiver antennas
    error_power: np.ndarray
    mean_power: np.ndarray  # pairs: the power gain before fading
    ageing: Ageing
    subcarrier: np.ndarray  # pairs, or one for all, × subbands: on which each gain was measured

    def among(self, pairs: np.ndarray, present: np.ndarray) -> "Estimate":
        arrays = ("sender", "receiver", "linked", "gain", "error_power", "mean_power")
        taken = {name: getattr(self, name)[pairs] for name in arrays}
        taken["subcarrier"] = self.subcarrier[pairs] if len(self.subcarrier) > 1 else self.subcarrier
        return replace(self, present=present, ageing=self.ageing.take(pairs), **taken)

    def subbands(self, bands: Sequence[int] | np.ndarray) -> "Estimate":
        """Of only some subbands."""
        if (count := self.subcarrier.shape[1]) == 1:
            return self
        antennas = self.gain.shape[2] // count
        part = (np.reshape(bands, (-1, 1)) * antennas + np.arange(antennas)).ravel()
        found = replace(
            self,
            gain=self.gain[:, :, part],
            ageing=self.ageing.at_antennas(part),
            subcarrier=self.subcarrier[:, bands],
        )
        return found if found.ageing.outlook is None else found.expecting(found.ageing.outlook)

    def expecting(self, outlook: Outlook) -> "Estimate":
        gain, error_power = outlook.estimate()
        return replace(self, gain=gain, error_power=error_power, ageing=replace(self.ageing, outlook=outlook))


def knows_steady_phase(world: World) -> bool:
    """Whether nothing turns the gains, so that their steady parts are long-term facts."""
    return not (world.clocks.drift or world.clocks.late or (world.model and world.model.steady_travel))


def survey(world: World, slot: int, perfect: bool, subcarriers: np.ndarray) -> Estimate:
    """Who hears whom, and each pair's long-term statistics. `perfect` reveals the gains on `subcarriers`."""
    window, nodes = world.channel.window(slot, slot + 1), world.nodes
    state, mean_power, gain = (
        window.rows(each, slot, slot + 1)[0] for each in (window.state, window.mean_power, window.gain)
    )
    heard = slice(None) if state.all() else state > 0
    sender, receiver, mean_power = window.sender[heard], window.receiver[heard], mean_power[heard]
    steady, doppler = world.channel.statistics(sender, receiver, slot)
    if not knows_steady_phase(world):
        steady = steady * 0
    scatter = mean_power * np.maximum(1 - power(steady[:, 0, 0]), 0).round(14)
    steady = steady * np.sqrt(mean_power)[:, None, None]
    if gain.ndim == 4:
        steady = np.tile(steady, len(subcarriers))
        gain = gain[..., subcarriers].swapaxes(2, 3).reshape(len(gain), *steady.shape[1:])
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
        mean_power=mean_power,
        ageing=Ageing(
            steady,
            scatter,
            np.full(steady.shape[:2], slot),
            doppler,
            world.channel.correlation,
            still_until=world.model.fading.next_change(slot) if world.model else 0,
        ),
        subcarrier=subcarriers[None],
    )
