"""What every path loss model is given and has to answer."""

import math
from dataclasses import dataclass

import numpy as np

from otasim.scenario import Scenario


@dataclass(frozen=True)
class Distances:
    """Between senders and receivers, in metres. The arrays have one shape, which may be any."""

    ground: np.ndarray
    direct: np.ndarray  # with the difference in height


class PathLoss:
    """The mean loss of a pair of nodes. otasim draws the line of sight, and adds shadowing and fading.

    The class attributes are defaults for the keys of those names; an instance has the heights in force.
    """

    sender_height_m = 0.0
    receiver_height_m = 0.0
    shadowing_db = (0.0, 0.0)  # with a line of sight, and without
    shadowing_distance_m = (math.inf, math.inf)
    line_of_sight_distance_m = math.inf  # how far nodes move until a line of sight comes or goes

    def __init__(self, scenario: Scenario) -> None:
        self.settings, self.options = scenario.channel, scenario.channel.options
        self.carrier_hz = scenario.radio.carrier_hz
        if scenario.network.sender_height_m is not None:
            self.sender_height_m = scenario.network.sender_height_m
        if scenario.network.receiver_height_m is not None:
            self.receiver_height_m = scenario.network.receiver_height_m

    def loss_db(self, distances: Distances, line_of_sight: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def line_of_sight_chance(self, distances: Distances) -> np.ndarray:
        return np.ones_like(distances.ground)

    def out_of_range(self, distances: Distances) -> list[str]:
        """A warning for each way in which these links, or the settings, lie outside the model's range.

        Equal texts are shown once, so a text should not quote a distance.
        """
        return []
