"""The error that a round's answers should have, by what the controller knew for each design."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from otasim.engine.plan import Decision, Plan, Task
from otasim.engine.round import Round, Segment
from otasim.schemes import predict, renewal
from otasim.schemes.arrays import power
from otasim.world.channel import locate, pair_keys

_TOLERANCE = 0.004  # of a straight line through two frames' predictions, at a frame between them
_CELLS = 2**17

Span = tuple[int, int, predict.Errors, predict.Errors]  # frames from, up to; the errors at these two


class _Scalar(NamedTuple):
    plan: Plan
    span: int  # from its first slot to its last
    bias: np.ndarray
    noise: np.ndarray
    age: np.ndarray  # less the first slot


class Prediction:
    """Sums over a round's parts in the data's units, and each part's own in a symbol's where `detailed`."""

    def __init__(self, round: Round, detailed: bool, last: "Prediction | None") -> None:
        """`last` is the round before's, whose figures a scalar on a channel that holds still shares."""
        self._still: _Scalar | None = last._still if last is not None else None
        self._task, self._encoding, self._symbols = round.task, round.sample.encoding, round.symbols
        receivers = round.task.terms.receivers
        self.bias, self.noise, self.age = np.zeros((3, receivers))
        self.parts = np.zeros((2, receivers, self._encoding.parts)) if detailed else None

    def add(self, segment: Segment) -> None:
        plan = segment.plan
        if self._encoding.parts == 1 and not segment.revisions and not plan.across_frequency:
            self._add_scalar(plan, segment.slots)
            return
        for index, opening in enumerate(plan.decisions):
            lanes = opening.lanes[opening.lanes < self._symbols - segment.symbol]
            later = [(column, revised.decisions[index]) for column, revised in segment.revisions]
            if later and len(lanes) and predict.single_slots(opening.design.decoders) is None:
                self._add_by_sender(segment, [(0, opening), *later], lanes)
                continue
            others: Any = True  # the receivers that no later revision serves
            for column, decision in reversed([(0, opening), *later]) if len(lanes) else ():
                served = others
                if column:
                    served = others & decision.design.decoders[:, column:].any(axis=(1, 2))
                    others = others & ~served
                self._add(segment, decision, lanes, served)

    def _add_scalar(self, plan: Plan, slots: np.ndarray) -> None:
        """The usual case, in a few steps."""
        decision, found, start = plan.decisions[0], self._still, int(slots[0])
        moves = decision.moves_by(slots)
        if moves or found is None or found.plan is not plan or found.span != slots[-1] - start:
            errors = _with_lost_links(
                self._task, decision, decision.errors(slots) if moves else decision.still_errors
            )
            parts = (errors.of_real if self._encoding.real else errors.of_complex)(plan.known.sizes[:, 0])
            found = _Scalar(plan, slots[-1] - start, *parts, _age(decision, slots) - start)
            self._still = None if moves or found.span >= plan.length else found
        unit = self._encoding.scale[0] ** 2
        self.bias, self.noise, self.age = found.bias * unit, found.noise * unit, found.age + start
        if self.parts is not None:
            self.parts[0, :, 0], self.parts[1, :, 0] = found.bias, found.noise

    def _add_by_sender(
        self, segment: Segment, decisions: list[tuple[int, Decision]], lanes: np.ndarray
    ) -> None:
        """A revised frame in which the senders took turns, so that one answer rests on several designs."""
        last = decisions[-1][1].design
        slots, heard = segment.slots[: last.slots], power(last.decoders).sum(axis=2)
        parts = [(at, _with_lost_links(self._task, each, each.errors(slots))) for at, each in decisions]
        joined = renewal.joined(parts, decisions[0][1].design)
        self._add_symbols(segment.plan, joined, segment.symbol + lanes, 1.0, True)
        heard[~heard.any(axis=1)] = 1
        ages = np.empty(heard.shape)
        for column, decision in decisions:
            ages[:, column:] = slots[column:] - np.reshape(decision.measured_at, (-1, 1))
        self.age += (heard * ages).sum(axis=1) / heard.sum(axis=1) * (len(lanes) / self._symbols)

    def _add(
        self, segment: Segment, decision: Decision, lanes: np.ndarray, served: np.ndarray | bool
    ) -> None:
        plan, count = segment.plan, 0
        slots = segment.slots[np.arange(decision.design.slots) % plan.length]
        each = max(1, _CELLS // (len(lanes) * (1 if _alike(plan) else len(decision.problem.sender) + 1)))
        for first, stop, at_first, at_stop in _spans(self._task, plan, decision, slots, segment.frames):
            for start in range(first, stop, each):
                frames = np.arange(start, min(start + each, stop))
                symbols = (segment.symbol + frames[:, None] * plan.lanes + lanes).ravel()
                symbols = symbols[symbols < self._symbols]
                count += len(symbols)
                if at_stop is at_first:
                    self._add_symbols(plan, at_first, symbols, 1.0, served)
                else:
                    late = np.repeat((frames - first) / (stop - first), len(lanes))[: len(symbols)]
                    self._add_symbols(plan, at_first, symbols, 1 - late, served)
                    self._add_symbols(plan, at_stop, symbols, late, served)
        age = _age(decision, slots) + plan.length * (count / len(lanes) - 1) / 2
        self.age += served * age * (count / self._symbols)

    def _add_symbols(
        self,
        plan: Plan,
        errors: predict.Errors,
        symbols: np.ndarray,
        share: np.ndarray | float,
        served: np.ndarray | bool,
    ) -> None:
        encoding, sizes = self._encoding, plan.known.sizes
        groups: list[tuple[np.ndarray, np.ndarray | None, slice]] = [(symbols, None, slice(None))]
        if encoding.packed:  # each part has another beside it, but for an odd last one
            full = len(symbols) - int(len(symbols) and 2 * symbols[-1] + 1 == encoding.parts)
            real, paired = 2 * symbols[:full], slice(full)
            groups = [
                (real, real + 1, paired),
                (real + 1, real, paired),
                (2 * symbols[full:], None, slice(full, None)),
            ]
        for parts, beside, which in groups:
            if not len(parts):
                continue
            pick = 0 if _alike(plan) else slice(None)
            size = sizes[:, parts[pick] % sizes.shape[1]]
            if encoding.real:
                bias, noise = errors.of_real(
                    size, None if beside is None else sizes[:, beside[pick] % sizes.shape[1]]
                )
            else:
                bias, noise = errors.of_complex(size)
            blend = share[which] if isinstance(share, np.ndarray) else share
            weight, noise = encoding.scale[parts] ** 2 * blend, noise.reshape(len(noise), -1)[:, 0]
            self.bias += served * (bias * weight.sum() if bias.ndim == 1 else bias @ weight)
            self.noise += served * noise * weight.sum()
            if self.parts is not None:
                mask = np.reshape(served, (-1, 1)) * blend
                self.parts[0][:, parts] += bias.reshape(len(bias), -1) * mask
                self.parts[1][:, parts] += noise[:, None] * mask


def _alike(plan: Plan) -> bool:
    """Whether the controller expects the same of every symbol."""
    return plan.known.sizes.shape[1] <= 1 + plan.known.encoding.packed


def _spans(task: Task, plan: Plan, decision: Decision, slots: np.ndarray, frames: int) -> Iterator[Span]:
    """Cut the frames into spans over which the error is a straight line, or as good as one."""
    if not decision.moves_by(slots + (frames - 1) * plan.length):
        still = _with_lost_links(task, decision, decision.still_errors)
        yield 0, frames, still, still
        return

    def at(frame: int) -> tuple[predict.Errors, np.ndarray]:
        errors = _with_lost_links(task, decision, decision.errors(slots + frame * plan.length))
        return errors, np.add(*errors.of_complex(decision.problem.amplitudes)) if frames > 3 else np.zeros(0)

    last = at(frames - 1)
    if frames > 1:
        yield from _bisect(at, 0, frames - 1, at(0), last)
    yield frames - 1, frames, last[0], last[0]


def _bisect(at: Callable[[int], tuple], first: int, stop: int, low: tuple, high: tuple) -> Iterator[Span]:
    if stop - first == 1:
        yield first, stop, low[0], low[0]
        return
    # Off the middle, where a curve that bends both ways would meet the line.
    between = first + max(1, round(0.42 * (stop - first)))
    found, late = at(between), (between - first) / (stop - first)
    if (
        stop - first > 3
        and (np.abs(low[1] + late * (high[1] - low[1]) - found[1]) <= _TOLERANCE * found[1]).all()
    ):
        yield first, between, low[0], found[0]
        yield between, stop, found[0], high[0]
    else:
        yield from _bisect(at, first, between, low, found)
        yield from _bisect(at, between, stop, found, high)


def _with_lost_links(task: Task, decision: Decision, errors: predict.Errors) -> predict.Errors:
    """Count in the links that the design knew to be gone: each misses its whole weight."""
    problem = decision.problem
    if np.count_nonzero(problem.linked) == task.links:
        return errors
    keys = pair_keys(problem.sender, problem.receiver)
    heard, places = locate(task.link_keys, keys)
    weights, miss = task.weights[: task.links], errors.miss.copy()
    miss[places] += problem.weight[places] - weights[heard]
    keys = np.append(keys, task.link_keys[~heard])
    order = np.argsort(keys)
    arrays = {
        name: np.concatenate([values, np.zeros((len(keys) - len(values), *values.shape[1:]))])[order]
        for name, values in errors.over_pairs().items()
    }
    arrays["miss"] = np.append(miss, -weights[~heard])[order]
    problem = problem.changed(sender=keys[order] >> 32, receiver=keys[order] & 0xFFFFFFFF)
    return predict.Errors(problem, noise=errors.noise, **arrays)


def _age(decision: Decision, slots: np.ndarray) -> np.ndarray:
    """Mean slots from measuring each receiver's links to listening, weighted by its decoder's power."""
    listening: np.ndarray | int = 0
    if slots[-1] > slots[0]:
        heard = power(decision.design.decoders).sum(axis=2)
        heard[~heard.any(axis=1)] = 1
        listening = heard @ (slots - slots[0]) / heard.sum(axis=1)
    return np.asarray(listening + (slots[0] - decision.measured_at))
