"""A table of what each node measured at each step."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers.columns import Layout
from otasim.readers.ids import index_ids, natural_order, node_id
from otasim.readers.numbers import MOST_VALUE, is_missing
from otasim.readers.records import Readings
from otasim.readers.table import Table, read_table
from otasim.readers.times import read_steps
from otasim.text import open_text


def read_readings(
    path: Path,
    *,
    columns: Sequence[str] | None = None,
    node: str = "node",
    step: str = "step",
    values: Sequence[str] = ("value",),
    imaginary: str | None = None,
    known: Collection[str] | None = None,
    encoding: str | None = None,
) -> Readings:
    """`columns` names the columns of a file without a header. Nodes outside `known` are left out."""
    if not values or (imaginary is not None and len(values) > 1):
        raise InputError("data.value must name a column, and just one where data.imaginary is set")
    limits.check("columns in data.value", len(values), limits.DIMENSION)
    parts = {f"value {at}": name for at, name in enumerate([*values, *filter(None, [imaginary])])}
    if len({node, step, *parts.values()}) < 2 + len(parts):
        raise InputError("data.node, data.step, data.value and data.imaginary must name different columns")
    table = read_table(
        open_text(path, encoding=encoding), _layout(columns, {"node": node, "step": step, **parts})
    )
    _drop_unplaced(table)
    ids, nodes = _known_nodes(table, known)
    steps, at_step = read_steps(table, "step")
    numbers = np.column_stack([table.numbers(role, MOST_VALUE, optional=True) for role in parts])
    whole = ~np.isnan(numbers).any(axis=1)
    if not whole.any():
        raise InputError(f"{path}: no row has a number in {some(parts.values())}; check data.value")
    table.keep(whole)
    keys, numbers = _merge_repeats(table, at_step[whole] * len(ids) + nodes[whole], numbers[whole])
    if imaginary:
        numbers = numbers[:, :1] + 1j * numbers[:, 1:]
    return Readings(ids, steps, keys % len(ids), keys // len(ids), numbers)


def _layout(columns: Sequence[str] | None, names: dict[str, str]) -> Layout:
    if columns:
        advice = (
            f"data.columns names {len(columns)} columns; it must name all of the file's, in order, "
            "and data.node, data.step and data.value must be among them"
        )
    else:
        advice = (
            "name the columns to use with data.node, data.step and data.value, "
            "and list all of them in data.columns if the file has no header"
        )
    return Layout(
        names={role: [name] for role, name in names.items()},
        needs=[list(names)],
        numeric=list(names)[1:],
        orders=[columns] if columns else [list(names.values())] if len(names) == 3 else [],
        told=bool(columns),
        advice=advice,
    )


def _drop_unplaced(table: Table) -> None:
    """Leave out rows that name no node or no step, as loggers write them after a bad packet."""
    words, index = table.words("step")
    placed = ~np.array([is_missing(word) for word in words])[index]
    placed &= np.array([bool(cell) for cell in table.cells["node"]])
    if not placed.any():
        raise InputError(f"{table.path}: no row has both a node and a step; check data.node and data.step")
    table.keep_whole(placed, "a node or a step")


def _known_nodes(table: Table, known: Collection[str] | None) -> tuple[tuple[str, ...], np.ndarray]:
    """The nodes and each row's index into them, after leaving out the rows of other nodes."""
    if known is None:
        return table.ids("node")
    # The network may spell an id as "1.0", as SUMO does for the first vehicle of a flow.
    spelling = {node_id(name): name for name in sorted(known)} | {name: name for name in known}
    words, index = table.words("node")
    table.file.warn_if_garbled(words)
    names = [spelling.get(word) or spelling.get(node_id(word), "") for word in words]
    kept = np.array([bool(name) for name in names])[index]
    if not kept.all():
        strangers = some(
            natural_order({node_id(word) for word, name in zip(words, names, strict=True) if not name})
        )
        if not kept.any():
            raise InputError(
                f"{table.path}: none of its nodes ({strangers}) is in the network "
                f"({some(natural_order(known))}); check data.node"
            )
        warn(
            f"{table.where(int(kept.argmin()))}: the rows of nodes that are not in the network are left "
            f"out ({(~kept).sum():,} in all): {strangers}"
        )
        table.keep(kept)
    ids, place = index_ids([name for name in names if name], table.path)
    among_known = np.cumsum([bool(name) for name in names]) - 1
    return ids, place[among_known[index[kept]]]


def _merge_repeats(table: Table, keys: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows sorted by key, with the mean of those that share one: unlike the last, it ignores row order."""
    order = np.lexsort((*numbers.T, keys))
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    if len(distinct) < len(keys):
        start = starts[counts.argmax()]
        row = order[start : start + counts.max()].max()
        warn(
            f"{table.where(row)}: node {table.cells['node'][row][:60]} has several readings in step "
            f"{table.cells['step'][row][:60]}; their mean is used ({(counts > 1).sum():,} such in all)"
        )
    return distinct, np.add.reduceat(numbers[order], starts) / counts[:, None]
