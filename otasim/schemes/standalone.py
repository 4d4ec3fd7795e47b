"""`otasim.design`: a scheme on a user's arrays, without a simulation."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from otasim import limits
from otasim.errors import InputError
from otasim.schemes.arguments import own_parameters, without_elements
from otasim.schemes.problem import Correlation, Design, Problem
from otasim.schemes.scheme import Scheme

_LARGEST = 1e40


def design(
    scheme: str,
    gains: Any,
    links: Any = None,
    amplitudes: Any = 1.0,
    p_max: float = 10.0,
    noise_power: float = 1.0,
    *,
    weights: Any = None,
    correlation: Any = 0.0,
    error_power: Any = 0.0,
    **options: Any,
) -> Design:
    """Design precoders and decoders for one still channel.

    Args:
        scheme: a kind that `otasim list` shows.
        gains: senders × receivers, dense or sparse. With antennas, dense and senders × receivers ×
            sender antennas × receiver antennas. A further last axis gives each of a symbol's elements
            its own gain, and `slots` is then its length.
        links: which pairs are wanted; a gain elsewhere is interference. Default: every gain but 0.
        amplitudes: each sender's |datum|.
        p_max: a sender's energy limit over all slots and antennas; see `budget`.
        noise_power: at each receiving antenna in each slot.
        weights: each link's weight in its receiver's sum, or one for all. Default: the mean.
        correlation: of the senders' data: one number from 0 to 1, or a senders × senders matrix.
        error_power: the variance of each true gain about the given one, or one for all pairs that are linked
            or have a gain. The errors of different elements' gains are independent.
        options: the scheme's options, as in a scenario, and `budget`: "round", or "slot" for a limit of
            slots × `p_max`.
    """
    if not isinstance(scheme, str):
        raise InputError(f'scheme = {scheme!r:.60}: should be a name, such as "space-time-mmse"')
    kind = scheme.strip().lower()
    budget = "round" if "budget" in own_parameters(kind) else options.pop("budget", "round")
    if not isinstance(budget, str) or budget not in ("round", "slot"):
        raise InputError(f'budget = {budget!r:.60}: should be "round" or "slot"')
    gains = _array("gains", gains, complex)
    if gains.ndim not in (2, 3, 4, 5) or 0 in gains.shape:
        raise InputError(
            f"gains has shape {gains.shape}; it should be senders × receivers, then both antenna axes if "
            "there are antennas, and then elements if each has its own gain"
        )
    chosen, elements = Scheme.named(kind, options), gains.shape[-1] if gains.ndim % 2 else None
    if elements:
        _check_elements(chosen, gains.shape, options)
    shape = senders, receivers = gains.shape[:2]
    limits.check("nodes", senders + receivers, limits.NODES)
    heard = _keys(gains if gains.ndim == 2 else gains.reshape(*shape, -1).any(axis=2))
    wanted = heard if links is None else _keys(_shaped("links", _array("links", links, float), shape))
    doubt = _array("error_power", error_power, float, 0)
    if doubt.ndim:  # a pair whose gain is estimated as 0 may still be heard
        heard = np.union1d(heard, _keys(_shaped("error_power", doubt, shape)))
    keys = heard if np.array_equal(heard, wanted) else np.union1d(heard, wanted)
    limits.check("pairs", len(keys), limits.LINKS)
    sender, receiver = np.divmod(keys, receivers)
    linked = np.ones(len(keys), bool) if len(keys) == len(wanted) else np.isin(keys, wanted)

    def at_pairs(name: str, values: Any, least: float) -> np.ndarray:
        array = _array(name, values, float, least)
        return (
            np.full(len(keys), array)
            if array.ndim == 0
            else _at(_shaped(name, array, shape), sender, receiver)
        )

    if weights is None:
        weight = 1 / np.maximum(np.bincount(receiver, linked, receivers), 1)[receiver]
    else:
        weight = at_pairs("weights", weights, -_LARGEST)
    sizes = _array("amplitudes", amplitudes, float, 0)
    antennas = gains.shape[2:4] if gains.ndim > 3 else (1, 1)
    gain = _at(gains, sender, receiver).reshape(len(keys), *antennas, elements or 1)
    problem = Problem(
        senders=senders,
        receivers=receivers,
        sender=sender,
        receiver=receiver,
        gain=gain[..., 0],
        linked=linked,
        weight=weight * linked,
        error_power=at_pairs("error_power", error_power, 0),
        amplitudes=np.full(senders, sizes) if sizes.ndim == 0 else _shaped("amplitudes", sizes, (senders,)),
        p_max=float(_shaped("p_max", _array("p_max", p_max, float, 1 / _LARGEST), ())),
        noise_power=float(_shaped("noise_power", _array("noise_power", noise_power, float, 0), ())),
        correlation=_correlation(correlation, senders),
        budget=budget,
        element_gain=gain if elements else None,
    )
    # The matrices are too small for threads to help, and one thread gives the same digits everywhere.
    with _thread_pools().limit(limits=1):
        found = chosen.design(problem)
    if found.shortfall:
        raise InputError(f"{scheme}: {found.shortfall}; space-time-mmse works with any number")
    if gains.ndim > 3:
        return found
    return replace(found, precoders=found.precoders[..., 0], decoders=found.decoders[..., 0])


_thread_pools = functools.cache(ThreadpoolController)


def _check_elements(scheme: Scheme, shape: tuple[int, ...], given: dict[str, Any]) -> None:
    reading = f"gains has shape {shape}, which is a gain for each of {shape[-1]} elements"
    if not scheme.traits.per_element:
        raise InputError(f"{reading}, and {without_elements(scheme.kind)}")
    if scheme.options.slots not in (None, shape[-1]):
        raise InputError(f"{reading}; leave out slots = {given.get('slots')!r}, or cut the last axis")
    limits.check("elements", shape[-1], limits.ROUND_SLOTS)


def _array(name: str, values: Any, kind: type, least: float | None = None) -> Any:
    try:
        array = sparse.csr_array(values, copy=True) if sparse.issparse(values) else np.asarray(values)
        if array.dtype.kind not in "biufc":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers, not {values!r:.60}") from None
    if kind is float and array.dtype.kind == "c":
        raise InputError(f"{name} should be real; for data, pass abs(samples)")
    array = array.astype(kind)
    entries: Any = array.data if sparse.issparse(array) else array
    if not (np.abs(entries) <= _LARGEST).all():
        raise InputError(f"{name} has entries that are NaN, infinite or past the limit of {_LARGEST:g}")
    if least is not None and (entries < least).any():
        raise InputError(
            f"{name} should be {'positive' if least else '0 or more'}, and has {entries.min():g}"
        )
    return array


def _shaped(name: str, array: Any, shape: tuple[int, ...]) -> Any:
    if array.shape != shape:
        raise InputError(
            f"{name} has shape {array.shape}, and should {f'have {shape}' if shape else 'be a number'}"
        )
    return array


def _keys(matrix: Any) -> np.ndarray:
    """sender × receivers + receiver of each entry that is not 0, in order."""
    if not sparse.issparse(matrix):
        return np.flatnonzero(matrix)
    rows, columns = matrix.nonzero()
    return np.unique(rows.astype(np.int64) * matrix.shape[1] + columns)


def _at(matrix: Any, sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    if not len(sender):
        return np.zeros((0, *matrix.shape[2:]), matrix.dtype)
    found = matrix[sender, receiver]
    return np.asarray(found.toarray().ravel() if sparse.issparse(found) else found)


def _correlation(values: Any, senders: int) -> Correlation | None:
    matrix = _array("correlation", 0 if values is None else values, complex)
    if matrix.ndim == 0:
        if matrix.imag or not 0 <= matrix.real <= 1:
            raise InputError(f"correlation = {values!r}: should be from 0 to 1, or a matrix")
        return Correlation.uniform(float(matrix.real), senders)
    limits.check("senders for a correlation matrix", senders, 5000)
    matrix = _shaped(
        "correlation", matrix.toarray() if sparse.issparse(matrix) else matrix, (senders, senders)
    )
    spectrum, vectors = np.linalg.eigh(matrix)
    if (
        not np.allclose(matrix, matrix.conj().T)
        or not np.allclose(matrix.diagonal(), 1)
        or spectrum[0] < -1e-8
    ):
        raise InputError(
            "correlation should be Hermitian and positive semidefinite, with ones on its diagonal"
        )
    own = max(spectrum[0], 0)
    shared = spectrum > own + 1e-12
    if not shared.any():
        return None
    return Correlation(np.full(senders, own), vectors[:, shared] * np.sqrt(spectrum[shared] - own))
