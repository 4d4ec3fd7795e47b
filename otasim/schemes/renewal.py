"""Designing the unsent slots of a symbol anew, for schemes whose slots stand alone."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from otasim.schemes.arrays import row_power
from otasim.schemes.problem import Design, Problem

if TYPE_CHECKING:
    from otasim.schemes.scheme import Scheme


def redesign(
    scheme: "Scheme", problem: Problem, current: Design, sent: int, mse_unit: float
) -> Design | None:
    """The design with its slots from `sent` on made anew, within the energy left; None if they do not fit."""
    left, listens = current.slots - sent, current.decoders[:, sent:].any(axis=2)
    if not current.replaceable or left <= 0:
        return None
    problem = replace(problem.take(listens.any(axis=1)[problem.receiver]), turns=listens.argmax(axis=1))
    # A sender that has spent some of its energy is the same as one with weaker gains.
    spent = row_power(current.precoders[:, :sent]) * problem.amplitudes**2 / problem.p_max
    factor = np.sqrt(np.maximum(1 - spent, 1e-14))
    shorter = replace(scheme, options=scheme.options.model_copy(update={"slots": left, "certify": False}))
    new = shorter.design(problem.attenuated(factor), mse_unit)
    if new.shortfall or new.slots != left:
        return None
    return replace(
        new,
        precoders=np.hstack([current.precoders[:, :sent], new.precoders * factor[:, None, None]]),
        decoders=np.hstack([current.decoders[:, :sent], new.decoders]),
        replaceable=True,
    )
