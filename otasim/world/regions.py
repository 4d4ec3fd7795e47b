"""Where generated nodes are placed, and where they draw their waypoints."""

import math

import numpy as np

from otasim.scenario.settings import Network


class Rectangle:
    def __init__(self, network: Network) -> None:
        self._sides = np.array(network.area_m)
        self.diameter = float(np.hypot(*self._sides))
        self.centres = np.empty((0, 2))

    def draw(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Evenly spread points, with a last axis of x and y."""
        return rng.random((*shape, 2)) * self._sides

    def mean_distance(self) -> float:
        """Between two points."""
        # Each coordinate's difference has a triangular density; these are the midpoints of its quantiles.
        gaps = 1 - np.sqrt((np.arange(256) + 0.5) / 256)
        return float(np.hypot(self._sides[0] * gaps[:, None], self._sides[1] * gaps).mean())


class Hexagons:
    """Cells in rings about the origin, each with two of its corners to the left and right of its centre."""

    def __init__(self, network: Network) -> None:
        self._radius = network.cell_radius_m
        neighbours = math.sqrt(3) * self._radius * np.exp(1j * np.pi * (np.arange(7) + 0.5) / 3)
        centres, ring = [0j], 0
        while len(centres) < network.cells:
            ring += 1
            steps = np.arange(ring)
            centres += [*((ring - steps) * neighbours[:-1, None] + steps * neighbours[1:, None]).ravel()]
        self.centres = _xy(np.array(centres[: network.cells]) / self._radius).round(12) * self._radius + 0.0
        self.diameter = 2 * (float(np.hypot(*self.centres.T).max()) + self._radius)

    def draw(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        cell, third, along, across = np.moveaxis(rng.random((*shape, 4)), -1, 0)
        turn = np.exp(2j * np.pi / 3)  # a hexagon is three rhombi
        inside = self._radius * (along + across * turn) * turn ** np.floor(3 * third)
        return np.asarray(self.centres[(cell * len(self.centres)).astype(int)] + _xy(inside))

    def mean_distance(self) -> float:
        ends = self.draw(np.random.default_rng(0), 2, 50_000)
        return float(np.hypot(*(ends[0] - ends[1]).T).mean())


def region_of(network: Network) -> Rectangle | Hexagons:
    return Hexagons(network) if network.kind == "cells" else Rectangle(network)


def _xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
