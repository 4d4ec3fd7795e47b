"""A scheme with its options. Everything that all schemes share happens here, users' own included."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otasim import plugins
from otasim.errors import InputError
from otasim.schemes import predict, renewal, turns
from otasim.schemes.arguments import own_parameters, sort_arguments, traits_of, without_elements
from otasim.schemes.auto import fewest_slots
from otasim.schemes.bounds import lower_bound
from otasim.schemes.options import CELLS, Options, Traits
from otasim.schemes.problem import NO_SENDERS, OK, ZERO_GAIN, Design, Problem
from otasim.schemes.returned import check_energy, well_formed

_DENSE_PAIRS = 4_000_000
_CERTIFIED_PAIRS = 1_000_000
_NEGLIGIBLE = 1e-20  # of the largest: a gain or an amplitude below this counts as 0
_STATUS_BY_LINKED = np.array([NO_SENDERS, OK], object)


@dataclass(frozen=True)
class Scheme:
    kind: str
    function: Callable[..., Any]
    options: Options
    keywords: Mapping[str, Any]  # for the function, `slots` aside
    takes_slots: bool
    default_slots: int | None  # the function's own

    @classmethod
    def named(cls, kind: str, given: Mapping[str, Any]) -> "Scheme":
        return cls(kind, plugins.find("scheme", kind), **vars(sort_arguments(kind, given)))

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.function)

    @cached_property
    def built_in(self) -> bool:
        return plugins.is_built_in("scheme", self.kind)

    @property
    def across_frequency(self) -> bool:
        return self.options.spread == "frequency"

    @cached_property
    def allows_for_ageing(self) -> bool:
        """Whether it plans for the gains as they are expected to be, and not as they were measured."""
        own = own_parameters(self.kind).get("ageing_aware")
        return own is not None and bool(self.keywords.get("ageing_aware", own.default))

    def elements_needed(self, problem: Problem) -> int:
        """The length of its symbol, for a problem that has no gain for each element yet."""
        if isinstance(self.options.slots, int) and self.takes_slots:
            return self.options.slots
        if self.traits.turns is not None:
            senders, _, inner = self._inner(problem, _needed(problem))
            return turns.count(inner, self.traits.turns, self.options.reuse) if senders.any() else 1
        if self.takes_slots and self.options.slots is None:
            return self._default_length(problem)
        # Its own search, or a plugin's own choice, on a channel whose elements are all alike.
        uncertified = replace(self, options=self.options.model_copy(update={"certify": False}))
        return uncertified.design(problem.changed(ageing=None)).slots

    def usual_length(self, senders: int, receivers: int) -> int:
        """About how many elements a symbol has, from the numbers of nodes with links."""
        if isinstance(self.options.slots, int):
            return self.options.slots
        if self.traits.turns is not None and not self.options.reuse:
            return max(1, senders if self.traits.turns == "senders" else receivers)
        return max(1, min(senders if self.traits.turns == "senders" else receivers, 30))

    def check_size(self, senders: int, receivers: int, antennas: tuple[int, int]) -> None:
        """Refuse at once a size that this scheme cannot do, and name one that can."""
        if self.traits.dense and self.options.solver == "adaptive-gradient" and antennas != (1, 1):
            raise InputError(
                'solver = "adaptive-gradient" is for one antenna at each node; use "alternation"'
            )
        slots, instead = self.options.slots, "space-time-mmse works on the links alone"
        if not isinstance(slots, int):
            slots = (
                1 if self.options.reuse or not self.traits.turns else self.usual_length(senders, receivers)
            )
        if (senders * antennas[0] + receivers * antennas[1]) * slots > CELLS:
            raise InputError(
                f"{self.kind} with {slots:,} slots is past the limit of {CELLS:,} on nodes × antennas × "
                "slots; use space-time-mmse with fewer slots, or TDMA or orthogonal with reuse = true"
            )
        pairs = senders * receivers
        if self.traits.dense and antennas == (1, 1) and pairs > _DENSE_PAIRS:
            size = f"{senders:,} senders × {receivers:,} receivers"
            raise InputError(f"{self.kind} fits all {size}, past its limit of {_DENSE_PAIRS:,}; {instead}")
        if self.options.certify and pairs * antennas[0] * antennas[1] > _CERTIFIED_PAIRS:
            size = f"{senders:,} senders × {receivers:,} receivers"
            raise InputError(
                f"certify takes all {size}, past its limit of {_CERTIFIED_PAIRS:,}; without it {instead}"
            )

    def design(self, problem: Problem, mse_unit: float = 1.0) -> Design:
        """Design for the nodes that matter, with all arrays nodes × slots × antennas.

        The result's errors, like `target_mse`, are in units of which a symbol's power is `mse_unit`.
        """
        if problem.element_gain is not None and not self.traits.per_element:
            raise InputError(without_elements(self.kind))
        answers = problem.per_receiver(problem.linked) > 0
        status, needed = _STATUS_BY_LINKED.take(answers), _needed(problem)
        if self.traits.inverts:
            dead = problem.strength <= max(_NEGLIGIBLE * problem.strength.max(initial=0), 1e-100)
            if dead.any():
                unserved = problem.receiver[needed & dead]
                status[unserved], answers[unserved] = ZERO_GAIN, False
                needed &= answers[problem.receiver]
        senders, receivers, inner = self._inner(problem, needed)
        if inner.receivers:
            self.check_size(inner.senders, inner.receivers, inner.antennas)
            found = self._choose(inner, problem, int(np.count_nonzero(answers)), mse_unit)
            status[receivers] = found.status
        else:
            slots = self._fixed_length(problem) or 1
            nothing = 0.0 if answers.any() else np.nan  # a sum of zeros is exact without a signal
            sent, heard = (np.zeros((0, slots, antennas), complex) for antennas in problem.antennas)
            found = Design(sent, heard, bias=nothing, noise=nothing)
        bound = None
        if self.options.certify and found.mse == 0:
            bound = 0.0
        elif self.options.certify and inner.receivers and found.answers.all():
            exact = self.traits.exact and not found.shortfall
            bound = lower_bound(inner.for_slots(found.slots), found.slots, exact)
        return found.changed(
            precoders=_spread(found.precoders, senders),
            decoders=_spread(found.decoders, receivers),
            status=status,
            lower_bound=bound and bound * mse_unit / np.count_nonzero(answers),
        )

    def redesign(self, problem: Problem, current: Design, sent: int, mse_unit: float = 1.0) -> Design | None:
        """For a symbol that meets a newer estimate after `sent` slots: a new design, or None to go on."""
        return renewal.redesign(self, problem, current, sent, mse_unit)

    def _inner(self, problem: Problem, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray, Problem]:
        """Masks of the senders and receivers with something to do, and their problem."""
        senders, receivers = problem.per_sender(needed) > 0, problem.per_receiver(needed) > 0
        if self.traits.counts_silent:
            needed = problem.linked & receivers[problem.receiver]
            problem = problem.changed(amplitudes=problem.amplitudes * senders)
            senders = problem.per_sender(needed) > 0
        if not needed.all():
            problem = problem.changed(weight=problem.weight * needed)
        return senders, receivers, problem.among(senders, receivers)

    def _fixed_length(self, problem: Problem) -> int | None:
        if problem.element_gain is not None:
            return int(problem.element_gain.shape[3])
        return self.options.slots if isinstance(self.options.slots, int) else None

    def _default_length(self, problem: Problem) -> int:
        return self.default_slots or min(problem.senders, problem.receivers, 30)

    def _choose(self, inner: Problem, whole: Problem, answering: int, mse_unit: float) -> Design:
        def scored(slots: int | None) -> Design:
            found = self._call(inner, slots)
            if self.built_in and found.bias >= 0:  # it knows its errors' sums
                unit = mse_unit / answering
                return found.changed(bias=found.bias * unit, noise=found.noise * unit)
            parts = predict.expected(inner, found.precoders, found.decoders)
            count = answering - int((~found.answers).sum())
            bias, noise = (float(part[found.answers].sum()) * mse_unit / (count or np.nan) for part in parts)
            return found.changed(bias=bias, noise=noise)

        options = self.options
        if inner.element_gain is not None or (self.takes_slots and isinstance(options.slots, int)):
            return scored(self._fixed_length(inner))
        if not self.takes_slots or self.traits.own_length:
            return scored(None)
        if options.slots == "auto":
            rank = min(inner.senders * inner.antennas[0], inner.receivers * inner.antennas[1])
            saturates = inner.moving_slots(rank) is None and inner.budget == "round"
            most = min(options.max_slots, rank) if saturates else options.max_slots
            return fewest_slots(scored, rank, most, options.margin, options.target_mse)
        return scored(self._default_length(whole))

    def _call(self, problem: Problem, slots: int | None) -> Design:
        """Run the scheme's function. It sees `p_max` as the limit for a whole symbol."""
        function = self.function if self.built_in else plugins.guarded("scheme", self.kind, self.function)
        keywords = {**self.keywords, "slots": slots} if slots and self.takes_slots else self.keywords

        def made(seen: Problem) -> Design:
            found = function(seen, **keywords)
            if self.built_in and found.bias >= 0:
                return found  # type: ignore[no-any-return]
            found = well_formed(self.kind, found, problem, slots)
            check_energy(self.kind, found, problem)
            return found

        if slots is not None:
            return made(problem.for_slots(slots))
        if self.traits.own_length:  # it applies the budget once it has shared out the turns
            return made(problem)
        # A plugin that chooses its own length shows it in a first call.
        found = made(problem.for_slots(1))
        return made(problem.for_slots(found.slots)) if problem.budget == "slot" and found.slots > 1 else found


def _needed(problem: Problem) -> np.ndarray:
    """The links over which something has to be sent."""
    size = np.abs(problem.wanted)
    return np.asarray(problem.linked & (size > _NEGLIGIBLE * size.max(initial=0)))


def _spread(rows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    if len(rows) == len(mask):
        return np.ascontiguousarray(rows)
    whole = np.zeros((len(mask), *rows.shape[1:]), complex)
    whole[mask] = rows
    return whole
