"""An open office, from 3GPP TR 38.901, tables 7.4.1-1, 7.4.2-1 and 7.5-6."""

import numpy as np

from otasim.world.path_loss.model import Distances
from otasim.world.path_loss.tr38901 import Standard


class IndoorOffice(Standard):
    receiver_height_m = 3.0
    shadowing_db, shadowing_distance_m = (3.0, 8.03), (10.0, 6.0)
    line_of_sight_distance_m = 10.0

    def with_sight_db(self, metres: np.ndarray, ground: np.ndarray) -> np.ndarray:
        return np.asarray(32.4 + 17.3 * np.log10(metres) + 20 * self.lg_ghz)

    def without_sight_db(self, metres: np.ndarray) -> np.ndarray:
        return np.asarray(17.3 + 38.3 * np.log10(metres) + 24.9 * self.lg_ghz)

    def line_of_sight_chance(self, distances: Distances) -> np.ndarray:
        ground = distances.ground
        return np.where(
            ground <= 49, np.exp(-np.maximum(ground - 5, 0) / 70.8), 0.54 * np.exp((49 - ground) / 211.7)
        )

    def out_of_range(self, distances: Distances) -> list[str]:
        return [*super().out_of_range(distances), *self.outside("distances", distances.direct, 1, 150, "m")]
