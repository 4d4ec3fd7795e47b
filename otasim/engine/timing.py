"""How late each sender is likely to be, by the way in which its gains turn from subband to subband."""

import math

import numpy as np
from scipy import sparse

from otasim.engine.estimate import Estimate

_CASES = 6
_STEPS_A_CYCLE = 64  # of the turn between the outermost subbands


def likely_delays(measured: Estimate, gains: np.ndarray, inverse: np.ndarray, latest: float) -> np.ndarray:
    """Equally likely delays of each pair's sender, cases × pairs, in cycles from one subcarrier to the next.

    Before the measurement a delay is even up to `latest`. `gains` is pairs × antennas × antennas × subbands.
    Turned back by the right delay they are Gaussian, and `inverse` over their power is their precision.
    """
    places, pairs = measured.subcarrier[0], len(gains)
    steps = _STEPS_A_CYCLE * max(1, math.ceil(latest * np.ptp(places)))
    grid = latest * (np.arange(steps) + 0.5) / steps
    known = measured.ageing.scatter - measured.error_power
    rows = gains.reshape(pairs, -1, len(places))
    terms = (rows.conj().swapaxes(1, 2) @ rows * inverse).reshape(pairs, -1)
    weight = np.divide(1, known, out=np.zeros_like(known), where=known > 0)
    sender = np.unique(measured.sender, return_inverse=True)[1]
    by_sender = sparse.csr_array((weight, (sender, np.arange(pairs)))) @ terms
    surprise = (by_sender @ np.exp(2j * np.pi * np.outer(places - places[:, None], grid))).real
    chance = np.cumsum(np.exp(surprise.min(axis=1, keepdims=True) - surprise), axis=1)
    shares = (np.arange(_CASES) + 0.5)[:, None, None] / _CASES
    return np.asarray(grid[(chance < shares * chance[:, -1:]).sum(axis=2)][:, sender])
