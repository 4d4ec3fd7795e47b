"""The Doppler of a channel trace, learnt from how far each estimate lies from the one before."""

from dataclasses import replace

import numpy as np
from scipy.special import j0

from otasim.engine.estimate import Estimate
from otasim.schemes.arrays import power
from otasim.world.channel import locate, pair_keys
from otasim.world.trace_timing import TraceTiming

_CANDIDATES = np.append(0, np.geomspace(1e-10, 0.7, 500))  # cycles a slot
_MEMORY = 0.95  # the weight that earlier measurements keep at each new one, since speeds change


class DopplerLearner:
    """One Doppler for all links: the slowest at which Jakes fading would have moved the gains as far."""

    def __init__(self, timing: TraceTiming) -> None:
        self._timing = timing
        self._last: Estimate | None = None
        self._expected_loss = np.zeros(len(_CANDIDATES))  # of correlation; this and the next three are sums
        self._weight = self._distance = self._power = 0.0

    def with_doppler(self, estimate: Estimate) -> Estimate:
        if self._last is not None:
            self._compare(self._last, estimate)
        self._last = estimate
        doppler = np.broadcast_to([self._doppler(), 0.0], (len(estimate.sender), 2))
        return replace(estimate, ageing=replace(estimate.ageing, doppler=doppler))

    def _compare(self, old: Estimate, new: Estimate) -> None:
        kept, places = locate(pair_keys(new.sender, new.receiver), pair_keys(old.sender, old.receiver))
        (first, first_share), (second, second_share) = _unit_gains(old, places), _unit_gains(new, kept)
        held_since = self._timing.held_since
        lags = held_since(new.ageing.measured_at[kept]) - held_since(old.ageing.measured_at[places])
        weight = first_share * second_share * (lags > 0)
        if not weight.any():
            return
        noise = (first_share + second_share - 2 * first_share * second_share) * (lags > 0)  # already weighted
        distinct, which = np.unique(lags.ravel(), return_inverse=True)
        loss = 1 - j0(2 * np.pi * _CANDIDATES[:, None] * distinct)
        self._expected_loss = _MEMORY * self._expected_loss + loss @ np.bincount(which, weight.ravel())
        self._weight = _MEMORY * self._weight + weight.sum()
        distance, both = power(second - first).mean(axis=2), (power(first) + power(second)).mean(axis=2)
        self._distance = _MEMORY * self._distance + np.sum(weight * distance - noise * (weight > 0))
        self._power = _MEMORY * self._power + np.sum(weight * both - noise * (weight > 0))

    def _doppler(self) -> float:
        first = self._timing.first_doppler
        if self._power <= 0:
            return first
        falls = np.flatnonzero(np.diff(self._expected_loss) < -1e-9 * self._weight)
        first_lobe = slice(falls[0] + 1 if len(falls) else None)
        seen = self._weight * self._distance / self._power
        # After the first lobe J₀ stays below 0.31, so estimates this unlike cannot tell speeds apart.
        if seen > 0.6 * self._weight and first > _CANDIDATES[first_lobe][-1]:
            return first
        return float(np.interp(seen, self._expected_loss[first_lobe], _CANDIDATES[first_lobe]))


def _unit_gains(estimate: Estimate, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates at a mean power of 1, and the share of their power that is not noise."""
    scatter = estimate.ageing.scatter[pairs]
    share = 1 - np.divide(estimate.error_power[pairs], scatter, out=np.ones_like(scatter), where=scatter > 0)
    size = (share * np.sqrt(scatter))[:, None, None]
    gain = estimate.gain[pairs]
    return np.divide(gain, size, out=np.zeros_like(gain), where=size > 0), share[:, None]
