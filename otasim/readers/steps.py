"""The step to which each reading belongs."""

from decimal import Decimal, InvalidOperation

import numpy as np

from otasim.errors import warn
from otasim.readers.numbers import MOST_VALUE
from otasim.readers.table import Table
from otasim.readers.times import number_seconds, read_moments


def read_steps(table: Table, roles: list[str], node: np.ndarray | None) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct steps in time order, and each row's index into them. `node` is each row's, if any."""
    length, moments = table.source.step_seconds, read_moments(table, roles)
    if length:
        seconds = number_seconds(table, roles[0]) if moments is None else moments / 1e6
        keys = _bins(seconds / length)
    else:
        keys = _exact(table, roles[0]) if moments is None else moments
    distinct, first, index = np.unique(keys, return_index=True, return_inverse=True)
    if not length and node is not None:
        _warn_of_jitter(
            table, keys.astype(float) if moments is None else moments / 1e6, node, moments is None
        )
    if moments is None:
        labels = [f"{key * length:.15g}" if length else str(key) for key in distinct.tolist()]
    elif length or len(table.places.keys() & {"date", "year", "month", "day", "hour"}) or len(roles) > 1:
        labels = [str(moment) for moment in moments[first].astype("datetime64[us]")]
    else:
        labels = np.array(table.cells(roles[0]), object)[first].tolist()
    return tuple(labels), index


def _exact(table: Table, role: str) -> np.ndarray:
    """Whole numbers as Python's integers, as neighbouring nanosecond stamps are the same float."""
    words, index = table.words(role)
    values = np.empty(len(words))
    values[index] = table.numbers(role, MOST_VALUE)
    if (np.abs(values) < 2**53).all() and not (values % 1).any():
        return values.astype(np.int64)[index]
    keys = np.array([int(value) if value.is_integer() else value for value in values.tolist()], object)
    for place in np.flatnonzero(np.abs(values) >= 2**53):
        try:
            keys[place] = int(Decimal(words[place]))
        except InvalidOperation:
            continue  # it has thousands marks
    return np.asarray(keys[index])


def _bins(times: np.ndarray) -> np.ndarray:
    """The whole part of each time, unless that would split times that crowd around a whole number."""
    plain = np.floor(times + 1e-9 + 4e-16 * np.abs(times))
    phases = np.unique(times - plain)
    gaps = np.diff(phases, append=phases[0] + 1)
    shifted = np.ceil(times - phases[gaps.argmax()] - gaps.max() / 2)
    return np.asarray(
        shifted if gaps.max() > 0.51 and len(np.unique(shifted)) < len(np.unique(plain)) else plain
    )


def _warn_of_jitter(table: Table, times: np.ndarray, node: np.ndarray, numbers: bool) -> None:
    order = np.lexsort((times, node))
    gaps = np.diff(times[order])[np.diff(node[order]) == 0]
    steps, most, nodes = len(np.unique(times)), np.bincount(node).max(), len(np.unique(node))
    if steps < 1.5 * most or not gaps.any():
        return
    period = float(f"{np.median(gaps[gaps > 0]):.2g}")
    # Small whole numbers are counts of steps, in which a node may well be silent.
    if numbers and not (times % 1).any() and period < 10 and not steps == len(times) >= 2 * nodes:
        return
    period = period / 1e3 if numbers and 1e11 < times.min() < 1e14 else period
    warn(
        f"{table.path}: the nodes' times differ, so each of the {steps:,} steps has readings of only "
        f"{len(times) / steps:.2g} of the {nodes:,} nodes; to group them, "
        + table.source.offer({"about a node's usual interval": {"step_seconds": period}})
    )
