"""The solver under every space-time scheme.

It minimises fit(X, Q) + ρ‖Q‖² subject to ‖x_i‖ ≤ 1, with a multiplier v_i for each sender's limit.
x_i is a precoder times its sender's amplitude over √p_max, so ‖x_i‖² is the share of the energy spent.
"""

from dataclasses import dataclass

import numpy as np

from otasim import limits
from otasim.schemes.fits import RECEIVERS, SENDERS, Fit
from otasim.schemes.problem import Problem, power, row_power

_SVD_CELLS = 100_000
_EMPTY_SLOT = 1e-13


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    q: np.ndarray
    value: float
    iterations: int = 0
    converged: bool = True


class Alternation:
    def __init__(self, fit: Fit, x: np.ndarray, rho: float, receivers: int) -> None:
        self.fit, self.rho, self._ridge = fit, rho, np.full(receivers, rho)
        self.x = x
        self.solve_receivers()
        self.v = np.full(len(x), max(rho * power(self.q).sum() / len(x), 1e-100))

    def step(self, clip: bool = True) -> None:
        self.solve_senders()
        self.finish_step(clip)

    def solve_senders(self) -> None:
        self.x, _ = self.fit.solve(SENDERS, self.q, self.v)

    def finish_step(self, clip: bool = True) -> None:
        self.x = self._mixed() if self.fit.still else self._rescaled()
        spent = row_power(self.x)
        # The floor is on the step, so that a sender that hardly mattered can come to matter again.
        self.v = self.v * np.clip(spent, 0.01, 100)
        self.v = np.maximum(self.v, max(1e-9 * self.v.max(), 1e-100))
        if clip:
            self.x = self.x / np.sqrt(np.maximum(spent, 1))[:, None, None]
        self.solve_receivers()

    def solve_receivers(self) -> None:
        self.q, explained = self.fit.solve(RECEIVERS, self.x, self._ridge)
        self.value = self.fit.constant - explained

    def scale_ridges(self, factor: float) -> None:
        self.rho, self._ridge, self.v = self.rho * factor, self._ridge * factor, self.v * factor

    def _mixed(self) -> np.ndarray:
        """XA and QA⁻ᵀ give the same weights: take the A with the least Σ v‖x‖² + ρ‖Q‖².

        This is what makes the alternation fast. It leaves the slots strongest first, and drops empty ones.
        """
        senders, antennas, slots = self.x.shape
        q = self.q.reshape(-1, slots)
        mixed = self.x.reshape(-1, slots) @ _root(q.T @ q.conj())
        values, vectors = np.linalg.eigh((mixed.conj().T * np.repeat(self.v, antennas)) @ mixed)
        kept = np.flatnonzero(values > max(_EMPTY_SLOT * values[-1], 1e-200))[::-1]
        if not len(kept):
            return self.x
        mixing = vectors[:, kept] * (values[kept] / self.rho) ** -0.25
        return np.asarray(mixed @ mixing).reshape(senders, antennas, -1)

    def _rescaled(self) -> np.ndarray:
        """The same on a moving channel, where slots differ and so A has to be diagonal."""
        sent = self.v @ power(self.x).sum(axis=1)
        heard = self.rho * power(self.q).sum(axis=(0, 1))
        return np.asarray(self.x * ((heard + 1e-200) / (sent + 1e-200)) ** 0.25)

    def run(self, iterations: int, tolerance: float) -> Solution:
        """Iterate until three steps in a row move the value by less than `tolerance` of it each."""
        best, calm, done = Solution(self.x, self.q, self.value), 0, 0
        rounding = 1e-14 * self.fit.constant
        while done < iterations and calm < 3:
            before = self.value
            self.step()
            done += 1
            calm = calm + 1 if abs(before - self.value) <= tolerance * self.value + rounding else 0
            if self.value < best.value:
                best = Solution(self.x, self.q, self.value)
        return Solution(best.x, best.q, best.value, done, calm >= 3)


def _root(gram: np.ndarray) -> np.ndarray:
    """C with C Cᴴ = gram."""
    try:
        return np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:  # Q has lost rank
        values, vectors = np.linalg.eigh(gram)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def check_size(problem: Problem, slots: int) -> None:
    width = slots * max(problem.antennas)
    rows = (problem.senders + problem.receivers) * width
    limits.check("unknowns for one node (slots × antennas)", width, 2048)
    limits.check_memory("the design", 16 * (8 * rows + 12 * problem.gain.size), "use fewer slots or nodes")


def useful_slots(problem: Problem, slots: int) -> int:
    """On a still channel, slots beyond the rank of the weights carry nothing."""
    sending, receiving = problem.antennas
    return min(slots, problem.senders * sending, problem.receivers * receiving)


def by_ports(problem: Problem, values: np.ndarray) -> np.ndarray:
    """A value for each pair's antennas, as a matrix of all sending by all receiving antennas."""
    return problem.dense(values).transpose(0, 2, 1, 3).reshape(problem.senders * values.shape[1], -1)


def first_guess(problem: Problem, ideal: np.ndarray, slots: int) -> np.ndarray:
    """Rows for the senders: from a truncated SVD of the ideal z of each pair, or at random when large."""
    shape = (problem.senders, problem.antennas[0], useful_slots(problem, slots))
    x = scatter(shape)
    if problem.senders * problem.receivers * ideal[0].size <= _SVD_CELLS and ideal.any():
        # The SVD alone leaves whole parts of a disconnected network at 0, where they would stay.
        x = 1e-3 * x + into_limit(leading_factor(by_ports(problem, ideal), shape[2]).reshape(shape))
    return into_limit(x)


def leading_factor(matrix: np.ndarray, rank: int) -> np.ndarray:
    """U√Σ of a truncated SVD."""
    if matrix.shape[0] <= matrix.shape[1]:
        left, values, _ = np.linalg.svd(matrix, full_matrices=False)
        return np.asarray(left[:, :rank] * np.sqrt(values[:rank]))
    values, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    values = np.maximum(values[: -rank - 1 : -1], 1e-15 * values[-1])
    return np.asarray(matrix @ (vectors[:, : -rank - 1 : -1] * values**-0.25))


def scatter(shape: tuple[int, ...]) -> np.ndarray:
    """Random rows of norm 1, the same in every call."""
    rows = np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]
    return np.asarray(rows / np.sqrt(row_power(rows))[:, None, None])


def into_limit(x: np.ndarray) -> np.ndarray:
    return np.asarray(x / np.sqrt(max(row_power(x).max(), 1e-200)))


def start(fit: Fit, problem: Problem, guess: np.ndarray, rho: float) -> Alternation:
    """Begin at the guess, or at the last block's design if that already does better."""
    cold = Alternation(fit, guess, rho, problem.receivers)
    if problem.previous is None or problem.previous.shape[1] < guess.shape[2]:
        return cold
    x = problem.previous[:, : guess.shape[2]].transpose(0, 2, 1) * problem.amplitudes[:, None, None]
    # The guess is mixed in so that a new sender, or a slot that was empty, can come into use.
    x = x / np.sqrt(problem.p_max) + 0.01 * guess
    warm = Alternation(fit, x / np.sqrt(np.maximum(row_power(x), 1))[:, None, None], rho, problem.receivers)
    return warm if warm.value < cold.value else cold


def matrices(
    problem: Problem, x: np.ndarray, q: np.ndarray, slots: int, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Precoders and decoders in the problem's units; `unit` is that of the targets over that of the gains."""
    root = np.sqrt(problem.p_max)
    precoders = padded(x, slots) * (root / problem.amplitudes)[:, None, None]
    return precoders.transpose(0, 2, 1), (padded(q, slots) * (unit / root)).transpose(0, 2, 1)


def padded(rows: np.ndarray, slots: int) -> np.ndarray:
    whole = np.zeros((*rows.shape[:2], slots), complex)
    whole[..., : rows.shape[2]] = rows
    return whole


def rms(values: np.ndarray) -> float:
    """The root mean square, as a unit: so never 0."""
    return float(np.sqrt(power(values).mean())) or 1.0
