"""The processes that otasim ships. They use nothing that a user's own could not."""

import numpy as np

from otasim.engine.clock import Process
from otasim.errors import InputError
from otasim.simulation.arguments import number
from otasim.simulation.process_context import ProcessContext

_JAMMER_SLOTS = 256  # handed to the medium at once


def battery(sim: ProcessContext, capacity: float) -> Process:
    """A sender leaves for good after the slot in which its energy reaches `capacity`."""
    capacity = number("capacity", capacity, positive=True)
    while True:
        for sender in (yield sim.spent(capacity)):
            sim.leave(sender)


def jammer(sim: ProcessContext, node: str, power: float = 1.0, duty: float = 1.0) -> Process:
    """In each slot, with the chance `duty`, the node sends a symbol of this power and a random phase."""
    size = number("power", power) ** 0.5
    if number("duty", duty) > 1:
        raise InputError(f"duty = {duty}: should be a share of the slots, from 0 to 1")
    while True:
        chance, turn = sim.rng.random((2, _JAMMER_SLOTS))
        sim.transmit(node, size * (chance < duty) * np.exp(2j * np.pi * turn))
        yield sim.timeout(_JAMMER_SLOTS)
