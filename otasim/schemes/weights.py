"""The best weights for links that each bring their own noise."""

import numpy as np

from otasim.schemes.fits import batches
from otasim.schemes.problem import Problem


def noise_ratio(problem: Problem) -> float:
    """The noise over p_max. With real data a receiver drops the half that is imaginary."""
    return problem.noise_power / problem.p_max * real_share(problem)


def real_share(problem: Problem) -> float:
    return 0.5 if problem.real else 1.0


def shrunk(links: Problem, wanted: np.ndarray, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The a that minimises each receiver's error from the misses a − wanted, plus Σ |a|² noise / signal.

    It is returned as a / signal, which stays finite where a signal is 0.
    """
    known = links.correlation
    if known is None:
        return np.asarray(wanted / (signal + noise + 1e-300))
    own, factors = np.maximum(known.own[links.sender], 1e-9), known.common.shape[1]
    scale = 1 / (own * signal + noise + 1e-300)
    # Each link's own best choice leaves a miss. The data's common part lets the others make up for it.
    miss, ease = -wanted * noise * scale - wanted * (signal == 0) * (noise == 0), signal * scale
    if factors == 1 and known.common.dtype.kind == "f":
        common = known.common[links.sender, 0]
        shared = links.per_receiver(common * miss) / (1 + links.per_receiver(common**2 * ease))
        return np.asarray(scale * (own * wanted - common * shared[links.receiver]))
    pull = np.zeros(len(wanted), known.common.dtype)
    for batch in batches(links.receiver, links.sender, links.receivers, factors):
        common = known.common[batch.others] * batch.real[..., None]
        across = common.swapaxes(1, 2)
        gram = across @ (common.conj() * ease[batch.pairs][..., None]) + np.eye(factors)
        shared = np.linalg.solve(gram, across @ miss[batch.pairs][..., None])
        pull[batch.pairs[batch.real]] = (common.conj() @ shared)[batch.real, 0]
    return np.asarray(scale * (own * wanted - pull))
