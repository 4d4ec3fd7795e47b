"""Each pair's mean power gain: its path loss, its line of sight and its shadowing."""

import math

import numpy as np
from scipy.special import ndtr

from otasim import plugins
from otasim.errors import InputError, warn
from otasim.scenario import Scenario
from otasim.scenario.fields import decibels
from otasim.world import streams
from otasim.world.fading import Paths
from otasim.world.markov import autoregressive
from otasim.world.motion import Motion
from otasim.world.nodes import Nodes
from otasim.world.path_loss import Distances, PathLoss

# Shadowing is drawn so many times in each of its distances, and is straight in between. An exponential
# correlation down to every scale would make it change faster than the fading does.
_STEPS = 32
_MOST_LOSS_DB = 2500  # any more would round to a power of 0


class Propagation:
    """`ends` are a sender's and a receiver's nodes, 2 × pairs. All is the same both ways."""

    def __init__(
        self, scenario: Scenario, nodes: Nodes, motion: Motion | None, random: streams.Streams
    ) -> None:
        self._settings = settings = scenario.channel
        self._motion, self._residual = motion, scenario.radio.self_interference_db
        self._model: PathLoss = plugins.make("path-loss", settings.path_loss, scenario)
        self.node_keys = random.keys("channel", nodes.ids)
        self._lossless = settings.path_loss == "power-law" and not settings.path_loss_exponent
        self._rise = self._model.receiver_height_m - self._model.sender_height_m
        self._deviations, self._distances = (
            self._of_both_states("shadowing_db"),
            self._of_both_states("shadowing_distance_m"),
        )
        self._warned: set[str] = set()
        if motion is None and (not self._lossless or settings.shadowing_db):
            keys = "channel.path_loss_exponent and channel.shadowing_db need"
            raise InputError(
                f"{keys if settings.path_loss == 'power-law' else 'channel.path_loss needs'} nodes with "
                'positions; set network.kind to "geometric", "positions" or "cells"'
            )

    def _of_both_states(self, key: str) -> tuple[float, float]:
        """With a line of sight, and without."""
        given = getattr(self._settings, key)
        try:
            seen, hidden = np.broadcast_to(
                np.array(getattr(self._model, key) if given is None else given, float), 2
            )
        except (TypeError, ValueError):
            seen = hidden = math.nan
        if not all(0 <= each <= 50 if key == "shadowing_db" else each > 0 for each in (seen, hidden)):
            raise self._fault(f"should have one or two positive numbers as {key}")
        return seen, hidden

    def direct(self, ground: np.ndarray) -> np.ndarray:
        """The distance between the antennas."""
        return np.hypot(ground, self._rise) if self._rise else ground

    def mean_power(self, ends: np.ndarray, ground: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """times × pairs, as `ground` is."""
        if self._lossless and not any(self._deviations):
            mean = np.full(ground.shape, decibels(-(self._settings.reference_loss_db or 0)))
        else:
            mean = 10 ** (np.minimum(self._loss_db(ends, ground, seconds), _MOST_LOSS_DB) / -10)
        if self._residual is not None:
            mean[:, ends[0] == ends[1]] = decibels(self._residual)
        return mean

    def check_range(self, ground: np.ndarray) -> None:
        """Warn, once, if the model does not hold for links of these lengths."""
        if ground.size and not self._lossless:
            found = self._model.out_of_range(Distances(ground, self.direct(ground)))
            if not isinstance(found, list | tuple):
                raise self._fault("should return a list of texts from out_of_range")
            for text in map(str, found):
                if text not in self._warned:
                    self._warned.add(text)
                    warn(text)

    def _loss_db(self, ends: np.ndarray, ground: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        distances, keys = Distances(ground, self.direct(ground)), self.node_keys[ends].sum(axis=0)
        seen = np.full(ground.shape, self._settings.line_of_sight is not False)
        if self._settings.line_of_sight == "random":
            chance = self._checked(
                "line_of_sight_chance", self._model.line_of_sight_chance(distances), ground
            )
            if (chance < 1).any():
                draw = self._wandering(~keys, ends, seconds, self._model.line_of_sight_distance_m)
                seen = (ndtr(draw) < chance) | (chance >= 1)
        loss = self._checked("loss_db", self._model.loss_db(distances, seen), ground, ends[0] == ends[1])
        if any(self._deviations):
            shadow = self._wandering(keys, ends, seconds, self._distances[0])
            if self._distances[1] != self._distances[0] and not seen.all():
                shadow = np.where(seen, shadow, self._wandering(keys, ends, seconds, self._distances[1]))
            loss = loss - np.where(seen, *self._deviations) * shadow
        return loss

    def _wandering(
        self, keys: np.ndarray, ends: np.ndarray, seconds: np.ndarray, metres: float
    ) -> np.ndarray:
        """A standard normal for each pair, with the correlation exp(−the way both ends went / metres)."""
        if self._motion is None or not self._motion.moves or math.isinf(metres) or not len(keys):
            return math.sqrt(2) * streams.gaussian(keys, 0).real[None]
        nodes, where = np.unique(ends, return_inverse=True)
        moved = self._motion.travel(nodes, seconds)[0][:, where.reshape(ends.shape)].sum(axis=1)
        steps, part = np.divmod(moved * (_STEPS / metres) % 2**52, 1)
        steps, paths = steps.astype(np.int64), Paths(keys)
        first = steps.min(axis=0)
        if (count := int((steps - first).max()) + 2) < 2 * len(steps):  # many times share their two steps
            drawn = autoregressive(paths, first + np.arange(count)[:, None], 1 / _STEPS).real
            left, right = (np.take_along_axis(drawn, steps - first + later, axis=0) for later in (0, 1))
        else:
            left, right = (autoregressive(paths, steps + later, 1 / _STEPS).real for later in (0, 1))
        variance = (1 + 2 * part * (1 - part) * math.expm1(-1 / _STEPS)) / 2
        return np.asarray((left + part * (right - left)) / np.sqrt(variance))

    def _checked(
        self, method: str, values: np.ndarray, like: np.ndarray, unused: np.ndarray | bool = False
    ) -> np.ndarray:
        values = np.asarray(values)
        if values.dtype.kind in "biuf" and values.shape in ((), like.shape):
            values = np.where(unused, 0.0, np.broadcast_to(values, like.shape))
            if (values > -500).all():
                return values
        raise self._fault(f"should return finite real numbers from {method}, in the shape of the distances")

    def _fault(self, text: str) -> InputError:
        return InputError(f"path loss model {self._settings.path_loss} {text}")
