"""What the models of 3GPP TR 38.901, section 7.4, have in common."""

import math

import numpy as np

from otasim.world.path_loss.model import Distances, PathLoss


class Standard(PathLoss):
    """The higher end of a link is the station. Distances under 1 m count as 1 m."""

    sender_height_m = 1.5

    def with_sight_db(self, metres: np.ndarray, ground: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def without_sight_db(self, metres: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def loss_db(self, distances: Distances, line_of_sight: np.ndarray) -> np.ndarray:
        metres = np.maximum(distances.direct, 1)
        seen = self.with_sight_db(metres, distances.ground)
        return np.where(line_of_sight, seen, np.maximum(seen, self.without_sight_db(metres)))

    @property
    def lg_ghz(self) -> float:
        return math.log10(self.carrier_hz / 1e9)

    @property
    def user_height_m(self) -> float:
        return min(self.sender_height_m, self.receiver_height_m)

    @property
    def station_height_m(self) -> float:
        return max(self.sender_height_m, self.receiver_height_m)

    def outside(self, what: str, values: np.ndarray | float, low: float, high: float, unit: str) -> list[str]:
        if np.all((values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))):
            return []
        return [
            f'channel.path_loss = "{self.settings.path_loss}" holds for {what} '
            f"from {low:g} to {high:g} {unit}, and is used outside that range"
        ]

    def out_of_range(self, distances: Distances) -> list[str]:
        return self.outside("a frequency (radio.carrier_hz)", self.carrier_hz / 1e9, 0.5, 100, "GHz")
