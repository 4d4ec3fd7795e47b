"""The SimPy processes: senders and receivers (nodes), the medium, and the controller."""

from otasim.engine.controller import Monitor, simulate

__all__ = ["Monitor", "simulate"]
