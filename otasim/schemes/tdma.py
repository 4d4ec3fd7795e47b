"""The TDMA schemes that invert the channel, and the one that does not control its power at all.

`aligned` defines b, h, q and D. A link's need is D²/h².
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from otasim.schemes.aligned import Aligned, Split
from otasim.schemes.arrays import power, row_power
from otasim.schemes.options import traits
from otasim.schemes.problem import ZERO_GAIN, Design, Problem
from otasim.schemes.turns import Turns, arrange, sums
from otasim.schemes.weights import noise_ratio, real_share

_inverts = traits(inverts=True, exact=True, turns="receivers", per_element=True)


@_inverts
def standard(problem: Problem, *, slots: int | None = None, reuse: bool = False) -> Design:
    """The paper's standard OtA: a slot for each receiver, and an equal share of energy for each link."""
    return _inverted(arrange(problem, "receivers", slots, reuse, _worst_need), _in_proportion_to(0))


@_inverts
def square_root(problem: Problem, *, slots: int | None = None, reuse: bool = False) -> Design:
    """TDMA with energy split by the square root of each link's need: the paper's "optimized OtA" curve."""
    return _inverted(arrange(problem, "receivers", slots, reuse, _total_need), _in_proportion_to(0.5))


@_inverts
def optimal(
    problem: Problem,
    *,
    slots: int | None = None,
    reuse: bool = False,
    iterations: int = 2000,
    tolerance: float = 1e-6,
) -> Design:
    """The best unbiased TDMA."""
    turns = arrange(problem, "receivers", slots, reuse, _total_need)
    return _inverted(turns, lambda links, need: _least_noise(links, need, iterations, tolerance))


@traits(turns="receivers", per_element=True, counts_silent=True)
def truncated(
    problem: Problem, *, slots: int | None = None, reuse: bool = False, cutoff: float = 0.1
) -> Design:
    """Truncated channel inversion: `tdma` on the links that are not in a deep fade."""

    def cost(links: Problem, received: np.ndarray, _: np.ndarray) -> np.ndarray:
        wanted = (
            _kept_weights(links, received / links.antennas[0], cutoff) * links.amplitudes[links.sender, None]
        )
        noise = noise_ratio(links) * _largest(
            links, wanted**2 / (received + 1e-300) * _degrees(links)[:, None]
        )
        return sums(links.receiver, (wanted - links.wanted[:, None]) ** 2, links.receivers) + noise

    turns = arrange(problem, "receivers", slots, reuse, cost)
    weight = _kept_weights(turns.links, power(turns.gain).mean(axis=(1, 2))[:, None], cutoff)[:, 0]
    turns = replace(turns, links=turns.links.changed(weight=weight))
    return _inverted(_only(turns, turns.links.wanted != 0), _in_proportion_to(0))


@traits(turns="receivers", per_element=True)
def full_power(
    problem: Problem, *, slots: int | None = None, reuse: bool = False, ageing_aware: bool = True
) -> Design:
    """TDMA without power control: senders only turn their phase, and each receiver has the MMSE scalar."""

    def cost(links: Problem, received: np.ndarray, variance: np.ndarray) -> np.ndarray:
        share, j = 1 / _degrees(links)[:, None], links.receiver
        signal = sums(j, np.abs(links.wanted)[:, None] * np.sqrt(received * share), links.receivers)
        heard = sums(j, (received + real_share(links) * variance) * share, links.receivers)
        return np.asarray(-(signal**2) / (heard + noise_ratio(links) + 1e-300))

    aligned = Aligned(arrange(problem, "receivers", slots, reuse, cost, ageing_aware))
    amplitude = _degrees(aligned.links) ** -0.5
    for _ in range(_COMBINER_STEPS if problem.antennas[1] > 1 else 0):
        aligned = Aligned(aligned.turns, _matched_combiners(aligned, amplitude))
    return aligned.design(Split(amplitude, best_decoders(aligned, amplitude)))


_COMBINER_STEPS = 15


def best_decoders(aligned: Aligned, amplitude: np.ndarray) -> np.ndarray:
    """Each receiver's q with the least error, for given b."""
    links, known = aligned.links, aligned.links.correlation
    sent, wanted = aligned.h * amplitude, np.abs(links.wanted)
    own = 1 if known is None else known.own[links.sender]
    signal = links.per_receiver(own * wanted * sent.real)
    heard = links.per_receiver(
        own * power(sent) + real_share(links) * aligned.turns.variance * power(amplitude)
    )
    if known is not None:
        sign = np.sign(links.weight)
        shared, asked = (links.arriving(sign * each, known.common) for each in (sent, wanted))
        signal, heard = signal + (shared.conj() * asked).sum(axis=1), heard + row_power(shared)
    return np.asarray(signal / (heard + noise_ratio(links) + 1e-300))


def _matched_combiners(aligned: Aligned, amplitude: np.ndarray) -> np.ndarray:
    """The MMSE combiners for senders that aim as they do now."""
    links, antennas = aligned.links, aligned.combiner.shape[1]
    aim = aligned.arriving.conj() * (amplitude / (aligned.h + 1e-300))[:, None]
    rows = np.einsum("ea,eab->eb", aim, aligned.turns.gain)
    gram = np.zeros((links.receivers, antennas, antennas), complex)
    right = np.zeros((links.receivers, antennas), complex)
    np.add.at(gram, links.receiver, rows.conj()[:, :, None] * rows[:, None])
    np.add.at(right, links.receiver, rows.conj() * np.abs(links.wanted)[:, None])
    ridge = noise_ratio(links) + links.per_receiver(real_share(links) * aligned.turns.variance * amplitude**2)
    ridge = ridge + 1e-12 * np.einsum("nii->n", gram).real + 1e-300
    best = np.linalg.solve(gram / ridge[:, None, None] + np.eye(antennas), right[..., None])[..., 0]
    size = np.sqrt(row_power(best))[:, None]
    return np.where(size > 0, best / (size + 1e-300), aligned.combiner)


def _kept_weights(links: Problem, received: np.ndarray, cutoff: float) -> np.ndarray:
    """links × elements: 0 in a deep fade, and the others scaled so that their sizes keep the full sum."""
    mean = 1.0 if links.mean_power is None else links.mean_power[:, None]
    kept = links.weight[:, None] * ((received >= cutoff * mean) & (received > 1e-200))
    whole, part = (
        links.per_receiver(np.abs(links.weight)),
        sums(links.receiver, np.abs(kept), links.receivers),
    )
    return np.asarray(kept * (whole[:, None] / np.where(part > 0, part, 1))[links.receiver])


def _degrees(links: Problem) -> np.ndarray:
    """For each link, how many its sender has."""
    return np.bincount(links.sender, minlength=links.senders)[links.sender].astype(float)


def _largest(links: Problem, values: np.ndarray) -> np.ndarray:
    largest = np.zeros((links.receivers, values.shape[1]))
    np.maximum.at(largest, links.receiver, values)
    return largest


def _needs(links: Problem, received: np.ndarray) -> np.ndarray:
    """Times the sender's degree; infinite where the gain is 0."""
    scaled = (links.wanted**2 * _degrees(links))[:, None]
    return np.divide(scaled, received, out=np.full(received.shape, np.inf), where=received > 1e-200)


def _worst_need(links: Problem, received: np.ndarray, _: np.ndarray) -> np.ndarray:
    """The noise under equal shares, but for a factor."""
    return _largest(links, _needs(links, received))


def _total_need(links: Problem, received: np.ndarray, _: np.ndarray) -> np.ndarray:
    """The dual of the least noise, for multipliers that follow the senders' degrees."""
    return np.sqrt(sums(links.receiver, _needs(links, received), links.receivers))


def _only(turns: Turns, kept: np.ndarray) -> Turns:
    arrays = {name: getattr(turns, name)[kept] for name in ("at", "gain", "variance")}
    return replace(turns, links=turns.links.take(kept), **arrays)


def _inverted(turns: Turns, splitter: Callable[[Problem, np.ndarray], Split]) -> Design:
    """Exact weights, with the energy split as `splitter` has it for the links' needs."""
    dead = turns.links.receiver[row_power(turns.gain) <= 1e-200]  # on the element that it was given
    if len(dead):
        turns = _only(turns, ~np.isin(turns.links.receiver, dead))
    aligned = Aligned(turns)
    if len(aligned.h):
        design = aligned.design(splitter(turns.links, (turns.links.wanted / aligned.h) ** 2))
    else:
        design = aligned.design(Split(aligned.h, np.zeros(turns.links.receivers)))
    design.status[dead] = ZERO_GAIN
    return design


def _inverting(links: Problem, need: np.ndarray, squared: np.ndarray) -> Split:
    return Split(np.sqrt(need / squared[links.receiver]), np.sqrt(squared))


def _in_proportion_to(exponent: float) -> Callable[[Problem, np.ndarray], Split]:
    """A link's budget is in proportion to a power of its need; the worst-off link sets q."""

    def splitter(links: Problem, need: np.ndarray) -> Split:
        share = need**exponent
        return _inverting(links, need, links.largest(need / share * links.per_sender(share)[links.sender]))

    return splitter


def _least_noise(links: Problem, need: np.ndarray, iterations: int, tolerance: float) -> Split:
    """Minimise Σ q² with Σ need / q² ≤ 1 at each sender, until the duality gap is below `tolerance`."""
    unit = need.max()
    scaled = need / unit
    v = links.per_sender(scaled)
    floor, done, converged = 1e-16 * v, 0, False
    while done < iterations and not converged:
        t = np.sqrt(links.per_receiver(v[links.sender] * scaled))
        spent = links.per_sender(scaled / t[links.receiver])
        squared = t * links.largest(spent[links.sender])
        converged = squared.sum() * (1 - tolerance) <= t.sum() ** 2 / v.sum()
        v, done = np.maximum(v * spent**2, floor), done + 1
    return replace(_inverting(links, need, squared * unit), iterations=done, converged=bool(converged))
