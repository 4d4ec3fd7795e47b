"""Joins world, schemes, engine and recorder into one run."""

from otasim.simulation.run import simulate
from otasim.simulation.setup import Setup, prepare

__all__ = ["Setup", "prepare", "simulate"]
