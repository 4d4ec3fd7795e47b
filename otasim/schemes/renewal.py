"""Designing the unsent slots of a symbol anew, for schemes whose slots stand alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from otasim.schemes.arrays import row_power
from otasim.schemes.predict import Errors, single_slots
from otasim.schemes.problem import Design, Problem

if TYPE_CHECKING:
    from otasim.schemes.scheme import Scheme


def redesign(
    scheme: "Scheme", problem: Problem, current: Design, sent: int, mse_unit: float
) -> Design | None:
    """The design with its slots from `sent` on made anew, within the energy left; None if they do not fit."""
    left = current.slots - sent
    if not current.replaceable or left <= 0:
        return None
    sends, listens = (
        np.asarray(rows[:, sent:].any(axis=2)) for rows in (current.precoders, current.decoders)
    )
    problem = problem.for_slots(current.slots)
    if scheme.traits.turns == "senders" or single_slots(current.decoders) is None:
        unsent = sends.sum(axis=1)[problem.sender] > 0
        rest = problem.take(unsent).changed(sender_turns=sends.argmax(axis=1))
    else:
        unsent = listens.sum(axis=1)[problem.receiver] > 0
        rest = problem.take(unsent).changed(turns=listens.argmax(axis=1))
    # A sender that has spent some of its energy is the same as one with weaker gains.
    spent = row_power(current.precoders[:, :sent]) * problem.amplitudes**2 / problem.p_max
    factor = np.sqrt(np.maximum(1 - spent, 1e-14))
    # If it has less left than its links' share, they are to count as faded by that much.
    share = rest.per_sender(rest.linked) / np.maximum(problem.per_sender(problem.linked), 1)
    rest = rest.attenuated(factor)
    rest = rest.changed(mean_power=rest.mean_power * np.maximum(share / factor**2, 1)[rest.sender])
    shorter = replace(scheme, options=scheme.options.model_copy(update={"slots": left, "certify": False}))
    new = shorter.design(rest, mse_unit)
    if new.shortfall or new.slots != left:
        return None
    return new.changed(
        precoders=np.hstack([current.precoders[:, :sent], new.precoders * factor[:, None, None]]),
        decoders=np.hstack([current.decoders[:, :sent], new.decoders]),
        replaceable=True,
    )


def joined(parts: Sequence[tuple[int, Errors]], design: Design) -> Errors:
    """The errors of a symbol whose senders took turns, from those of the design in force from each slot on.

    A pair has its error from the design under which its sender's turn came. `design` is the first of them.
    """
    turns = single_slots(design.precoders)
    assert turns is not None
    under = np.searchsorted([first for first, _ in parts], turns, side="right") - 1
    last = parts[-1][1]
    kept = [(each, under[each.problem.sender] == index) for index, (_, each) in enumerate(parts)]
    sender = np.concatenate([each.problem.sender[pairs] for each, pairs in kept])
    receiver = np.concatenate([each.problem.receiver[pairs] for each, pairs in kept])
    kept = [(each, pairs) for each, pairs in kept if pairs.any() or each is last]
    order, arrays = np.argsort(sender, kind="stable"), {}
    for name in set.intersection(*({*each.over_pairs()} for each, _ in kept)):
        arrays[name] = np.concatenate([each.over_pairs()[name][pairs] for each, pairs in kept])[order]
    return Errors(
        last.problem.changed(sender=sender[order], receiver=receiver[order]), noise=last.noise, **arrays
    )
