"""What a round computes, and the designs by which it does so."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from otasim.engine.bursts import rows_of
from otasim.engine.data_statistics import KnownData
from otasim.engine.elements import Elements
from otasim.engine.estimate import Estimate
from otasim.schemes import Design, Problem, predict
from otasim.world.channel import pair_keys
from otasim.world.functions import Terms


@dataclass(frozen=True, eq=False)
class Task:
    """Each receiver's weighted sum. It is settled when a round starts, whatever happens later."""

    slot: int  # in which the controller learnt who is there and who hears whom
    senders: np.ndarray  # a mask: there, and with a reading
    receivers: np.ndarray  # a mask
    terms: Terms  # the links come first
    weights: np.ndarray  # terms
    links: int

    @cached_property
    def link_keys(self) -> np.ndarray:
        return pair_keys(self.terms.sender[: self.links], self.terms.receiver[: self.links])

    @cached_property
    def weight_on_air(self) -> np.ndarray:
        """Each receiver's sum of the weights of its links."""
        return self.terms.total(self.weights * ~self.terms.own)


@dataclass(frozen=True, eq=False)
class Decision:
    """A design, the knowledge that it rests on, and where it is used."""

    number: int
    solve_seconds: float
    problem: Problem
    design: Design
    measured: tuple[Estimate, ...]  # one for all elements, or one for each
    lanes: np.ndarray  # which of a frame's symbols it carries
    subcarriers: np.ndarray  # lanes × elements
    elements: Elements | None = None  # where each has a gain of its own

    def moves_by(self, slots: np.ndarray) -> bool:
        """Whether any gain can differ, in these slots, from what it was when measured."""
        return self.measured[0].ageing.moves_by(slots)

    def errors(self, slots: np.ndarray) -> predict.Errors:
        if self.elements is not None:
            return self.elements.errors(self.problem, self.design, int(slots[0]))
        return predict.errors(self.problem, self.design.precoders, self.design.decoders, slots)

    @cached_property
    def still_errors(self) -> predict.Errors:
        return predict.errors(self.problem, self.design.precoders, self.design.decoders, None)

    @cached_property
    def measured_at(self) -> np.ndarray | int:
        """The mean slot in which each receiver's links were measured."""
        problem, slot = self.problem, self.measured[0].slot
        assert problem.ageing is not None
        if problem.ageing.measured_at.max(initial=slot) == slot:
            return slot
        later = (problem.ageing.measured_at.mean(axis=1) - slot) * problem.linked
        return slot + problem.per_receiver(later) / np.maximum(problem.per_receiver(problem.linked), 1)


@dataclass(frozen=True, eq=False)
class Plan:
    """A frame: the slots in which each of its lanes carries one symbol. One subcarrier has one lane."""

    task: Task
    estimate: Estimate
    known: KnownData
    decisions: tuple[Decision, ...]
    across_frequency: bool = False  # a symbol's elements lie in one slot
    replaces: bool = False  # it was made for the unsent slots of one frame

    @cached_property
    def length(self) -> int:
        """In slots."""
        return 1 if self.across_frequency else max(each.design.slots for each in self.decisions)

    @cached_property
    def lanes(self) -> int:
        return sum(len(each.lanes) for each in self.decisions)

    @cached_property
    def width(self) -> int:
        """The subcarriers up to the last one in use."""
        return max(int(each.subcarriers.max()) for each in self.decisions) + 1

    @cached_property
    def lane(self) -> np.ndarray:
        """Of each subcarrier; 0 for one that is not in use."""
        lane = np.zeros(self.width, int)
        for each in self.decisions:
            lane[each.subcarriers] = each.lanes[:, None]
        return lane

    @cached_property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """The design's number and its element in each slot × subcarrier; -1 where there is none."""
        design, element = np.full((2, self.length, self.width), -1)
        for each in self.decisions:
            cells = self._cells(each)
            design[cells], element[cells] = each.number, np.arange(each.design.slots)
        return design, element

    @cached_property
    def precoders(self) -> np.ndarray:
        """senders × slots × subcarriers × antennas."""
        return self._laid_out([each.design.precoders for each in self.decisions])

    @cached_property
    def decoders(self) -> np.ndarray:
        return self._laid_out([each.design.decoders for each in self.decisions])

    @cached_property
    def rows(self) -> tuple[list[Any], list[Any]]:
        """The precoders and the decoders, as the nodes get them for a frame that goes slot by slot."""
        return rows_of(self.precoders), rows_of(self.decoders)

    @cached_property
    def stretch_rows(self) -> tuple[list[Any], list[Any]]:
        """The same for a stretch."""
        precoders, decoders = (
            list(np.ascontiguousarray(each.transpose(0, 2, 3, 1))) for each in (self.precoders, self.decoders)
        )
        return precoders, decoders

    def by_lane(self, sums: np.ndarray) -> np.ndarray:
        """Add up the subcarriers of each lane, which are the last axis."""
        if not self.across_frequency:
            return sums
        return np.concatenate([sums[..., each.subcarriers].sum(axis=-1) for each in self.decisions], axis=-1)

    def _cells(self, decision: Decision) -> tuple[Any, np.ndarray]:
        return 0 if self.across_frequency else np.arange(decision.design.slots), decision.subcarriers

    def _laid_out(self, matrices: list[np.ndarray]) -> np.ndarray:
        if self.width == 1:
            return matrices[0][:, :, None]
        frame = np.zeros((len(matrices[0]), self.length, self.width, matrices[0].shape[2]), complex)
        for decision, matrix in zip(self.decisions, matrices, strict=True):
            slots, subcarriers = self._cells(decision)
            frame[:, slots, subcarriers] = matrix[:, None]
        return frame
