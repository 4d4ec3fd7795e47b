"""Adjacency lists and matrices, and TOSSIM's lists of gains."""

import re
from itertools import dropwhile, islice

import numpy as np

from otasim import limits
from otasim.errors import InputError, warn
from otasim.readers.cells import COMMENT
from otasim.readers.ids import node_id
from otasim.readers.matrix import first_rows, is_entry, read_matrix, without_titles
from otasim.readers.numbers import is_fraction, is_number, size_of
from otasim.readers.source import Source, at, quote
from otasim.readers.topology.edge_list import drop_attributes, plain_rows
from otasim.readers.topology.graph import Graph

# A comment that says so, the three that NetworkX starts with, or a row such as "0: 1 2".
_LIST = re.compile(
    r"^(?:#.{0,200}?adj(?:acency)?[ _-]?list|# GMT \w{3} \w{3} )", re.IGNORECASE | re.MULTILINE
)
_COLON = re.compile(r"\s*+[^\s:,;]++ ?:(?:[\s\[]|$)")
_GAIN = re.compile(
    r'^[ \t"]*+gain(?:[ \t,;"]++[\d.]++){2}[ \t,;"]++[^\s,;"]++[ \t,;"]*+$', re.MULTILINE | re.IGNORECASE
)


def is_list(source: Source) -> bool:
    rows = list(
        islice((line for line in source.head.split("\n") if line.strip() and not COMMENT.match(line)), 20)
    )
    said = source.is_named(".adjlist", ".adj", ".multiline_adjlist") or bool(_LIST.search(source.head[:2000]))
    return not source.columns and (said or (bool(rows) and all(map(_COLON.match, rows))))


def read_list(source: Source) -> Graph:
    graph, attributes = Graph(source), "{" in source.text
    weights = drop_attributes(source)
    source.lines = [
        re.sub(r"[\[\],]|:(?=[\s\[]|$)", " ", line) if _COLON.match(line) else line for line in source.lines
    ]
    rows = iter(plain_rows(source).items())
    for number, (name, *others) in rows:
        where = at(source.path, number)
        ends: list[tuple[str, str | None]] = [(other, None) for other in filter(None, others)]
        if any(cell.startswith("(") for cell in (name, *others)):
            raise InputError(
                f"{where}: {quote(source.lines[number - 1])} is not plain names; put quotes around them"
            )
        if attributes:  # NetworkX's multiline form: a node and its degree, then a line for each neighbour
            if len(others) != 1 or not re.fullmatch("[0-9]{1,9}", others[0]):
                raise InputError(f"{where}: {quote(source.lines[number - 1])} is not a node and its degree")
            ends = [(cells[0], weights.get(line)) for line, cells in islice(rows, int(others[0]))]
        for other, weight in [(name, None), *ends]:
            graph.add_edge(name, other, False, where, weight)
    graph.doubt_direction(least=1)
    return graph


def is_matrix(source: Source) -> bool:
    """Whether the file is a square of numbers that cannot well be an edge list."""
    rows = without_titles(first_rows(source))
    count = sum(bool(line.strip(" \t,;|")) and not COMMENT.match(line) for line in source.lines)
    count -= min(count, 100) - len(rows)
    top = rows[0]
    if source.columns or count < 3 or not all(is_entry(cell) for row in rows[1:] for cell in row[1:]):
        return False
    names = [node_id(row[0]) for row in rows[1:] if row]
    if (
        len(top) in (count, count - 1)
        and (max(map(len, rows[1:])) > 2 or not top[0])
        and list(map(node_id, top[-(count - 1) :][: len(names)])) == names
        and len(set(names)) == len(names)
        and (not is_number(top[0]) or len(top) < count)
    ):
        return True
    rows = rows[1:] if len(top) == count - 1 else rows  # names above it only
    size = count - (len(top) == count - 1)
    if size < 3 or max(map(len, rows)) != size or not all(is_entry(cell) for row in rows for cell in row):
        return False
    corner = np.nan_to_num([[size_of(cell) for cell in [*row, *[""] * size][: len(rows)]] for row in rows])
    symmetric = (corner == corner.T).all() and (size > 3 or not np.ptp(corner.diagonal()))
    binary = np.isin(corner, (0, 1)).all()
    fractions = any(is_fraction(cell) for row in rows for cell in row[:2])
    return bool(
        symmetric
        or binary
        or (size > 3 and not corner.diagonal().any())
        or (fractions and (size > 3 or not corner.diagonal().any()))
    )


def read_adjacency_matrix(source: Source) -> Graph:
    matrix, graph, where = read_matrix(source), Graph(source), str(source.path)
    weights = np.where(np.isfinite(matrix.values), matrix.values, 0)
    weights = np.abs(weights) if weights.imag.any() else weights.real
    if not (matrix.rows and matrix.columns) and len(set(weights.shape)) > 1:
        raise InputError(
            f"{where} has {weights.shape[0]} rows and {weights.shape[1]} columns; an adjacency matrix is "
            "square, or has names above it and to its left"
        )
    rows = matrix.rows or matrix.columns or list(map(str, range(len(weights))))
    columns = matrix.columns or rows
    graph.directed = rows != columns or not (weights == weights.T).all()
    limits.check(f"links in {where}", int(np.count_nonzero(weights)), limits.LINKS)
    for name in (*rows, *columns):
        graph.add_node(name, {}, where)
    for row, column in np.argwhere(weights).tolist():
        graph.add_edge(rows[row], columns[column], graph.directed, where, weights[row, column].item())
    if (
        source.min_weight is None
        and len(rows) > 2
        and np.count_nonzero(weights) >= weights.size - len(rows)
        and len(np.unique(weights)) > 2
    ):
        warn(f"{where} has a weight for every pair, so all are linked; network.min_weight sets a threshold")
    return graph


def is_tossim(source: Source) -> bool:
    return bool(_GAIN.search(source.head[:5000]))


def read_tossim(source: Source) -> Graph:
    """Rows of "gain 0 1 -54.3", or those without the word. A row of "noise" only names a node."""
    graph = Graph(source)
    source.lines = [" ".join(line.split()) for line in source.lines]
    rows = dropwhile(lambda row: not any(map(is_number, row[1])), plain_rows(source).items())  # a title
    for number, cells in rows:
        word, where = cells[0].lower(), at(source.path, number)
        cells = cells[1:] if word in ("gain", "noise") else cells
        if len(cells) != 3 or not is_number(cells[2]):
            raise InputError(
                f"{where}: {quote(source.lines[number - 1])} is not a row such as gain 0 1 -54.3"
            )
        graph.add_edge(cells[0], cells[word != "noise"], True, where, cells[2])
    return graph
