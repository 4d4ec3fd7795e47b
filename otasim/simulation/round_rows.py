"""The tables of a round's data and answers: `rounds`, `estimates` and `samples`."""

from collections.abc import Iterator

import numpy as np

from otasim.engine.bursts import Burst
from otasim.engine.round import Round
from otasim.schemes.arrays import power
from otasim.simulation.rows import Rows
from otasim.simulation.scoring import Score

_ROWS = 2**16  # that are made at once


class RoundRows:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._energy = rows, np.empty((0, 0))
        self._samples = rows.wants("samples")
        self._places = rows.encode("part", ["re", "im", "both"])

    def begin(self, round: Round) -> None:
        if self._samples:
            self._energy = np.zeros((len(round.task.senders), round.sample.encoding.symbols))

    def add_energy(self, round: Round, burst: Burst) -> None:
        """What each sender spent on each symbol."""
        if not self._samples:
            return
        plan, senders = round.plan, len(self._energy)
        if round.symbols == 1 and plan.width == 1:
            self._energy[:, 0] += burst.energy.sum(axis=1)
            return
        frames = max(len(burst.slots) // plan.length, 1)
        each = burst.energy[:, None] if plan.width == 1 else power(burst.sent).sum(axis=2)
        by_frame = each.reshape(senders, plan.width, frames, -1).sum(axis=3).transpose(0, 2, 1)
        by_symbol = plan.by_lane(by_frame).reshape(senders, -1)[:, : round.symbols - round.symbol]
        self._energy[:, round.symbol : round.symbol + by_symbol.shape[1]] += by_symbol

    def add(self, round: Round, found: Score) -> None:
        rows, dimension = self._rows, round.sample.encoding.dimension
        if rows.wants("rounds") or rows.wants("estimates"):
            who = round.task.receivers.nonzero()[0]
            when = {"block": round.block, "round": round.number, "slot": round.end, "start_slot": round.start}
            status = rows.encode("status", round.status)
        if rows.wants("rounds"):
            rows.add(
                "rounds",
                len(who),
                **when,
                receiver=rows.ids["receiver"][who],
                squared_error=found.error[who] / dimension,
                predicted_mse=(found.bias + found.noise)[who] / dimension,
                status=status[who],
                components=dimension,
                estimate_age_slots=found.age[who],
                design=round.first_plan.decisions[0].number,
            )
        for each, component in _cells(who, dimension) if rows.wants("estimates") else ():
            assert found.predicted is not None
            truth, answers = found.truth[each, component], round.answers[each, component]
            rows.add(
                "estimates",
                len(each),
                **when,
                receiver=rows.ids["receiver"][each],
                component=component,
                truth_re=truth.real,
                truth_im=truth.imag + 0 * truth.real,  # so that a missing value is missing in both parts
                estimate_re=answers.real,
                estimate_im=answers.imag + 0 * answers.real,
                squared_error=power(answers - truth),
                predicted_mse=found.predicted[each, component],
                status=status[each],
                senders=round.task.terms.counts[each],
                lost_senders=found.lost_senders[each],
                estimate_age_slots=found.age[each],
            )
        if self._samples:
            self._add_samples(round)

    def _add_samples(self, round: Round) -> None:
        sample, encoding, energy = round.sample, round.sample.encoding, self._energy
        symbols, features = sample.symbols(0, encoding.symbols), encoding.parts // encoding.dimension
        if encoding.packed:
            symbol_of = np.arange(encoding.parts) // 2
            energy = energy[:, symbol_of] / np.bincount(symbol_of)[symbol_of]
        if features > 1:
            energy = energy.reshape(len(energy), encoding.dimension, features).sum(axis=2)
        for each, component in _cells(round.task.senders.nonzero()[0], encoding.dimension):
            values, part = sample.values[each, component], (component + 1) * features - 1
            symbol = part // 2 if encoding.packed else part
            sent = symbols[each, symbol]
            self._rows.add(
                "samples",
                len(each),
                block=round.block,
                round=round.number,
                sender=self._rows.ids["sender"][each],
                component=component,
                re=values.real,
                im=values.imag,
                energy=energy[each, component],
                symbol=symbol,
                part=self._places[part % 2] if encoding.packed else "re" if encoding.real else "both",
                symbol_re=sent.real,
                symbol_im=sent.imag,
                scale=encoding.scale[part],
                linear=encoding.linear,
            )


def _cells(nodes: np.ndarray, dimension: int) -> Iterator[tuple[np.ndarray, np.ndarray | int]]:
    """Each of these nodes with each component, a bounded number at a time."""
    if dimension == 1:
        yield nodes, 0
        return
    count = len(nodes) * dimension
    for start in range(0, count, _ROWS):
        node, component = np.divmod(np.arange(start, min(start + _ROWS, count)), dimension)
        yield nodes[node], component
