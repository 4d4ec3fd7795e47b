"""The expected squared error of any pair of matrices, given what is known of gains and data.

Over a design's slots a gain has a mean m and a covariance K. With z_t = p_t q_t its pair gets the weight
mᵀz on average, and zᴴKz is that weight's variance. With c_t the correlation between the measurement and
slot t, and R that between slots,

    m = steady + c (estimate − steady),    K = scatter R − (scatter − error power) c cᵀ.
"""

from dataclasses import dataclass

import numpy as np

from otasim.schemes.problem import Ageing, Problem, chunks, power, row_power


@dataclass(frozen=True)
class Errors:
    """What is wrong with a design, before the data's size is taken into account."""

    problem: Problem
    miss: np.ndarray  # pairs: the mean weight, less the wanted one
    spread: np.ndarray  # pairs: the weight's variance
    noise: np.ndarray  # receivers

    def of_complex(self, amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each receiver's bias and noise, for complex data."""
        return self._leak(self.miss, amplitudes) + self._blur(amplitudes**2), self.noise

    def of_real(
        self, amplitudes: np.ndarray, beside: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for real data; `beside` is the size of the value in the symbol's other half."""
        bias = self._leak(self.miss.real, amplitudes) + self._blur(amplitudes**2 / 2)
        if beside is not None:
            bias += self._leak(self.miss.imag, beside) + self._blur(beside**2 / 2)
        return bias, self.noise / 2

    def _leak(self, miss: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        problem, known = self.problem, self.problem.correlation
        leak = miss * amplitudes[problem.sender]
        if known is None:
            return problem.per_receiver(power(leak))
        shared = row_power(problem.sparse(leak).T @ known.common)
        return np.asarray(problem.per_receiver(known.own[problem.sender] * power(leak)) + shared)

    def _blur(self, powers: np.ndarray) -> np.ndarray:
        return self.problem.per_receiver(self.spread * powers[self.problem.sender])


def correlations(ageing: Ageing, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """c (pairs × sender antennas × slots) and R (pairs × slots × slots), for slots given as pairs × slots.

    In each of these the axis of pairs may have length 1, where all pairs share it.
    """
    measured, shifts = ageing.measured_at, ageing.shifts[:, None, None, :]
    if (measured == measured[:1]).all():
        measured = measured[:1]
    since = ageing.correlation(measured[:, :, None], slots[:, None, :], shifts)
    return since, ageing.correlation(slots[:, :, None], slots[:, None, :], shifts)


def errors(problem: Problem, precoders: np.ndarray, decoders: np.ndarray, slots: np.ndarray | None) -> Errors:
    """The errors of a design that is sent in `slots`; None for gains that stand still."""
    p, q = np.atleast_3d(precoders), np.atleast_3d(decoders)
    ageing = problem.ageing
    if slots is None or (ageing is not None and not ageing.moves_by(slots)):
        ageing = None
    noise = problem.noise_power * row_power(q)
    if ageing is None and problem.is_dense:
        total = (p[..., 0] @ q[..., 0].T)[problem.sender, problem.receiver]
        miss = problem.gain[:, 0, 0] * total - problem.weight
        return Errors(problem, miss, problem.error_power * power(total), noise)
    # Where every receiver listens in one slot, only that slot matters, however long the round.
    listens = q.any(axis=2)
    own_slot = listens.argmax(axis=1) if listens.sum(axis=1).max(initial=0) <= 1 else None
    length = q.shape[1] if own_slot is None else 1
    mean, spread = np.empty(len(problem.sender), complex), np.empty(len(problem.sender))
    for part in chunks(len(mean), length * p.shape[2] * q.shape[2]):
        i, j, gain = problem.sender[part], problem.receiver[part], problem.gain[part]
        if own_slot is None:
            at, left, right = np.arange(length)[None], p[i], q[j]
        else:
            at = own_slot[j][:, None]
            left, right = p[i[:, None], at], q[j[:, None], at]
        if ageing is None or slots is None:
            total = np.einsum("eta,etb->eab", left, right)
            mean[part] = (gain * total).sum(axis=(1, 2))
            spread[part] = problem.error_power[part] * row_power(total)
            continue
        moving = ageing.take(part)
        since, between = correlations(moving, slots[at])
        z = left.transpose(0, 2, 1)[:, :, None, :] * right.transpose(0, 2, 1)[:, None, :, :]
        kept = (z * since[:, :, None, :]).sum(axis=3)
        mean[part] = (moving.steady * z.sum(axis=3) + (gain - moving.steady) * kept).sum(axis=(1, 2))
        halves = np.stack([z.real, z.imag], axis=1).reshape(len(between), -1, length)
        whole = ((halves @ between) * halves).reshape(len(z), -1).sum(axis=1)
        known = moving.scatter - problem.error_power[part]
        spread[part] = np.maximum(moving.scatter * whole - known * row_power(kept), 0)
    return Errors(problem, mean - problem.weight, spread, noise)


def expected(problem: Problem, precoders: np.ndarray, decoders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each receiver's bias and noise, averaged over the uses that the problem's timetable foresees."""
    timetable = problem.moving_slots(precoders.shape[1])
    parts = []
    for slots in [None] if timetable is None else timetable:
        found = errors(problem, precoders, decoders, slots)
        parts.append((found.of_real if problem.real else found.of_complex)(problem.amplitudes))
    bias, noise = np.mean(parts, axis=0)
    return bias, noise


def forecast(problem: Problem, timetable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """m (pairs × antennas × antennas × slots) and K (pairs × slots × slots) in a use picked at random.

    `timetable` is uses × pairs × slots. K is averaged over the antennas.
    """
    ageing = problem.ageing
    assert ageing is not None
    found = [correlations(ageing, slots) for slots in timetable]
    since = np.stack([pair[0] for pair in found], axis=1)
    mean_since = since.mean(axis=1)
    moved = problem.gain - ageing.steady

    def second_moment(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(len(values), -1, values.shape[-1])
        return np.asarray(rows.transpose(0, 2, 1) @ rows / rows.shape[1])

    covariance = ageing.scatter[:, None, None] * np.mean([pair[1] for pair in found], axis=0)
    covariance -= (ageing.scatter - problem.error_power)[:, None, None] * second_moment(since)
    if len(timetable) > 1:
        covariance += power(moved).mean(axis=(1, 2))[:, None, None] * second_moment(
            since - mean_since[:, None]
        )
    return ageing.steady[..., None] + moved[..., None] * mean_since[:, :, None, :], covariance
