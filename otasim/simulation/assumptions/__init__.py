"""Warnings that say what was assumed, each with the key that changes it."""

from otasim.simulation.assumptions.idle_senders import IdleSenders
from otasim.simulation.assumptions.outcome import outcome_warnings
from otasim.simulation.assumptions.starting import StartingAssumptions
from otasim.simulation.assumptions.trace import past_the_end

__all__ = ["IdleSenders", "StartingAssumptions", "outcome_warnings", "past_the_end"]
