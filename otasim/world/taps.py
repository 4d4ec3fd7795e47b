"""A channel's echoes: the gain on subcarrier k is Σ_l a_l exp(−2πi k Δf τ_l), with independent taps a_l."""

import functools
import math

import numpy as np

from otasim.scenario import Scenario

# 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-3: delays in units of the delay spread, and powers in dB.
TDL = {
    "tdl-a": (
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242, 2.1718,
         2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8, -11.3,
         -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "tdl-b": (
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283, 1.1021,
         1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9, -7.6, -12.2,
         -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "tdl-c": (
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336, 1.2285,
         1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7, -13.2,
         -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ),
}  # fmt: skip
_EXPONENTIAL_SPAN = 8  # delay spreads; what lies beyond is 0.03 % of the power
_EXPONENTIAL_ERROR = 0.02  # in the size of the correlation, at any distance within the band
_MOST_TAPS = 1024
_MEASURED_CELLS = 2**20


class Taps:
    """One tap where all subcarriers fade alike."""

    def __init__(self, scenario: Scenario) -> None:
        radio, channel = scenario.radio, scenario.channel
        self.subcarriers = radio.subcarriers
        step = channel.delay_spread_s * (radio.spacing_hz or 0) * (radio.subcarriers > 1)
        self.response, self._correlation = _profile(channel.profile, step, radio.subcarriers)
        self.width = max(self.response.shape)  # the most numbers that a path needs in a slot

    def __len__(self) -> int:
        return len(self.response)

    def correlation(self, apart: np.ndarray) -> np.ndarray:
        """E[h(k + apart) conj(h(k))]."""
        return at_distances(self._correlation, apart)


def at_distances(correlation: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Look up a correlation that is listed for 0, 1, 2, … subcarriers apart, at distances of either sign."""
    found = correlation[np.abs(apart)]
    return np.where(np.asarray(apart) < 0, found.conj(), found)


def measured_correlation(gains: np.ndarray, mean_power: np.ndarray) -> np.ndarray:
    """At each distance, of gains that are rows × subcarriers. Strong and weak links count alike."""
    heard = np.flatnonzero(mean_power > 0) if gains.ndim == 2 else np.empty(0, int)
    if not len(heard):
        return np.ones(gains[0].size, complex)
    rows = np.random.default_rng(0).permutation(heard)[: _MEASURED_CELLS // gains.shape[1]]
    gains, count = gains[rows] / np.sqrt(mean_power[rows, None]), gains.shape[1]
    products = np.fft.ifft((np.abs(np.fft.fft(gains, 2 * count)) ** 2).sum(axis=0))[:count]
    powers = (np.abs(gains) ** 2).sum(axis=0)
    sizes = np.sqrt(np.cumsum(powers) * np.cumsum(powers[::-1]))[::-1]  # of the two ends of each distance
    return np.asarray(np.divide(products, sizes, out=np.zeros_like(products), where=sizes > 0))


@functools.lru_cache(maxsize=4)
def _profile(name: str, step: float, subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """What each tap of unit power adds to each subcarrier, and the correlation at each distance.

    `step` is the delay spread times the spacing.
    """
    if not step:
        delays, powers = np.zeros(1), np.ones(1)
    elif name == "exponential":
        delays, powers = _exponential(step * np.arange(subcarriers))
    else:
        delays, powers = np.array(TDL[name][0]), 10 ** (np.array(TDL[name][1]) / 10)
    turns, powers = (
        np.exp(-2j * np.pi * step * np.outer(delays, np.arange(subcarriers))),
        powers / powers.sum(),
    )
    correlation = powers @ turns
    correlation[0] = 1
    return np.sqrt(powers)[:, None] * turns, correlation


def _exponential(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced taps with an RMS delay spread of 1, as few as pass for a continuous profile.

    `distances` are in units of 1 / delay spread.
    """
    wanted, count = 1 / np.hypot(1, 2 * np.pi * distances), 2 * _EXPONENTIAL_SPAN
    while True:
        delays = np.arange(count) * (_EXPONENTIAL_SPAN / count)
        powers = np.exp(-delays) / np.exp(-delays).sum()
        delays /= math.sqrt(powers @ delays**2 - (powers @ delays) ** 2)
        found = np.abs(powers @ np.exp(-2j * np.pi * np.outer(delays, distances)))
        if count == _MOST_TAPS or np.abs(found - wanted).max() <= _EXPONENTIAL_ERROR:
            return delays, powers
        count = min(math.ceil(1.2 * count), _MOST_TAPS)
