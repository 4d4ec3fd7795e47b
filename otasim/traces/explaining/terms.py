"""The terms of an error, each by its definition.

For one sender and receiver, s is the symbol, w the weight wanted, z_t = p_t q_t, ĥ the controller's estimate,
h₀ the true gain when that was measured, and h_t the true gain of element t. Both are on the element's own
subcarrier. A pair that is out of range has no h_t, and h₀ stands in, so that it counts as lost and not aged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from otasim.traces.explaining.arrays import Arrays, find, key
from otasim.traces.explaining.gains import GainHistory
from otasim.traces.explaining.reading import Columns, Rounds, RunReader

MEANINGS = {
    "bias": "the design's weights are off, even on the gains that the controller had",
    "estimation": "the controller's gains were wrong when it got them",
    "ageing": "the gains changed between measuring and sending",
    "lost": "a sender left, or went out of range, after the design",
    "interference": "signals that the receiver did not want",
    "noise": "the receiver's own noise",
    "function": "what the nonlinear last step adds to the error of the sum",
}
TERMS = tuple(MEANINGS)
OF_SENDERS = TERMS[:5]

_PATHS = 2**15  # products of a cell and a pair that are worked on at once
_NUMBERS = 2**22  # in the arrays of the rounds that are read at once


@dataclass(frozen=True)
class Explained:
    """The answers of some rounds. Terms are in the data's units."""

    answers: Columns  # rows of `estimates`
    totals: np.ndarray  # answers × TERMS
    _arrays: Arrays
    _by_pair: np.ndarray  # OF_SENDERS × symbols × pairs, in a symbol's units
    _places: Columns  # each answer's `symbol`, and the `part` and `scale` that it has there

    def by_sender(self, answer: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The senders that an answer's receiver may hear, which it wants, and senders × OF_SENDERS."""
        symbol, part, scale = (self._places[name][answer] for name in ("symbol", "part", "scale"))
        pairs = slice(
            *np.searchsorted(self._arrays.receiver, self.answers["receiver"][answer] + np.arange(2))
        )
        terms = _in_data_units(self._by_pair[:, symbol, pairs].T, part, scale)
        return self._arrays.sender[pairs], self._arrays.wanted[symbol, pairs], terms


def explain_rounds(
    reader: RunReader, scheme: str, numbers: Sequence[int], component: int | None = None
) -> Iterator[Explained]:
    """Some rounds in rising order, as many at a time as fit in memory."""
    history, done, step = GainHistory(reader), 0, 1
    while done < len(numbers):
        rounds, size = reader.rounds(scheme, numbers[done : done + step], component), 0
        if rounds is not None:
            arrays = Arrays(rounds, reader, history)
            size = arrays.size
            yield _explained(rounds, arrays)
        done += step
        step = max(1, min(32 * step, step * _NUMBERS // size)) if size else min(2 * step, max(step, 16))


def _explained(rounds: Rounds, arrays: Arrays) -> Explained:
    answers, samples = rounds.estimates, rounds.samples
    by_pair, noise, error_of_sums = _in_symbol_units(arrays)
    components, first = np.unique(key(samples["round"], samples["component"]), return_index=True)
    sample = first[find(components, key(answers["round"], answers["component"]))]
    part, scale = samples["part"][sample], samples["scale"][sample]
    symbol = find(arrays.symbols, key(answers["round"], samples["symbol"][sample]))
    place = symbol, answers["receiver"]

    totals = [_by_receiver(arrays, term)[place] for term in by_pair] + [noise[place]]
    totals = [_in_data_units(total, part, scale) for total in totals]
    added = answers["estimate"] - answers["truth"] - _in_data_units(error_of_sums[place], part, scale)
    totals.append(np.where(samples["linear"][sample], 0, added))
    places = {"symbol": symbol, "part": part, "scale": scale}
    return Explained(answers, np.stack(totals, axis=1), arrays, by_pair, places)


def _in_symbol_units(arrays: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """OF_SENDERS × symbols × pairs; and for symbols × receivers, the noise and Σ q rx − Σ w s."""
    by_pair = np.zeros((len(OF_SENDERS) + 1, *arrays.weight.shape), complex)
    for cell, pair in _paths(arrays):
        place = arrays.symbol[cell] * len(arrays.sender) + pair
        for total, values in zip(by_pair, _on_paths(arrays, cell, pair), strict=True):
            np.add.at(total.reshape(-1), place, values)
    wanted = arrays.weight * arrays.data[:, arrays.sender]
    by_pair[0] -= wanted
    decoded = np.zeros((len(arrays.symbols), arrays.receivers), complex)
    np.add.at(decoded, arrays.symbol, (arrays.decoders * arrays.heard).sum(axis=2))
    return by_pair[:-1], decoded - _by_receiver(arrays, by_pair[-1]), decoded - _by_receiver(arrays, wanted)


def _on_paths(arrays: Arrays, cell: np.ndarray, pair: np.ndarray) -> tuple[np.ndarray, ...]:
    """What a cell and a pair add to each of OF_SENDERS, w aside, and to the signal Σ q h_t tx."""
    sender, symbol, subcarrier = arrays.sender[pair], arrays.symbol[cell], arrays.subcarrier[cell]
    decoder, wanted = arrays.decoders[cell, arrays.receiver[pair]], arrays.wanted[symbol, pair]

    def through(gains: np.ndarray, signal: np.ndarray) -> np.ndarray:
        if gains.shape[1:] == (1, 1):
            return np.asarray(gains[:, 0, 0] * signal[:, 0] * decoder[:, 0])
        return np.asarray(np.einsum("pab,pa,pb->p", gains, signal, decoder))

    known, now = (arrays.estimate[cell], pair), (arrays.epoch[cell], subcarrier, pair)
    then = arrays.measured_in[known]
    measured = arrays.gains[then, subcarrier[:, None], pair[:, None], np.arange(then.shape[1])]
    measured[then < 0] = 0
    gains, in_range, sent = arrays.gains[now], arrays.in_range[now], arrays.sent[cell, sender]

    due = arrays.precoders[cell, sender] * (arrays.data[symbol, sender] * wanted)[:, None]
    as_known, as_measured = through(arrays.estimates[known], due), through(measured, due)
    as_aged = np.where(in_range, through(gains, due), as_measured)
    lost = -as_aged * ~(in_range & sent.any(axis=1))
    signal, raw = through(gains, sent), 0 if arrays.raw is None else through(gains, arrays.raw[cell, sender])
    return as_known, as_measured - as_known, as_aged - as_measured, lost, signal * ~wanted + raw, signal + raw


def _paths(arrays: Arrays) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each cell with each pair whose receiver gives that cell any weight, a bounded number at a time."""
    cell, receiver = np.nonzero(arrays.decoders.any(axis=2))
    starts = np.searchsorted(arrays.receiver, np.arange(arrays.receivers + 1))
    counts = np.diff(starts)[receiver]
    cuts = np.searchsorted(np.cumsum(counts), np.arange(_PATHS, counts.sum(), _PATHS))
    for cells, first, count in zip(
        *(np.split(each, cuts) for each in (cell, starts[receiver], counts)), strict=True
    ):
        yield (
            np.repeat(cells, count),
            np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum()),
        )


def _by_receiver(arrays: Arrays, values: np.ndarray) -> np.ndarray:
    """symbols × pairs to symbols × receivers."""
    found = np.zeros((len(values), arrays.receivers), complex)
    if len(arrays.receiver):
        receivers, starts = np.unique(arrays.receiver, return_index=True)
        found[:, receivers] = np.add.reduceat(values, starts, axis=1)
    return found


def _in_data_units(values: np.ndarray, part: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A real datum rides in one half of a symbol, and the receiver drops the other."""
    return np.asarray(np.choose(part, (values.real, values.imag, values)) * scale)
