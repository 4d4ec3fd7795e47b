"""What a receiver that listens in one slot does with its antennas."""

import numpy as np

from otasim.schemes import core
from otasim.schemes.arrays import row_power
from otasim.schemes.problem import Problem


def combiners(links: Problem, gain: np.ndarray) -> np.ndarray:
    """A unit vector over each receiver's antennas that keeps Σ D² / |H b|² over its links small."""
    antennas = gain.shape[2]
    if antennas == 1 or not len(gain):
        return np.ones((links.receivers, antennas)) / np.sqrt(antennas)
    gain = gain / core.rms(gain)
    grams, need = np.einsum("eab,eac->ebc", gain.conj(), gain), links.wanted**2

    def cost(combiner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heard = row_power(np.einsum("eab,eb->ea", gain, combiner[links.receiver])) + 1e-60
        return links.per_receiver(need / heard), heard

    best = core.scatter((links.receivers, 1, antennas))[:, 0]
    lowest, heard = cost(best)
    step = np.ones(links.receivers)
    for _ in range(40):
        pull = np.zeros_like(best)
        pulls = np.einsum("ebc,ec->eb", grams, best[links.receiver]) * (need / heard**2)[:, None]
        np.add.at(pull, links.receiver, pulls)
        trial = best + pull * (step / (np.sqrt(row_power(pull)) + 1e-300))[:, None]
        trial /= np.sqrt(row_power(trial))[:, None]
        better = cost(trial)[0] < lowest
        best, step = np.where(better[:, None], trial, best), np.where(better, 1.5 * step, step / 3)
        lowest, heard = cost(best)
    return best
