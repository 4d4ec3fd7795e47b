"""Neighbouring subcarriers that share one estimate, and what an estimate says of their gains.

With ρ(d) the correlation of gains d subcarriers apart, an estimate ĥ with error variance ε² gives a gain that
is d away the mean ρ ĥ and the variance σ² − |ρ|² (σ² − ε²), the steady part aside. Timing errors
are left to the estimate's outlook.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from otasim.engine.estimate import Estimate, knows_steady_phase
from otasim.engine.outlook import Outlook
from otasim.errors import InputError
from otasim.schemes.arrays import power
from otasim.world import World

SHARING_ERROR = 0.02
"""With pilots, the default subband is as wide as loses this share of a gain's power by sharing."""
_ONE_LANE = [np.zeros(1, int)]


def check_elements(elements: int, subcarriers: int) -> None:
    if elements > subcarriers:
        raise InputError(
            f'spread = "frequency" puts {elements} elements in one slot, and radio.subcarriers is '
            f'{subcarriers}; raise that, lower the scheme\'s slots, or use spread = "time"'
        )


class Subbands:
    """All have `size` subcarriers, and the last one also those that are left over."""

    def __init__(self, world: World) -> None:
        self._world, self.subcarriers = world, world.scenario.radio.subcarriers
        self.latest = world.clocks.late
        k = 0 if world.model is None or knows_steady_phase(world) else world.scenario.channel.rician_k
        self._unknown_steady = 1 - 1 / (1 + k)  # its share of the power
        self.size = min(world.scenario.controller.subband or self._default_size(), self.subcarriers)
        self.first = np.arange(self.subcarriers // self.size) * self.size
        self.middle = self.first + (self.size - 1) // 2

    def _default_size(self) -> int:
        if self.subcarriers == 1:
            return 1
        sizes = np.arange(1, self.subcarriers + 1)
        lost = 1 - power(self.correlation(sizes - 1))
        # The mean over all pairs of a pilot's subcarrier and a symbol's.
        error = 2 * (sizes * np.cumsum(lost) - np.cumsum((sizes - 1) * lost)) / sizes**2
        allowed = SHARING_ERROR if self._world.scenario.controller.csi == "pilots" else 1e-12
        return int(np.argmax(np.append(error, np.inf) > allowed)) or 1

    def frequency_correlation(self, apart: np.ndarray) -> np.ndarray:
        """Of all that the controller has to measure: the scattered part, and a steady one that turns."""
        scattered = self._world.channel.frequency_correlation(apart)
        return np.asarray(scattered + self._unknown_steady * (1 - scattered))

    def correlation(self, apart: np.ndarray) -> np.ndarray:
        """The same, with what timing errors take from it."""
        return np.asarray(self.frequency_correlation(apart) * self._world.clocks.timing_correlation(apart))

    def all_alike(self, estimate: Estimate) -> bool:
        """Whether all subcarriers have one gain, and the controller one estimate of it."""
        return self._flat and (len(self.first) == 1 or not estimate.error_power.any())

    @cached_property
    def _flat(self) -> bool:
        return self.subcarriers == 1 or np.allclose(
            self.correlation(np.arange(self.subcarriers)), 1, 0, 1e-12
        )

    def band_of(self, subcarriers: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(subcarriers // self.size, len(self.first) - 1))

    def lanes(self, symbols: int) -> list[np.ndarray]:
        """Each subband's subcarriers, as far as so many symbols need them across time."""
        used = min(self.subcarriers, symbols)
        return np.split(np.arange(used), self.first[1:][self.first[1:] < used]) if used > 1 else _ONE_LANE

    def spaced(self, elements: int, symbols: int) -> np.ndarray:
        """The subcarriers of symbols that go across frequency in one slot, symbols × elements."""
        check_elements(elements, self.subcarriers)
        apart = self.subcarriers // elements
        return np.arange(min(apart, symbols))[:, None] + apart * np.arange(elements)

    def on(self, measured: Estimate, subcarriers: np.ndarray) -> Estimate:
        """One subband's estimate, for a subcarrier picked at random among some of its own."""
        if self.subcarriers == 1 or not (apart := subcarriers - measured.subcarrier).any():
            return measured
        fading, timing = (
            self._world.channel.frequency_correlation(apart),
            self._world.clocks.timing_correlation,
        )
        if (fading == 1).all() and not self.latest:
            return measured
        if isinstance(outlook := measured.ageing.outlook, Outlook):
            return measured.expecting(outlook.elsewhere(fading, timing(apart), timing(2 * apart)))
        steady, scatter = measured.ageing.steady, measured.ageing.scatter
        moved, rho, kept = measured.gain - steady, fading.mean(axis=1), power(fading).mean(axis=1)
        varying = (kept - power(rho)) * power(moved).mean(axis=(1, 2))  # from one subcarrier to the next
        error_power = np.maximum(varying + scatter - kept * (scatter - measured.error_power), 0)
        return replace(measured, gain=steady + rho[:, None, None] * moved, error_power=error_power)
