"""Urban macro cells and street canyons, from 3GPP TR 38.901, tables 7.4.1-1, 7.4.2-1 and 7.5-6."""

import math

import numpy as np

from otasim.scenario.coherence import LIGHT_MPS
from otasim.world.path_loss.model import Distances
from otasim.world.path_loss.tr38901 import Standard


class _Urban(Standard):
    line_of_sight_distance_m = 50.0
    at_one_metre_db: float
    slope_db: float  # for each decade of distance, up to the breakpoint; beyond it the slope is 40
    sight_decay_m: float
    highest_user_m: float

    def with_sight_db(self, metres: np.ndarray, ground: np.ndarray) -> np.ndarray:
        station, user = self.station_height_m, self.user_height_m
        breakpoint_m = 4 * max(station - 1, 0) * max(user - 1, 0) * self.carrier_hz / LIGHT_MPS
        at_breakpoint = math.log10(max(math.hypot(breakpoint_m, station - user), 1))
        far = 40 * np.log10(metres) - (40 - self.slope_db) * at_breakpoint
        by_distance = np.where(ground > breakpoint_m, far, self.slope_db * np.log10(metres))
        return np.asarray(self.at_one_metre_db + by_distance + 20 * self.lg_ghz)

    def line_of_sight_chance(self, distances: Distances) -> np.ndarray:
        near = 18 / np.maximum(distances.ground, 18)
        return np.asarray(near + (1 - near) * np.exp(-distances.ground / self.sight_decay_m))

    def out_of_range(self, distances: Distances) -> list[str]:
        return [
            *super().out_of_range(distances),
            *self.outside("ground distances", distances.ground, 10, 5000, "m"),
            *self.outside("a user's height", self.user_height_m, 1.5, self.highest_user_m, "m"),
            *self.outside("a station's height", self.station_height_m, 10, 150, "m"),
        ]


class UrbanMacro(_Urban):
    receiver_height_m = 25.0
    shadowing_db, shadowing_distance_m = (4.0, 6.0), (37.0, 50.0)
    at_one_metre_db, slope_db, sight_decay_m = 28.0, 22.0, 63.0
    highest_user_m = 13.0  # the standard has further terms for higher users

    def without_sight_db(self, metres: np.ndarray) -> np.ndarray:
        return np.asarray(
            13.54 + 39.08 * np.log10(metres) + 20 * self.lg_ghz - 0.6 * (self.user_height_m - 1.5)
        )


class UrbanMicro(_Urban):
    receiver_height_m = 10.0
    shadowing_db, shadowing_distance_m = (4.0, 7.82), (10.0, 13.0)
    at_one_metre_db, slope_db, sight_decay_m = 32.4, 21.0, 36.0
    highest_user_m = 22.5

    def without_sight_db(self, metres: np.ndarray) -> np.ndarray:
        return np.asarray(
            22.4 + 35.3 * np.log10(metres) + 21.3 * self.lg_ghz - 0.3 * (self.user_height_m - 1.5)
        )
