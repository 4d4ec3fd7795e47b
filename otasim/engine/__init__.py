"""The SimPy processes: senders and receivers (nodes), the medium, and the controller."""

from otasim.engine.controller import Controller
from otasim.engine.monitor import Monitor

__all__ = ["Controller", "Monitor"]
