"""The one reader of tables in text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from otasim import limits
from otasim.errors import InputError, warn
from otasim.readers.cells import SPACES, split_line, split_rows, square, trimmed
from otasim.readers.header import Header, find_header
from otasim.readers.layout import Layout
from otasim.readers.source import Source, at, quote
from otasim.readers.table import Table

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}


def read_table(source: Source, layout: Layout) -> Table:
    """The key `columns` takes the place of the layout's own orders."""
    if source.columns:
        advice = f"{source.table}.columns names {len(source.columns)} columns; it must name all of the file's"
        layout = replace(layout, orders=[source.columns], told=True, advice=f"{advice}; {layout.advice}")
    return table_below(source, layout.numeric, find_header(source.path, source.lines, layout))


def table_below(source: Source, numeric: Sequence[str], header: Header) -> Table:
    """The rows under a header. There is at least one."""
    path, lines, width = source.path, source.lines, len(header.headings)
    rows = dict(split_rows(path, lines, header.start, header.delimiter))
    if header.written:
        # Files that were joined repeat their header.
        top = split_line(lines[header.start - 1], header.delimiter)
        rows = {
            number: cells for number, cells in rows.items() if cells[:1] != top[:1] or trimmed(cells) != top
        }
    drop_totals(source, rows)
    if not rows:
        raise InputError(f"{path} has a header but no rows of data")
    if header.delimiter == SPACES and all(len(cells) < width for cells in rows.values()):
        number = next(iter(rows))
        if all(lines[number - 1].count(" ") < width - 1 for number in rows):
            raise InputError(
                f"{at(path, number)}: {quote(lines[number - 1])} has fewer cells than the {width} "
                "headings; put quotes around a heading of several words"
            )
    limits.check_memory(f"reading {path}", 24 * width * len(rows), "use a part of it")
    square(path, lines, rows, width, header.delimiter)
    cells, numbers = np.array(list(rows.values()), object), np.fromiter(rows, np.int64, len(rows))
    return Table(
        source,
        header.headings,
        list(cells.T),
        header.places,
        numeric,
        numbers,
        header.delimiter,
        header.written,
    )


def drop_totals(source: Source, rows: dict[int, list[str]]) -> None:
    """Leave out a spreadsheet's last row of totals, unless other rows show that the word is a node."""
    if len(rows) < 2:
        return
    number = next(reversed(rows))
    label = next(filter(None, rows[number]), "")
    if label.lower().rstrip(":") in _TOTALS and sum(label in cells for cells in rows.values()) == 1:
        warn(f"{at(source.path, number)}: the last row, {quote(label)}, is taken as a total and left out")
        del rows[number]
