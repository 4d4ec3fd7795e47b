"""What a receiver that listens in one slot does with its antennas."""

import numpy as np

from otasim.schemes import core
from otasim.schemes.arrays import power
from otasim.schemes.fits import batches
from otasim.schemes.problem import Problem

_STARTS = 12
_CELLS = 200_000  # links × starts


def for_inverting(links: Problem, gain: np.ndarray) -> np.ndarray:
    """Combiners that keep the links' needs, D² / h², small."""
    return search(links, gain, links.wanted**2, np.zeros(len(gain)))


def search(
    links: Problem, gain: np.ndarray, need: np.ndarray, floor: np.ndarray, near: np.ndarray | None = None
) -> np.ndarray:
    """For each receiver, a unit vector w over its antennas with a small Σ need / (floor + |H w|²).

    It is the best of several descents from fixed random starts, or of one from `near`.
    """
    sending, antennas = gain.shape[1:]
    found = np.full((links.receivers, antennas), antennas**-0.5, complex)
    if antennas == 1 or not len(gain):
        return found
    unit, count = core.rms(gain), 1 if near is not None else int(np.clip(_CELLS // len(gain), 1, _STARTS))
    need, floor = need / (need.max() or 1), floor / unit**2 + 1e-60
    for batch in batches(links.receiver, links.sender, links.receivers, count):
        rows = (gain[batch.pairs] / unit).reshape(len(batch.nodes), -1, antennas)
        if near is None:
            w = np.tile(core.scatter((count, 1, antennas))[:, 0].T, (len(rows), 1, 1))
        else:
            w = near[batch.nodes, :, None]
        needs, floors = (need[batch.pairs] * batch.real)[..., None], floor[batch.pairs][..., None]
        found[batch.nodes] = _descended(rows, sending, needs, floors, w, 30 if near is None else 8)
    return found


def _descended(
    rows: np.ndarray, sending: int, need: np.ndarray, floor: np.ndarray, w: np.ndarray, steps: int
) -> np.ndarray:
    """The best of the starts w, receivers × antennas × starts, after steps that are kept if they gain."""
    adjoint = rows.conj().swapaxes(1, 2)

    def at(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arriving = (rows @ w).reshape(len(rows), -1, sending, w.shape[2])
        heard = power(arriving).sum(axis=2) + floor
        each = need / heard
        pull = adjoint @ (arriving * (each / heard)[:, :, None]).reshape(len(rows), -1, w.shape[2])
        return each.sum(axis=1, keepdims=True), _unit(pull - w * (w.conj() * pull).sum(axis=1, keepdims=True))

    (lowest, pull), step = at(w), np.array(0.5 if w.shape[2] > 1 else 0.1)
    for _ in range(steps):
        trial = _unit(w + step * pull)
        cost, onward = at(trial)
        better = cost < lowest
        w, pull, lowest = np.where(better, trial, w), np.where(better, onward, pull), np.minimum(cost, lowest)
        step = step * np.where(better, 1.3, 0.4)
    return w[np.arange(len(w)), :, lowest[:, 0].argmin(axis=1)]


def _unit(w: np.ndarray) -> np.ndarray:
    w = w / (np.abs(w).max(axis=1, keepdims=True) + 1e-300)
    return np.asarray(w / (np.sqrt(power(w).sum(axis=1, keepdims=True)) + 1e-300))
