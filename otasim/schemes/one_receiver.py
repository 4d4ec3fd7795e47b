"""One receiver, whose senders have nothing else to spend their energy on.

With one antenna there is a closed form (Cao, Zhu, Xu and Huang, 2020). A link with the gain h and the
variance ε² about it wants b q = h D / (h² + ε²), and sends with b = 1 where that is out of its reach. With
the k links that want most at b = 1, the best q is Σ h D / (Σ (h² + ε²) + ρ); the largest of these over k is
the optimum.

With several antennas the same holds for each direction of the combiner, and the direction is searched for.
"""

import numpy as np

from otasim.schemes.arrays import power, row_power
from otasim.schemes.core import scatter
from otasim.schemes.problem import OK, Design, Problem
from otasim.schemes.weights import noise_ratio, real_share

_ANSWERS = np.array([OK], object)
_STARTS, _KEPT = 256, 24
_CELLS = 2_000_000  # links × unknowns × starts


def design(problem: Problem, slots: int, aware: bool = True, in_one_slot: bool = False) -> Design:
    """On a still channel and for independent data. Its bias and noise are filled in."""
    (sending, receiving), rho = problem.antennas, noise_ratio(problem)
    blur, wanted = real_share(problem) * problem.error_power, problem.wanted
    planned, width, converged = blur if aware else 0 * blur, 1 if in_one_slot else min(slots, receiving), True
    if receiving == 1:
        combiner, arriving = np.ones((1, 1)), problem.gain.swapaxes(1, 2)
    else:
        combiner, converged = best_combiner(problem.gain, np.abs(wanted), planned, rho, width)
        arriving = (problem.gain @ combiner).swapaxes(1, 2)
    h = np.abs(arriving[:, 0, 0]) if arriving[0].size == 1 else np.sqrt(row_power(arriving))
    b, q = closed_form(h, np.abs(wanted), planned, rho)
    root = np.sqrt(problem.p_max)
    precoders = np.zeros((problem.senders, slots, sending), complex)
    size = np.copysign(b * root, wanted) / (h * problem.amplitudes + 1e-300)
    precoders[:, :width] = arriving.conj() * size[:, None, None]
    decoders = np.zeros((1, slots, receiving), complex)
    decoders[0, :width] = combiner.T * (q / root)
    b *= q
    miss = h * b - np.abs(wanted)
    bias, noise = float(miss.dot(miss) + blur.dot(b * b)), rho * q * q
    return Design(precoders, decoders, 0, converged, in_one_slot, status=_ANSWERS, bias=bias, noise=noise)


def closed_form(h: np.ndarray, wanted: np.ndarray, blur: np.ndarray, rho: float) -> tuple[np.ndarray, float]:
    """Each link's b, and q."""
    pull, stiffness = h * wanted, h * h + blur + 1e-300
    ideal = pull / stiffness
    order = (-ideal).argsort()
    q = float((pull[order].cumsum() / (stiffness[order].cumsum() + rho)).max())
    return np.minimum(ideal / (q or 1), 1), q


def best_combiner(
    gain: np.ndarray, wanted: np.ndarray, blur: np.ndarray, rho: float, width: int
) -> tuple[np.ndarray, bool]:
    """Antennas × `width` slots, of norm 1, and whether the search converged.

    The error has many local minima. Many starts take cheap steps on a smooth stand-in for it, and the best
    few go on by Newton's method on the error itself.
    """
    gain_unit, links, antennas = np.sqrt(power(gain).mean()), len(gain), gain.shape[2]
    if not gain_unit:
        return np.eye(antennas, width) / np.sqrt(width), True
    gain, wanted, blur = gain / gain_unit, wanted / wanted.max(), blur / gain_unit**2
    error = _Error(gain, wanted, blur, max(rho / gain_unit**2, 1e-14), width)
    starts = int(np.clip(_CELLS // (links * antennas * width * gain.shape[1]), 2, _STARTS // width**2))
    w = error.screened(
        scatter((starts, width, antennas)).reshape(starts, -1).view(float), max(2, _KEPT // width**2)
    )
    w, converged = error.minimised(w)
    return np.asarray((w / np.linalg.norm(w)).view(complex).reshape(width, antennas).T), converged


class _Error:
    """Of real rows w that hold the combiner of each slot. A link's h² is wᵀ G w."""

    def __init__(
        self, gain: np.ndarray, wanted: np.ndarray, blur: np.ndarray, rho: float, width: int
    ) -> None:
        rows = (
            np.stack([gain.conj(), 1j * gain.conj()], axis=1)
            .view(float)
            .reshape(len(gain), -1, 2 * gain.shape[2])
        )
        self._grams = np.kron(np.eye(width), rows.swapaxes(1, 2) @ rows)
        self._size = self._grams.shape[1]
        self._flat = self._grams.reshape(len(gain), -1)
        self._wanted, self._blur, self._rho = wanted, blur, rho

    def _heard(self, w: np.ndarray) -> np.ndarray:
        return np.maximum((w[:, :, None] * w[:, None]).reshape(len(w), -1) @ self._flat.T, 0) + 1e-30

    def scaled(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For unit rows: the error at the best q, that q, and each link's h²."""
        heard = self._heard(w)
        h = np.sqrt(heard)
        pull, stiffness = h * self._wanted, heard + self._blur
        ideal = pull / stiffness
        order, each = np.argsort(-ideal, axis=1), np.arange(len(w))[:, None]
        q = (pull[each, order].cumsum(axis=1) / (stiffness[each, order].cumsum(axis=1) + self._rho)).max(
            axis=1
        )
        a = np.minimum(ideal, q[:, None])
        return ((h * a - self._wanted) ** 2 + self._blur * a * a).sum(axis=1) + self._rho * q * q, q, heard

    def screened(self, w: np.ndarray, kept: int) -> np.ndarray:
        """The best rows after steps down Σ (D² / (h² + c))^p, where c is h² of a link that is given up."""
        need, step = self._wanted**2, np.full((len(w), 1), 0.5)
        for exponent in (1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 4, 4, 4, 4, 4, 4, 8, 8, 8, 8, 8, 8):
            heard = self._heard(w) + self._rho + self._blur
            each = need / heard
            weight = (each / each.max(axis=1, keepdims=True)) ** exponent / heard
            pull = ((weight @ self._flat).reshape(len(w), self._size, -1) @ w[:, :, None])[..., 0]
            pull -= w * np.vecdot(w, pull)[:, None]
            w = _unit(w + step * _unit(pull))
            step *= 0.87
        w = w[np.argsort(self.scaled(w)[0])[: 5 * kept]]
        alike = power(w.view(complex) @ w.view(complex).conj().T) > 0.95
        return w[~np.triu(alike, 1).any(axis=0)][:kept]

    def minimised(self, w: np.ndarray) -> tuple[np.ndarray, bool]:
        """The best row after damped Gauss-Newton steps from each, and whether it has come to rest."""
        value, q, heard = self.scaled(w)
        damping, calm, identity = np.full(len(w), 1.0), np.zeros(len(w), int), np.eye(self._size)
        for done in range(150):
            h = np.sqrt(heard)
            along = (w @ self._grams.reshape(-1, self._size).T).reshape(len(w), len(self._grams), -1) / h[
                ..., None
            ]
            trial = _unit(self._stepped(w * q[:, None], h * q[:, None], along, damping, identity))
            new = self.scaled(trial)
            better = new[0] < value
            calm = np.where(np.abs(value - new[0]) < 1e-6 * value, calm + 1, 0)
            w, heard = np.where(better[:, None], trial, w), np.where(better[:, None], new[2], heard)
            value, q = np.where(better, new[0], value), np.where(better, new[1], q)
            damping = np.clip(damping * np.where(better, 0.5, 4), 1e-2, 1e12)
            going = (calm < 3) & (value < value.min() * (1 + 3 * 0.8**done))
            if not going.any():
                break
            going[value.argmin()] = True
            w, heard, value, q, damping, calm = (each[going] for each in (w, heard, value, q, damping, calm))
        return w[value.argmin()], bool(calm[value.argmin()] >= 3)

    def _stepped(
        self, w: np.ndarray, g: np.ndarray, along: np.ndarray, damping: np.ndarray, identity: np.ndarray
    ) -> np.ndarray:
        """w after the best step if each g = h q is linear in it, for the links that then fall short."""
        size = np.vecdot(w, w)[:, None] + 1e-300
        b = np.minimum(g * self._wanted / (g * g + self._blur * size), 1)
        # Among the links that reach their b q, only those with a variance still gain from a larger g.
        steady = np.where(b < 1, b * (self._wanted - g * b), 0)[:, None] @ along
        ridge = self._rho + (b * b) @ self._blur
        stiffness = (ridge * (1 + damping))[:, None, None] * identity
        right, short, new = (ridge * damping)[:, None] * w + steady[:, 0], b >= 1, w
        for _ in range(4):
            rows = (along * short[..., None]).swapaxes(1, 2)
            new = np.linalg.solve(rows @ along + stiffness, (right + rows @ self._wanted)[..., None])
            reached = (along @ new)[..., 0]
            before, short = short, reached * self._wanted > reached * np.abs(reached) + self._blur * size
            short |= reached < 0
            if (before == short).all():
                break
        return np.asarray(new[..., 0])


def _unit(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows / (np.sqrt(np.vecdot(rows, rows))[:, None] + 1e-300))
