"""Holding what a scheme's function returns to the rules."""

from typing import Any

import numpy as np

from otasim.errors import InputError
from otasim.schemes.arrays import row_power
from otasim.schemes.predict import turn_of_pairs
from otasim.schemes.problem import OK, Design, Problem


def well_formed(kind: str, found: Any, problem: Problem, slots: int | None) -> Design:
    """The design, with both matrices nodes × slots × antennas and a status for each receiver."""
    if isinstance(found, tuple) and len(found) == 2:
        found = Design(*found)
    if not isinstance(found, Design):
        raise InputError(f"scheme {kind} returned {type(found).__name__}, not a Design")
    p = _matrix(kind, "precoders", found.precoders, problem.senders, slots, problem.antennas[0])
    q = _matrix(kind, "decoders", found.decoders, problem.receivers, p.shape[1], problem.antennas[1])
    if found.replaceable and turn_of_pairs(problem, p, q) is None:
        raise InputError(
            f"scheme {kind} is marked replaceable, but a receiver listens in several slots and a sender "
            "sends in several"
        )
    status = found.status if len(found.status) else np.full(problem.receivers, OK, object)
    if np.shape(status) != (problem.receivers,):
        raise InputError(f"scheme {kind} returned a status that is not one for each receiver")
    if not isinstance(found.iterations, int | np.integer):
        raise InputError(f"scheme {kind} returned iterations that are not a whole number")
    return found.changed(precoders=p, decoders=q, status=np.asarray(status, object))


def check_energy(kind: str, found: Design, problem: Problem) -> None:
    energy = float(row_power(found.precoders * problem.amplitudes[:, None, None]).max())
    if energy > (limit := problem.energy_limit(found.slots)) * (1 + 1e-9):
        name = "slots × p_max" if problem.budget == "slot" else "p_max"
        raise InputError(
            f"scheme {kind} spends too much energy: {energy:.10g} at one sender, and {name} is "
            f"{limit:g}; amplitude² × Σ|precoder|² has to stay within it"
        )


def _matrix(kind: str, name: str, matrix: Any, nodes: int, slots: int | None, antennas: int) -> np.ndarray:
    try:
        array = np.asarray(matrix, complex)
    except (TypeError, ValueError):
        raise InputError(f"scheme {kind} returned {name} that are not an array of numbers") from None
    slots = slots or (max(array.shape[1], 1) if array.ndim > 1 else 1)
    wanted = (nodes, slots) if antennas == 1 else (nodes, slots, antennas)
    if array.shape not in (wanted, (nodes, slots, antennas)):
        raise InputError(f"scheme {kind} returned {name} of shape {array.shape}, not {wanted}")
    if not (np.abs(array) < 1e150).all():  # a larger one's square is infinite
        raise InputError(f"scheme {kind} returned {name} with NaN or infinite entries")
    return array.reshape(nodes, slots, antennas)
