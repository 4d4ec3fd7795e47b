"""What each node measured at each step: a row for each reading, or a column for each node."""

from functools import partial

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers import headings
from otasim.readers.doubts import Choices, offering
from otasim.readers.header import sample_lines, written_header
from otasim.readers.ids import index_ids, natural_order, node_id
from otasim.readers.layout import Layout
from otasim.readers.missing import read_values, warn_of_codes
from otasim.readers.numbers import is_missing
from otasim.readers.records import Readings
from otasim.readers.source import Source
from otasim.readers.steps import read_steps
from otasim.readers.table import Table
from otasim.readers.text_table import read_table
from otasim.readers.wide import find_nodes, wide_table


def read(source: Source) -> Readings:
    steps = [source.step] if isinstance(source.step, str) else list(source.step)
    step_names = {f"step {at}".removesuffix(" 0"): name for at, name in enumerate(steps)}
    layout = _layout(source, step_names)
    wide = source.layout == "wide"
    if not source.layout and source.known:
        is_long = source.columns and not layout.lacks(layout.find(source.columns, str(source.path)))
        wide = not (is_long or written_header(source.path, *sample_lines(source.path, source.lines), layout))
    table = wide_table(source, step_names) if wide else None
    source.facts["layout"] = "a row for each reading" if table is None else "a column for each node"
    if table is not None:
        return _read_wide(table)
    with offering(partial(_other_headings, source, layout)):
        table = read_table(source, layout)
    return _read_long(table, list(step_names))


def _other_headings(source: Source, layout: Layout) -> Choices:
    named = written_header(source.path, *sample_lines(source.path, source.lines), layout)
    return {} if named else headings.for_readings(source)


def _layout(source: Source, step_names: dict[str, str]) -> Layout:
    values, imaginary = source.values, source.imaginary
    if not values or (imaginary is not None and len(values) > 1):
        raise InputError("data.value must name a column, and just one where data.imaginary is set")
    limits.check("columns in data.value", len(values), limits.DIMENSION)
    parts = {f"value {at}": name for at, name in enumerate([*values, *filter(None, [imaginary])])}
    names = {"node": source.node, **step_names, **parts}
    if len(set(names.values())) < len(names):
        raise InputError("data.node, data.step, data.value and data.imaginary must name different columns")
    return Layout(
        names={role: [name] for role, name in names.items()},
        needs=[list(names)],
        numeric=list(names)[1:],
        orders=[list(names.values())] if len(names) == 3 else [],
        advice="name the columns to use with data.node, data.step and data.value, and list all of them in "
        'data.columns if the file has no header; with a column for each node, set data.layout = "wide"',
    )


def _read_long(table: Table, step_roles: list[str]) -> Readings:
    _drop_unplaced(table, step_roles)
    ids, nodes = _known_nodes(table)
    steps, at_step = read_steps(table, step_roles, nodes)
    parts = [role for role in table.places if role.startswith("value ")]
    numbers = np.column_stack([read_values(table, role) for role in parts])
    for role, column in zip(parts, numbers.T, strict=True):
        warn_of_codes(table, column, table.heading(role))
    table.describe()
    if table.source.imaginary:
        numbers = numbers[:, :1] + 1j * numbers[:, 1:]
    return _gathered(table, Readings(ids, steps, nodes, at_step, numbers), np.arange(len(table)))


def _read_wide(table: Table) -> Readings:
    if len(table.source.values) > 1 or table.source.imaginary:
        raise InputError(
            "a file with a column for each node holds one real value; remove data.value and data.imaginary"
        )
    if step_roles := list(table.places):
        _drop_unplaced(table, step_roles)
        steps, at_step = read_steps(table, step_roles, None)
    else:
        steps, at_step = tuple(map(str, range(len(table)))), np.arange(len(table))
    names = find_nodes(table)
    ids, place = index_ids(list(names.values()), table.path)
    numbers = np.concatenate([read_values(table, role) for role in names])
    warn_of_codes(table, numbers, "the readings")
    table.describe()
    rows = np.tile(np.arange(len(table)), len(names))
    return _gathered(
        table, Readings(ids, steps, np.repeat(place, len(table)), at_step[rows], numbers[:, None]), rows
    )


def _drop_unplaced(table: Table, step_roles: list[str]) -> None:
    """Leave out rows that name no node or no step, as loggers write them after a bad packet."""
    placed = np.ones(len(table), bool)
    for role in [*step_roles, *["node"] * ("node" in table)]:
        words, index = table.words(role)
        placed &= ~np.array([not word if role == "node" else is_missing(word) for word in words])[index]
    if not placed.any():
        raise InputError(f"{table.path}: no row has both a node and a step; check data.node and data.step")
    table.keep(placed, "a node or a step")


def _known_nodes(table: Table) -> tuple[tuple[str, ...], np.ndarray]:
    """The nodes and each row's index into them, after leaving out the rows of other nodes."""
    if (known := table.source.known) is None:
        return table.ids("node")
    # The network may spell an id as "1.0", as SUMO does for the first vehicle of a flow.
    spelling = {node_id(name): name for name in sorted(known)} | {name: name for name in known}
    words, index = table.words("node")
    table.source.warn_if_garbled(words)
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


def _gathered(table: Table, found: Readings, rows: np.ndarray) -> Readings:
    """The whole readings, sorted. Repeats give their mean: unlike the last, it ignores the order of rows."""
    whole = ~np.isnan(found.values).any(axis=1)
    if not whole.any():
        raise InputError(
            f"{table.path}: no row has a number in {some(table.source.values)}; check data.value"
        )
    table.source.facts["readings"] = f"{whole.sum():,}, and {(~whole).sum():,} missing"
    keys, values, rows = (found.step * len(found.ids) + found.node)[whole], found.values[whole], rows[whole]
    order = np.lexsort((*values.real.T, *values.imag.T, keys))
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    step, node = np.divmod(distinct, len(found.ids))
    if len(distinct) < len(keys) and not table.source.step_seconds:
        worst = counts.argmax()
        warn(
            f"{table.where(rows[order[starts[worst] :][: counts[worst]]].max())}: node "
            f"{found.ids[node[worst]][:60]} has several readings in step {found.steps[step[worst]][:60]}; "
            f"their mean is used ({(counts > 1).sum():,} such in all). If other columns hold the rest of "
            'the time, list them all, as in data.step = ["date", "time"]'
        )
    return Readings(
        found.ids, found.steps, node, step, np.add.reduceat(values[order], starts) / counts[:, None]
    )
