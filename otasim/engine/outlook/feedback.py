"""Gains that are reported in a few bits."""

import functools

import numpy as np

_TAIL = 6  # deviations past the outermost threshold, beyond which nothing is left to integrate


def quantised(
    values: np.ndarray, bits: int, shift: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of standard normal values, given only which of 2**bits even cells each is in.

    The outer cells are open, and `shift` moves all thresholds, in units of a cell.
    """
    half = 2.0 ** (bits - 1)
    step = (1.4 + 0.315 * bits) / half  # close to the step with the least squared error
    cell = np.clip(np.floor(values / step - shift), -half, half - 1)
    low, high = (cell + shift) * step, (cell + 1 + shift) * step
    low, high = np.where(cell == -half, high - _TAIL, low), np.where(cell == half - 1, low + _TAIL, high)
    nodes, weights = _rule()
    middle, offsets = (low + high) / 2, (high - low)[..., None] / 2 * nodes
    density = weights * np.exp(-((middle[..., None] + offsets) ** 2) / 2)
    density /= density.sum(axis=-1, keepdims=True)
    centre = (density * offsets).sum(axis=-1)
    return middle + centre, (density * (offsets - centre[..., None]) ** 2).sum(axis=-1)


@functools.cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(20)
