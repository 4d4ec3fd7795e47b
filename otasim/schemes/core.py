"""The solver under every space-time scheme.

It minimises fit(X, Q) + ρ‖Q‖² subject to ‖x_i‖ ≤ 1, with a multiplier v_i for each sender's limit.
x_i is a precoder times its sender's amplitude over √p_max, so ‖x_i‖² is the share of the energy spent.
"""

from dataclasses import dataclass, replace

import numpy as np

from otasim import limits
from otasim.schemes.arrays import power, row_power
from otasim.schemes.fits import RECEIVERS, SENDERS, Fit
from otasim.schemes.problem import Problem

_SVD_CELLS = 100_000
_EMPTY_SLOT = 1e-13


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    q: np.ndarray
    value: float
    iterations: int = 0
    converged: bool = True

    def after(self, start: "Solution") -> "Solution":
        """With the iterations that its start took counted in."""
        return replace(self, iterations=start.iterations + self.iterations)


class Alternation:
    """Solve for the senders, rebalance, update the multipliers, solve for the receivers; and again."""

    def __init__(self, fit: Fit, x: np.ndarray, rho: float, receivers: int) -> None:
        self.fit, self.rho, self._ridge = fit, rho, np.full(receivers, rho)
        self.x, self._slots = x, x.shape[2]
        self.solve_receivers()
        self.v = np.full(len(x), max(rho * power(self.q).sum() / len(x), 1e-100))
        self._push = np.zeros(len(x))
        self._solved = x  # the senders' last solution, before momentum and clipping

    @property
    def fall(self) -> float:
        """How many times as fast a multiplier falls as it would rise."""
        return 1

    def solve_senders(self) -> None:
        self.x, _ = self.fit.solve(SENDERS, self.q, self.v)

    def finish_step(self, clip: bool = True, momentum: float = 0.0) -> None:
        self._press_on(momentum)
        self._rebalance()
        self._meet_limits(clip)

    def _press_on(self, momentum: float) -> None:
        before, self._solved = self._solved, self.x
        if momentum:
            self.x = self.x + momentum * (self.x - before)

    def _rebalance(self) -> None:
        balance = self._mixing() if self.fit.still else self._scaling()
        self.x, self._solved = _times(self.x, balance), _times(self._solved, balance)

    def _meet_limits(self, clip: bool) -> None:
        spent = row_power(self.x)
        self.v, self._push = _pushed(self.v, spent, self._push, self.fall)
        if clip:
            self.x = self.x * (np.maximum(spent, 1) ** -0.5)[:, None, None]
        self.solve_receivers()

    def solve_receivers(self) -> None:
        self.q, explained = self.fit.solve(RECEIVERS, self.x, self._ridge)
        self.value = self.fit.constant - explained

    def revive(self) -> bool:
        """Bring back slots that were dropped before the multipliers had settled; False if there are none."""
        if self.x.shape[2] >= self._slots:
            return False
        self.x = self._solved = widened(self.x, self._slots)
        self.solve_receivers()
        return True

    def scale_ridges(self, factor: float) -> None:
        self.rho, self._ridge, self.v = self.rho * factor, self._ridge * factor, self.v * factor

    def _mixing(self) -> np.ndarray:
        """XA and QA⁻ᵀ give the same weights: this is the A with the least Σ v‖x‖² + ρ‖Q‖².

        It is what makes the alternation fast. It leaves the slots strongest first, and drops empty ones.
        """
        _, antennas, slots = self.x.shape
        q = self.q.reshape(-1, slots)
        root = _root(q.T @ q.conj())
        mixed = self.x.reshape(-1, slots) @ root
        values, vectors = np.linalg.eigh((mixed.conj().T * self.v.repeat(antennas)) @ mixed)
        kept = np.count_nonzero(values > max(_EMPTY_SLOT * values[-1], 1e-200))
        values, vectors = values[: -kept - 1 : -1], vectors[:, : -kept - 1 : -1]
        return root @ (vectors * (values / self.rho) ** -0.25) if kept else np.eye(slots)

    def _scaling(self) -> np.ndarray:
        """The same on a moving channel, where slots differ and so A has to be diagonal."""
        sent = self.v @ power(self.x).sum(axis=1)
        heard = self.rho * power(self.q).sum(axis=(0, 1))
        return np.diag(((heard + 1e-200) / (sent + 1e-200)) ** 0.25)

    def run(self, iterations: int, tolerance: float) -> Solution:
        """Iterate until several steps in a row each move the value by less than `tolerance` of it.

        Momentum builds up while the value falls, and starts again from nothing when it rises. A slow
        descent has longer plateaus, so the steps that count as several grow with the iterations.
        """
        best, calm, done, streak = Solution(self.x, self.q, self.value), 0, 0, 0
        rounding, converged = 1e-14 * self.fit.constant, False
        while done < iterations and not converged:
            before = self.value
            self.solve_senders()
            self.finish_step(momentum=min(streak / (streak + 2), 0.9))
            done, streak = done + 1, streak + 1 if self.value < before else 0
            calm = calm + 1 if abs(before - self.value) <= tolerance * self.value + rounding else 0
            converged = calm >= 3 + done // 12
            if self.value < best.value:
                best = Solution(self.x, self.q, self.value)
        return Solution(best.x, best.q, best.value, done, converged)


def balanced(found: Solution, v: np.ndarray, rho: float, slots: int) -> Solution:
    """The same weights from slots that are orthogonal, strongest first, and no more than `slots`.

    A rotation does it, which keeps every row's norm. The order counts the senders' prices v and the noise.
    """
    x, q = (rows.reshape(-1, rows.shape[2]) for rows in (found.x, found.q))
    costs = (x.conj().T * np.repeat(v, found.x.shape[1])) @ x + rho * q.T @ q.conj()
    turn = np.linalg.eigh(costs)[1][:, : -slots - 1 : -1]
    return replace(found, x=_times(found.x, turn), q=_times(found.q, turn.conj()))


def _pushed(v: np.ndarray, spent: np.ndarray, last: np.ndarray, fall: float) -> tuple[np.ndarray, np.ndarray]:
    """The multipliers times what their senders spent, and the logarithm of that factor for the next call.

    At low SNR a sender spends in proportion to 1/v², and would swing for ever: a turn takes half the step.
    """
    push = np.log(np.minimum(np.maximum(spent, 0.01), 100))
    v = v * np.exp(np.where(push * last < 0, push / 2, np.minimum(push, fall * push)))
    # The floor lets a sender that hardly mattered come to matter again.
    return np.maximum(v, max(1e-9 * v.max(), 1e-100)), push


def _times(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.asarray(x.reshape(-1, x.shape[2]) @ matrix).reshape(*x.shape[:2], -1)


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
    shape = (
        problem.senders,
        problem.antennas[0],
        min(useful_slots(problem, slots), problem.receivers * ideal.shape[2]),
    )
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


def widened(x: np.ndarray, slots: int) -> np.ndarray:
    """Give the slots that were empty a faint signal, from which they can grow."""
    if x.shape[2] >= slots:
        return x
    faint = 0.01 * np.sqrt(row_power(x))[:, None, None] * scatter((*x.shape[:2], slots - x.shape[2]))
    return np.concatenate([x, faint], axis=2) / np.sqrt(1 + 0.01**2)


def clipped(x: np.ndarray) -> np.ndarray:
    return np.asarray(x / np.sqrt(np.maximum(row_power(x), 1))[:, None, None])


def into_limit(x: np.ndarray) -> np.ndarray:
    return np.asarray(x / np.sqrt(max(row_power(x).max(), 1e-200)))


def start(
    fit: Fit, problem: Problem, guess: np.ndarray, rho: float, method: type[Alternation] = Alternation
) -> Alternation:
    """Begin at the guess, or at the last block's design if that already does better."""
    cold = method(fit, guess, rho, problem.receivers)
    if (last := last_rows(problem, guess)) is None:
        return cold
    warm = method(fit, last, rho, problem.receivers)
    return warm if warm.value < cold.value else cold


def last_rows(problem: Problem, guess: np.ndarray) -> np.ndarray | None:
    """The last block's X, in the shape of a guess."""
    if problem.previous is None or problem.previous.shape[1] < guess.shape[2]:
        return None
    x = problem.previous[:, : guess.shape[2]].transpose(0, 2, 1) * problem.amplitudes[:, None, None]
    # The guess is mixed in so that a new sender, or a slot that was empty, can come into use.
    return clipped(x / np.sqrt(problem.p_max) + 0.01 * guess)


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
