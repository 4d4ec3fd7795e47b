"""A scheme with its options. Everything that all schemes share happens here, users' own included."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from otasim import limits, plugins
from otasim.errors import InputError, suggest, warn
from otasim.schemes import predict, renewal
from otasim.schemes.arrays import row_power
from otasim.schemes.auto import fewest_slots
from otasim.schemes.bounds import lower_bound
from otasim.schemes.options import CELLS, Options, Traits
from otasim.schemes.problem import NO_SENDERS, OK, ZERO_GAIN, Design, Problem

_SHARED = ("slots", "margin", "target_mse", "max_slots", "certify")
_DENSE_PAIRS = 4_000_000
_CERTIFIED_PAIRS = 1_000_000
_NEGLIGIBLE = 1e-20  # of the largest: a gain or an amplitude below this counts as 0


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
        function = plugins.find("scheme", kind)
        parameters = list(inspect.signature(function).parameters.values())[1:]
        own = {each.name: each for each in parameters if each.kind != each.VAR_KEYWORD}
        open_ended = len(own) < len(parameters)
        given = {key.lower() if key.lower() in Options.model_fields else key: given[key] for key in given}
        try:
            options = Options(**{key: given[key] for key in given if key in Options.model_fields})
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if first["loc"][0] in ("penalty", "target_mse"):
                reason = "should be a number from 1e-40 to 1e40"
            if first["loc"][0] == "slots":
                reason = f'should be a whole number from 1 to the limit of {limits.ROUND_SLOTS:,}, or "auto"'
            raise InputError(f"{first['loc'][0]} = {first['input']!r:.60}: {reason}") from None
        keywords = {}
        for key, value in given.items():
            if key not in (*own, *Options.model_fields) and not open_ended:
                raise InputError(
                    f"{kind} has no option {key}; {suggest(key, dict.fromkeys([*own, *_SHARED]))}"
                )
            if key in ("margin", "target_mse", "max_slots") and options.slots != "auto":
                warn(f'{key} has no effect on {kind} unless slots = "auto"')
            elif key in _SHARED or value is None:
                continue
            elif key in own or open_ended:
                keywords[key] = getattr(options, key) if key in Options.model_fields else value
            elif getattr(options, key) != Options.model_fields[key].default:
                warn(f"{key} has no effect on {kind}")
        for name, each in own.items():
            if each.default is each.empty and name not in (*keywords, "slots"):
                raise InputError(f"{kind} needs the option {name}")
        takes_slots = "slots" in own or (open_ended and options.slots is not None)
        if options.slots is not None and not takes_slots:
            warn(f"slots has no effect on {kind}")
        default = own["slots"].default if "slots" in own else None
        return cls(
            kind, function, options, keywords, takes_slots, default if isinstance(default, int) else None
        )

    @property
    def traits(self) -> Traits:
        return getattr(self.function, "traits", Traits())

    def check_size(self, senders: int, receivers: int, antennas: tuple[int, int]) -> None:
        """Refuse at once a size that this scheme cannot do, and name one that can."""
        if self.keywords.get("solver") == "adaptive-gradient" and antennas != (1, 1):
            raise InputError(
                'solver = "adaptive-gradient" is for one antenna at each node; use "alternation"'
            )
        slots, instead = self.options.slots, "space-time-mmse works on the links alone"
        if not isinstance(slots, int):
            slots = receivers if self.traits.own_length and not self.options.reuse else 1
        if (senders * antennas[0] + receivers * antennas[1]) * slots > CELLS:
            raise InputError(
                f"{self.kind} with {slots:,} slots is past the limit of {CELLS:,} on nodes × antennas × "
                "slots; use space-time-mmse with fewer slots, or TDMA with reuse = true"
            )
        pairs, size = senders * receivers, f"{senders:,} senders × {receivers:,} receivers"
        if self.traits.dense and antennas == (1, 1) and pairs > _DENSE_PAIRS:
            raise InputError(f"{self.kind} fits all {size}, past its limit of {_DENSE_PAIRS:,}; {instead}")
        if self.options.certify and pairs * antennas[0] * antennas[1] > _CERTIFIED_PAIRS:
            raise InputError(
                f"certify takes all {size}, past its limit of {_CERTIFIED_PAIRS:,}; without it {instead}"
            )

    def design(self, problem: Problem, mse_unit: float = 1.0) -> Design:
        """Design for the nodes that matter, with all arrays nodes × slots × antennas.

        The result's errors, like `target_mse`, are in units of which a symbol's power is `mse_unit`.
        """
        status = np.where(problem.per_receiver(problem.linked) > 0, OK, NO_SENDERS).astype(object)
        needed = problem.linked & (
            np.abs(problem.wanted) > _NEGLIGIBLE * np.abs(problem.wanted).max(initial=0)
        )
        if self.traits.inverts:
            dead = problem.strength <= max(_NEGLIGIBLE * problem.strength.max(initial=0), 1e-100)
            status[problem.receiver[needed & dead]] = ZERO_GAIN
            needed &= (status == OK)[problem.receiver]
        senders, receivers = problem.per_sender(needed) > 0, problem.per_receiver(needed) > 0
        inner = problem if needed.all() else replace(problem, weight=problem.weight * needed)
        inner = inner.among(senders, receivers)
        if needed.any():
            self.check_size(inner.senders, inner.receivers, inner.antennas)
            found = self._choose(inner, problem, int((status == OK).sum()), mse_unit)
            status[receivers] = found.status
        else:
            slots = self.options.slots if isinstance(self.options.slots, int) else 1
            nothing = 0.0 if (status == OK).any() else np.nan  # a sum of zeros is exact without a signal
            sent, heard = (np.zeros((0, slots, antennas), complex) for antennas in problem.antennas)
            found = Design(sent, heard, bias=nothing, noise=nothing)
        bound = None
        if self.options.certify and found.mse == 0:
            bound = 0.0
        elif self.options.certify and needed.any() and found.answers.all():
            bound = lower_bound(inner, found.slots, self.traits.exact and not found.shortfall)
        whole = replace(
            found,
            precoders=_spread(found.precoders, senders),
            decoders=_spread(found.decoders, receivers),
            status=status,
        )
        return replace(whole, lower_bound=bound and bound * mse_unit / whole.answers.sum())

    def redesign(self, problem: Problem, current: Design, sent: int, mse_unit: float = 1.0) -> Design | None:
        """For a symbol that meets a newer estimate after `sent` slots: a new design, or None to go on."""
        return renewal.redesign(self, problem, current, sent, mse_unit)

    def _choose(self, inner: Problem, whole: Problem, answering: int, mse_unit: float) -> Design:
        def scored(slots: int | None) -> Design:
            found = self._call(inner, slots)
            parts = predict.expected(inner, found.precoders, found.decoders)
            count = answering - int((~found.answers).sum())
            bias, noise = (float(part[found.answers].sum()) * mse_unit / count for part in parts)
            return replace(found, bias=bias, noise=noise)

        options = self.options
        if not self.takes_slots or (self.traits.own_length and options.slots in (None, "auto")):
            return scored(None)
        if options.slots == "auto":
            rank = min(inner.senders * inner.antennas[0], inner.receivers * inner.antennas[1])
            most = min(options.max_slots, rank) if inner.moving_slots(rank) is None else options.max_slots
            return fewest_slots(scored, rank, most, options.margin, options.target_mse)
        return scored(options.slots or self.default_slots or min(whole.senders, whole.receivers, 30))

    def _call(self, problem: Problem, slots: int | None) -> Design:
        """Run the scheme's function, and hold what it returns to the rules."""
        function = plugins.guarded("scheme", self.kind, self.function)
        found = function(problem, **self.keywords, **({} if slots is None else {"slots": slots}))
        if isinstance(found, tuple) and len(found) == 2:
            found = Design(*found)
        if not isinstance(found, Design):
            raise InputError(f"scheme {self.kind} returned {type(found).__name__}, not a Design")
        p = self._checked("precoders", found.precoders, problem.senders, slots, problem.antennas[0])
        q = self._checked("decoders", found.decoders, problem.receivers, p.shape[1], problem.antennas[1])
        energy = float(row_power(p * problem.amplitudes[:, None, None]).max())
        if energy > problem.p_max * (1 + 1e-9):
            raise InputError(
                f"scheme {self.kind} spends too much energy: {energy:.10g} at one sender, and p_max is "
                f"{problem.p_max:g}; amplitude² × Σ|precoder|² has to stay within it"
            )
        if found.replaceable and q.any(axis=2).sum(axis=1).max() > 1:
            raise InputError(
                f"scheme {self.kind} is marked replaceable, but a receiver listens in several slots"
            )
        status = found.status if len(found.status) else np.full(problem.receivers, OK, object)
        if np.shape(status) != (problem.receivers,):
            raise InputError(f"scheme {self.kind} returned a status that is not one for each receiver")
        if not isinstance(found.iterations, int | np.integer):
            raise InputError(f"scheme {self.kind} returned iterations that are not a whole number")
        return replace(found, precoders=p, decoders=q, status=np.asarray(status, object))

    def _checked(self, name: str, matrix: Any, nodes: int, slots: int | None, antennas: int) -> np.ndarray:
        try:
            array = np.asarray(matrix, complex)
        except (TypeError, ValueError):
            raise InputError(f"scheme {self.kind} returned {name} that are not an array of numbers") from None
        slots = slots or (max(array.shape[1], 1) if array.ndim > 1 else 1)
        wanted = (nodes, slots) if antennas == 1 else (nodes, slots, antennas)
        if array.shape not in (wanted, (nodes, slots, antennas)):
            raise InputError(f"scheme {self.kind} returned {name} of shape {array.shape}, not {wanted}")
        if not (np.abs(array) < 1e150).all():  # a larger one's square is infinite
            raise InputError(f"scheme {self.kind} returned {name} with NaN or infinite entries")
        return array.reshape(nodes, slots, antennas)


def _spread(rows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    whole = np.zeros((len(mask), *rows.shape[1:]), complex)
    whole[mask] = rows
    return whole
