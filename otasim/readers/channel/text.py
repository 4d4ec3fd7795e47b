"""Gains in text: a row for each pair, or a plain matrix."""

import re

import numpy as np

from otasim.errors import InputError
from otasim.readers.channel.dense import from_array
from otasim.readers.channel.trace import LAYOUT, make_trace
from otasim.readers.doubts import Ambiguous
from otasim.readers.header import sample_lines, written_header
from otasim.readers.ids import node_id
from otasim.readers.matrix import first_rows, is_entry, read_matrix, without_titles
from otasim.readers.numbers import is_complex, is_number
from otasim.readers.records import ChannelTrace
from otasim.readers.source import Source
from otasim.readers.text_table import read_table

_OCTAVE_HEADER = re.compile("^# (?:name|ndims): ", re.MULTILINE)
_PAIR = re.compile(r"\((-?\d[-+.\de]{0,30}+),(-?\d[-+.\de]{0,30}+)\)")
_SPACED = re.compile(r"(?<=\d) ([-+]) (?=\d[.\d]{0,30}+(?:e[-+]?\d{1,3})?[ij]\b)")


def read_rows(source: Source) -> ChannelTrace:
    return make_trace(read_table(source, LAYOUT))


def _join_complex(source: Source) -> None:
    """Make one word of 1 + 2i, as MATLAB shows it, and of (1,2), as Octave saves it."""
    if len(_OCTAVE_HEADER.findall(source.text)) > 1:
        raise InputError(
            f"{source.path} is Octave's text, with more than one matrix; save it with save -v7 gains.mat"
        )
    source.lines = [_SPACED.sub(r"\1", _PAIR.sub(_as_complex, line)) for line in source.lines]


def _as_complex(pair: re.Match[str]) -> str:
    return f"{pair[1]}{'' if pair[2][0] == '-' else '+'}{pair[2]}j"


def is_matrix(source: Source) -> bool:
    """Whether the file is numbers in a form that rows of sender, receiver, re and im cannot have."""
    if source.columns or written_header(source.path, *sample_lines(source.path, source.lines), LAYOUT):
        return False
    _join_complex(source)
    rows = without_titles(first_rows(source))
    if len(rows) > 1 and not all(map(is_entry, rows[0][1:])):
        if len(LAYOUT.find(rows[0], str(source.path))) > 1:
            return False  # a header that lacks a column
    elif not rows[0] or rows[0][0]:
        rows = [[], *rows]
    header, rows = rows[0], [row for row in rows[1:] if row]
    entries = [is_entry(cell) for row in rows for cell in row[1:]]
    if not rows or not all(entries):
        # Under a header of names, a few words are the faults of a matrix, which its reader will name.
        return len(header) not in (0, 4, 5) and 4 * sum(entries) >= 3 * len(entries) > 0
    width = max(map(len, rows))
    starts = [cell for row in rows for cell in row[: 3 if width == 5 else 2]]
    if (
        source.axes
        or _OCTAVE_HEADER.search(source.head)
        or any(is_complex(cell) or (is_number(cell) and not node_id(cell).isdigit()) for cell in starts)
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
    raise Ambiguous(
        f"{source.path} has {width} columns, and whole numbers in the first that could be gains or ids "
        "(a row for each pair needs sender, receiver, re and im)",
        choices,
    )


def read_gains(source: Source) -> ChannelTrace:
    _join_complex(source)
    matrix = read_matrix(source)
    gains = np.where(np.isnan(matrix.values), 0, matrix.values)
    return from_array(source, "the matrix", gains, labels=(matrix.rows, matrix.columns))
