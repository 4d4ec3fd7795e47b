"""The step to which each reading belongs."""

from decimal import Decimal, InvalidOperation

import numpy as np

from otasim.errors import warn
from otasim.readers.dates import read_dates
from otasim.readers.numbers import MOST_VALUE
from otasim.readers.source import quote
from otasim.readers.table import Table
from otasim.readers.times import UnknownPart, is_numeric, number_seconds, read_moments


def read_steps(table: Table, roles: list[str], node: np.ndarray | None) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct steps in time order, and each row's index into them. `node` is each row's, if any."""
    length = table.source.step_seconds
    try:
        moments = read_moments(table, roles)
    except UnknownPart:
        if length:
            raise
        return _in_listed_order(table, roles)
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
        labels = [f"{key * length + 0:.15g}" if length else str(key) for key in distinct.tolist()]
    elif length or len(table.places.keys() & {"date", "year", "month", "day", "hour"}) or len(roles) > 1:
        labels = [str(moment).removesuffix(".000000") for moment in moments[first].astype("datetime64[us]")]
    else:
        labels = np.array(table.cells(roles[0]), object)[first].tolist()
    return tuple(labels), index


def _in_listed_order(table: Table, roles: list[str]) -> tuple[tuple[str, ...], np.ndarray]:
    """Steps from columns in unknown units, such as YY, MM, DD and HHMM. Their order needs no unit."""
    roles = sorted(roles, key=lambda role: is_numeric(table, role) or not read_dates(table, role)[1])
    names = ", then by ".join(quote(table.heading(role)) for role in roles)
    warn(f"{table.path}: the steps are sorted by {names}; data.step lists the columns from coarse to fine")
    columns = [
        table.numbers(role, MOST_VALUE) if is_numeric(table, role) else read_dates(table, role)[0]
        for role in roles
    ]
    _, first, index = np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)
    cells = list(zip(*map(table.cells, roles), strict=True))
    return tuple(" ".join(cells[row]) for row in first), index.ravel()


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
    table.source.doubt(
        f"{table.path}: the nodes' times differ, so each of the {steps:,} steps has readings of only "
        f"{len(times) / steps:.2g} of the {nodes:,} nodes",
        {"bins of about a node's usual interval": {"step_seconds": period}},
    )
