"""Gains in text: a row for each pair, or a plain matrix."""

import numpy as np

from otasim.readers.channel.dense import from_array
from otasim.readers.channel.trace import LAYOUT, make_trace
from otasim.readers.header import sample_lines, written_header
from otasim.readers.ids import node_id
from otasim.readers.matrix import first_rows, is_complex, is_entry, read_matrix, without_titles
from otasim.readers.numbers import is_number
from otasim.readers.records import ChannelTrace
from otasim.readers.source import Source
from otasim.readers.text_table import read_table


def read_rows(source: Source) -> ChannelTrace:
    return make_trace(read_table(source, LAYOUT))


def is_matrix(source: Source) -> bool:
    """Whether the file is numbers in a form that rows of sender, receiver, re and im cannot have."""
    if source.columns or written_header(source.path, *sample_lines(source.path, source.lines), LAYOUT):
        return False
    rows = without_titles(first_rows(source))
    if len(rows) > 1 and not all(map(is_entry, rows[0][1:])):
        if len(LAYOUT.find(rows[0], str(source.path))) > 1:
            return False  # a header that lacks a column
    elif not rows[0] or rows[0][0]:
        rows = [[], *rows]
    header, rows = rows[0], [row for row in rows[1:] if row]
    if not rows or not all(is_entry(cell) for row in rows for cell in row[1:]):
        return False
    width = max(map(len, rows))
    starts = [cell for row in rows for cell in row[: 3 if width == 5 else 2]]
    if source.axes or any(
        is_complex(cell) or (is_number(cell) and not node_id(cell).isdigit()) for cell in starts
    ):
        return True
    if header[:1] == [""] and width not in (4, 5):
        return True
    if width in (4, 5) and header[:1] != [""]:
        return False
    if width <= 2 or len({tuple(row[:3]) for row in rows}) < len(rows):
        return True
    names = [*["slot"] * (width > 4), "sender", "receiver", "re", "im", *["other"] * (width - 5)]
    choices: dict[str, dict[str, object]] = {
        "a row for each sender, a column for each receiver": {"format": "matrix"}
    }
    if 3 < width < 12:
        choices["a row for each pair, with these or other columns"] = {"columns": names}
    raise source.ask(
        f"{source.path} has {width} columns, and whole numbers in the first that could be gains or ids "
        "(a row for each pair needs sender, receiver, re and im)",
        choices,
    )


def read_gains(source: Source) -> ChannelTrace:
    matrix = read_matrix(source)
    gains = np.where(np.isnan(matrix.values), 0, matrix.values)
    return from_array(source, "the matrix", gains, labels=(matrix.rows, matrix.columns))
