"""A table that is a matrix of numbers, with or without names above it and to its left."""

import math
import re
from dataclasses import dataclass

import numpy as np

from otasim import limits
from otasim.errors import InputError, warn
from otasim.readers.cells import COMMENT, SPACES, split_line, split_rows, trimmed
from otasim.readers.header import find_delimiter, sample_lines
from otasim.readers.ids import node_id
from otasim.readers.numbers import decimal_marks, is_complex, is_fraction, is_missing, is_number, parse_cell
from otasim.readers.source import Source, at, quote
from otasim.readers.text_table import drop_totals

_AS_PYTHON = str.maketrans("i,−", "j.-", " *")
_INFINITE = re.compile(r"[-+]?inf", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    values: np.ndarray  # complex, with NaN for an empty cell
    rows: list[str] | None
    columns: list[str] | None


def is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or is_complex(cell) or bool(_INFINITE.fullmatch(cell))


def first_rows(source: Source) -> list[list[str]]:
    """The cells of up to 100 rows, to tell a format by."""
    sample = sample_lines(source.path, source.lines)[1]
    delimiter = find_delimiter(sample, 2)[0]
    return [split_line(line, delimiter) for _, line in sample]


def without_titles(rows: list[list[str]]) -> list[list[str]]:
    """The rows from the first that is all numbers, or as wide as the rest but for the corner."""
    width = max(map(len, rows[len(rows) // 2 :]), default=0)
    fits = (
        (len(row) >= max(width - 1, min(width, 2)) and len(row) <= width) or all(map(is_entry, row))
        for row in rows
    )
    return rows[next((place for place, fit in enumerate(fits) if fit), 0) :]


def _counts_columns(source: Source, top: list[str], rows: list[list[str]]) -> bool:
    if len(top) < 2 or not rows or top != [str(place + (top[0] == "1")) for place in range(len(top))]:
        return False
    if source.table == "network":
        return len(rows) == len(top)
    return not any(cell.isdigit() for row in rows for cell in row)


def read_matrix(source: Source) -> Matrix:
    path, lines = source.path, source.lines
    delimiter = find_delimiter(sample_lines(path, lines)[1], 2)[0]
    numbered = dict(split_rows(path, lines, 0, delimiter))
    if not numbered:
        raise InputError(f"{path} has no rows of data")
    drop_totals(source, numbered)
    skipped = min(len(numbered), 100) - len(without_titles([trimmed(row) for row in numbered.values()][:100]))
    numbers, rows = list(numbered)[skipped:], list(numbered.values())[skipped:]
    top = trimmed(rows[0])
    # An empty corner marks names that are numbers, as pandas writes them.
    cornered = len(rows) > 1 and not top[0] and all(top[1:]) and len(set(top)) == len(top) > 1
    cornered = (
        cornered
        and len({row[0] for row in rows}) == len(rows)
        and all(node_id(name).isdigit() or not is_entry(name) for name in top[1:])
    )
    headed = len(rows) > 1 and (cornered or not all(map(is_entry, top)))
    headed = headed and not (all(map(is_entry, top[1:])) and top[0] and not is_entry(rows[1][0]))
    if not headed and _counts_columns(source, top, rows[1:]):
        headed = True
        warn(f"{at(path, numbers[0])} counts the columns, as pandas does, so it is taken as their names")
    numbers, rows = numbers[headed:], rows[headed:]
    width = max(len(trimmed(row)) for row in [top, *rows])
    by_name = headed and [row[0] for row in rows] == top[1:]
    named = (
        cornered or by_name or (headed and width == len(top) + 1) or not all(is_entry(row[0]) for row in rows)
    )
    limits.check_memory(f"reading {path}", 100 * width * len(rows), "use a part of it")
    marks = (
        decimal_marks(cell for row in rows for cell in row[named:] if "," in cell)
        if delimiter != ","
        else set()
    )
    values = np.full((len(rows), width - named), math.nan, complex)
    for place, (number, row) in enumerate(zip(numbers, rows, strict=True)):
        if len(row) < width:
            raise InputError(f"{at(path, number)} has {len(row)} cells, and other rows of the matrix {width}")
        values[place] = [_entry(cell, marks or {"."}, at(path, number)) for cell in row[named:width]]
    if not values.size:
        raise InputError(f"{path} has no numbers")
    # In an adjacency matrix, people leave the zeros out.
    errors = any(cell[:1] == "#" for row in rows for cell in row[named:width])
    if errors or (source.table == "channel" and np.isnan(values).any()):
        where = at(path, numbers[np.isnan(values).any(axis=1).argmax()])
        warn(f"{where}: a cell without a number is taken as 0 ({np.isnan(values).sum():,} in all)")
    if skipped and delimiter == SPACES and not COMMENT.match(lines[0]):
        warn(f"{path}: the lines above line {numbers[0] - headed} are taken as a title")
    labels = [[row[0] for row in rows] if named else None, top[-values.shape[1] :] if headed else None]
    for names, count in zip(labels, values.shape, strict=True):
        # One mistyped number must not turn the others of its row or column into names.
        numeric = [name for name in names or () if is_fraction(name) or is_complex(name)]
        if numeric and (word := next((name for name in names or () if not is_entry(name)), None)):
            raise InputError(f"{path}: {quote(word)} is no number, as {numeric[0]:.60} beside it is")
        if names is not None and len(set(map(node_id, names)) - {""}) != count:
            raise InputError(f"{path}: each row and column of a matrix needs a name of its own, or none does")
        source.warn_if_garbled(names or ())
    return Matrix(values, *(names and [node_id(name) for name in names] for names in labels))


def _entry(cell: str, marks: set[str], where: str) -> complex:
    try:
        if is_complex(cell):
            return complex(cell.lower().translate(_AS_PYTHON))
        return float(cell) if _INFINITE.fullmatch(cell) else parse_cell(cell, marks)
    except ValueError as error:
        raise InputError(f"{where}: a cell of the matrix is {quote(cell)}; {error}") from None
