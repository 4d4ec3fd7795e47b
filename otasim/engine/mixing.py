"""Σ_i h_ij x_i for every receiver: the gains of a window as a matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from otasim.world.channel import Window

_DENSE_CELLS = 4096

Ports = tuple[int, int, int]  # nodes, subcarriers, antennas


class Mixer:
    """A port is an antenna of a node on a subcarrier. Signals are ports, or ports × slots."""

    def __init__(self, window: Window, senders: Ports, receivers: Ports) -> None:
        self.window, self.width = window, senders[1]
        (_, width, sending), receiving = senders, receivers[2]
        self._shape = (receivers[0] * width * receiving, senders[0] * width * sending)
        gain, self._columns, self._rows = window.gain, window.sender, window.receiver
        if gain.ndim == 5:
            gain = gain[..., :width]
        if width * sending * receiving > 1:
            antenna, heard_by, subcarrier = np.indices((sending, receiving, width)).reshape(3, -1)
            self._columns = ((window.sender[:, None] * width + subcarrier) * sending + antenna).ravel()
            self._rows = ((window.receiver[:, None] * width + subcarrier) * receiving + heard_by).ravel()
        self._gains = gain.reshape(len(gain), -1)
        self._moves = len(gain) > 1
        self._dense: np.ndarray | None = None
        if self._shape[0] * self._shape[1] <= _DENSE_CELLS:
            self._dense = np.zeros((len(gain), *self._shape), complex)
            self._dense[:, self._rows, self._columns] = self._gains

    def one_slot(self, slot: int, sent: np.ndarray) -> np.ndarray:
        row = slot - self.window.start if self._moves else 0
        if self._dense is not None:
            return self._dense[row].dot(sent)  # type: ignore[no-any-return]
        self._sparse.data = self._gains[row]
        return np.atleast_1d(self._sparse @ sent)

    def slots_from(self, slot: int, sent: np.ndarray) -> np.ndarray:
        if not self._moves:
            return np.asarray((self._sparse if self._dense is None else self._dense[0]) @ sent)
        rows = slice(slot - self.window.start, slot - self.window.start + sent.shape[1])
        if self._dense is not None:
            return np.asarray((self._dense[rows] @ sent.T[:, :, None])[:, :, 0].T)
        return np.asarray(self._adder @ (self._gains[rows].T * sent[self._columns]))

    @cached_property
    def _sparse(self) -> Any:
        return sparse.coo_array((self._gains[0], (self._rows, self._columns)), shape=self._shape)

    @cached_property
    def _adder(self) -> Any:
        """Adds up the paths that end at each receiving port."""
        paths = len(self._rows)
        return sparse.csr_array((np.ones(paths), (self._rows, np.arange(paths))), (self._shape[0], paths))
