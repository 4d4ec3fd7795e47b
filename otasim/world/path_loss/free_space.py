"""Friis's law between isotropic antennas."""

import numpy as np

from otasim.scenario.coherence import LIGHT_MPS
from otasim.world.path_loss.model import Distances, PathLoss


class FreeSpace(PathLoss):
    """20 lg(4π d / λ), and never a gain."""

    def loss_db(self, distances: Distances, line_of_sight: np.ndarray) -> np.ndarray:
        return np.asarray(
            20 * np.log10(np.maximum(4 * np.pi * distances.direct * self.carrier_hz / LIGHT_MPS, 1))
        )

    def out_of_range(self, distances: Distances) -> list[str]:
        if (distances.direct < LIGHT_MPS / self.carrier_hz).any():
            return ['channel.path_loss = "free-space" holds beyond a wavelength, and some links are shorter']
        return []
