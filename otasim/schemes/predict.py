"""The expected squared error of any pair of matrices, given what is known of gains and data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from otasim.schemes.ageing import Outlook, weight_moments
from otasim.schemes.arrays import chunks, power, row_power
from otasim.schemes.problem import Design, Problem


@dataclass(frozen=True)
class Errors:
    """What is wrong with a design, before the data's size is taken into account."""

    problem: Problem
    miss: np.ndarray  # pairs: the mean weight, less the wanted one
    spread: np.ndarray  # pairs: the weight's variance
    noise: np.ndarray  # receivers
    skew: np.ndarray | None = None  # these two as in `Weights`
    shared: np.ndarray | None = None

    def over_pairs(self) -> dict[str, np.ndarray]:
        """The arrays that have a row for each pair, by name."""
        names = ("miss", "spread", "skew", "shared")
        return {name: values for name in names if (values := getattr(self, name)) is not None}

    def of_complex(self, amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each receiver's bias and noise, for complex data. Amplitudes may have a second axis, of symbols."""
        return self._bias(np.asarray, self.spread, amplitudes), self.noise

    def of_real(
        self, amplitudes: np.ndarray, beside: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for real data; `beside` is the size of the value in the symbol's other half."""
        skew = 0 if self.skew is None else self.skew
        bias = self._bias(np.real, (self.spread + skew) / 2, amplitudes)
        if beside is not None:
            bias += self._bias(np.imag, (self.spread - skew) / 2, beside)
        return bias, self.noise / 2

    def _bias(
        self, part: Callable[[np.ndarray], np.ndarray], spread: np.ndarray, amplitudes: np.ndarray
    ) -> np.ndarray:
        """From one part of the weights' errors, whose variance is `spread`."""
        bias = self._leak(part(self.miss), amplitudes)
        if self.shared is not None:  # these add up as misses do, where the data is correlated
            spread = np.maximum(spread - power(part(self.shared)).sum(axis=1), 0)
            bias = bias + sum(self._leak(factor, amplitudes) for factor in part(self.shared).T)
        return np.asarray(bias + self._blur(spread, amplitudes**2))

    def _leak(self, miss: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        problem, known = self.problem, self.problem.correlation
        if amplitudes.ndim == 2:
            own = 1 if known is None else known.own[problem.sender]
            leaked = problem.arriving(own * power(miss), amplitudes**2)
            for common in () if known is None else known.common.T:
                leaked += power(problem.arriving(miss * common[problem.sender], amplitudes))
            return leaked
        leak = miss * amplitudes[problem.sender]
        if known is None:
            return problem.per_receiver(power(leak))
        shared = row_power(problem.arriving(leak, known.common))
        return np.asarray(problem.per_receiver(known.own[problem.sender] * power(leak)) + shared)

    def _blur(self, spread: np.ndarray, powers: np.ndarray) -> np.ndarray:
        if powers.ndim == 2:
            return self.problem.arriving(spread, powers)
        return self.problem.per_receiver(spread * powers[self.problem.sender])


def errors(problem: Problem, precoders: np.ndarray, decoders: np.ndarray, slots: np.ndarray | None) -> Errors:
    """The errors of a design that is sent in `slots`; None for gains that stand still."""
    p, q = np.atleast_3d(precoders), np.atleast_3d(decoders)
    noise = problem.noise_power * row_power(q)
    if problem.element_gain is not None:
        return Errors(problem, *_across_elements(problem, p, q), noise)
    ageing = problem.ageing
    if slots is None or (ageing is not None and not ageing.moves_by(slots)):
        slots, ageing = None, None
    if problem.ageing is not None and problem.ageing.outlook is not None:
        return _by_outlook(problem, problem.ageing.outlook, p, q, slots, noise)
    if ageing is None and problem.is_dense:
        total = (p[..., 0] @ q[..., 0].T)[problem.sender, problem.receiver]
        miss = problem.gain[:, 0, 0] * total - problem.weight
        return Errors(problem, miss, problem.error_power * power(total), noise)
    own_slot = turn_of_pairs(problem, p, q)
    length = q.shape[1] if own_slot is None else 1
    mean, spread = np.empty(len(problem.sender), complex), np.empty(len(problem.sender))
    for part in chunks(len(mean), length * p.shape[2] * q.shape[2]):
        i, j, gain = problem.sender[part], problem.receiver[part], problem.gain[part]
        if own_slot is None:
            at, left, right = np.arange(length)[None], p[i], q[j]
        else:
            at = own_slot[part, None]
            left, right = p[i[:, None], at], q[j[:, None], at]
        if ageing is None or slots is None:
            total = np.einsum("eta,etb->eab", left, right)
            mean[part] = (gain * total).sum(axis=(1, 2))
            spread[part] = problem.error_power[part] * row_power(total)
        else:
            mean[part], spread[part] = weight_moments(
                ageing.take(part), gain, problem.error_power[part], left, right, slots[at]
            )
    return Errors(problem, mean - problem.weight, spread, noise)


def _by_outlook(
    problem: Problem,
    outlook: Outlook,
    p: np.ndarray,
    q: np.ndarray,
    slots: np.ndarray | None,
    noise: np.ndarray,
) -> Errors:
    turns = turn_of_pairs(problem, p, q)
    at = np.arange(q.shape[1])[None] if turns is None else turns[:, None]
    z = np.einsum("eta,etb->eabt", p[problem.sender[:, None], at], q[problem.receiver[:, None], at])
    found = outlook.weights(
        z, None if slots is None else slots[at], None if problem.correlation is None else problem.receiver
    )
    return Errors(problem, found.mean - problem.weight, found.spread, noise, found.skew, found.shared)


def single_slots(rows: np.ndarray) -> np.ndarray | None:
    """The slot that each node uses, if none uses several."""
    used = rows.any(axis=2)
    return used.argmax(axis=1) if used.sum(axis=1).max(initial=0) <= 1 else None


def turn_of_pairs(problem: Problem, p: np.ndarray, q: np.ndarray) -> np.ndarray | None:
    """The only slot that matters to each pair, where the receivers or the senders take turns."""
    if (turns := single_slots(q)) is not None:
        return turns[problem.receiver]
    return None if (turns := single_slots(p)) is None else turns[problem.sender]


def _across_elements(problem: Problem, p: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's miss and spread, where every element has its own gain."""
    gain, covariance = problem.element_gain, problem.element_covariance
    assert gain is not None
    mean, spread = np.empty(len(gain), complex), np.empty(len(gain))
    for part in chunks(len(gain), gain[:1].size):
        z = np.einsum("eta,etb->eabt", p[problem.sender[part]], q[problem.receiver[part]])
        mean[part] = np.einsum("eabt,eabt->e", gain[part], z)
        if covariance is None:
            spread[part] = problem.error_power[part] * row_power(z)
        else:
            z = z.reshape(len(z), -1, z.shape[3])
            spread[part] = np.einsum("ept,ept->e", z @ covariance[part], z.conj()).real
    return mean - problem.weight, np.maximum(spread, 0)


def expected(problem: Problem, precoders: np.ndarray, decoders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each receiver's bias and noise, averaged over the uses that the problem's timetable foresees."""
    timetable = problem.moving_slots(precoders.shape[1])
    parts = []
    for slots in [None] if timetable is None else timetable:
        found = errors(problem, precoders, decoders, slots)
        parts.append((found.of_real if problem.real else found.of_complex)(problem.amplitudes))
    bias, noise = parts[0] if len(parts) == 1 else np.mean(parts, axis=0)
    return bias, noise


def total(problem: Problem, design: Design) -> float:
    """The sum of all receivers' expected errors."""
    bias, noise = expected(problem, design.precoders, design.decoders)
    return float(bias.sum() + noise.sum())
