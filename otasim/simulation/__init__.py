"""Joins world, schemes, engine and recorder into one run."""

from otasim.simulation.run import conclude_run, simulate_scheme
from otasim.simulation.setup import Setup, prepare

__all__ = ["Setup", "conclude_run", "prepare", "simulate_scheme"]
