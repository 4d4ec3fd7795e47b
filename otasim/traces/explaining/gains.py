"""The true gains in chosen slots, from a table that holds only their changes."""

import numpy as np

from otasim.traces.explaining.reading import Columns, RunReader, take

_PIECE_ROWS = 500_000
_PATH = ("receiver", "sender", "subcarrier", "sender_antenna", "receiver_antenna")


class GainHistory:
    """Reads `links` once, front to back, as long as the slots that are asked for move on."""

    def __init__(self, reader: RunReader) -> None:
        self._reader = reader
        self._restart()

    def _restart(self) -> None:
        self._rows = self._reader.read("links", ("slot", "<", 0))
        self._kept_from = self._read_to = 0
        self._step = 16

    def holding(self, slots: np.ndarray) -> Columns:
        """The rows that hold in any of some rising slots. `since` is the first of them, by its place."""
        if slots[0] < self._kept_from:
            self._restart()
        self._kept_from, found = int(slots[0]), []
        while self._read_to <= slots[-1]:
            stop = min(self._read_to + self._step, int(slots[-1]) + 1)
            new = self._reader.read("links", ("slot", ">=", self._read_to), ("slot", "<", stop))
            self._step = max(1, min(64 * self._step, self._step * _PIECE_ROWS // max(len(new["slot"]), 1)))
            self._read_to = stop
            found.append(new)
            if stop <= slots[0]:
                self._rows, found = _last(_joined([self._rows, *found])), []
        rows = _joined([self._rows, *found])
        earlier = rows["slot"] <= slots[0]
        self._rows = rows = _joined([_last(take(rows, earlier)), take(rows, ~earlier)])
        rows = rows | {"since": np.searchsorted(slots, rows["slot"])}
        return take(rows, rows["since"] < len(slots))


def _joined(pieces: list[Columns]) -> Columns:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _last(rows: Columns) -> Columns:
    """Each path's last row, unless that says it is gone."""
    if not len(rows["slot"]):
        return rows
    path = np.ravel_multi_index([rows[name] for name in _PATH], [rows[name].max() + 1 for name in _PATH])
    last = len(path) - 1 - np.unique(path[::-1], return_index=True)[1]
    return take(rows, last[rows["state"][last] > 0])
