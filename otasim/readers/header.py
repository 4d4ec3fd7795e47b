"""The top of a table: its delimiter, any title and header, and where the data starts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from otasim.errors import InputError, warn
from otasim.readers.cells import COMMENT, DELIMITERS, SPACES, split_line
from otasim.readers.layout import Layout
from otasim.readers.numbers import is_complex, is_missing, is_number
from otasim.readers.source import at, quote

_SAMPLE_LINES = 100
_MOST_LINE = 100_000
_STARTS_AS_NUMBER = re.compile(r"[-+−(]?[.,]?\d")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d++,\d++(?:[eE][-+]?\d+)?")
_LABEL = re.compile(r"[\w ]++:")  # as in "# columns: id x y"

Sample = list[tuple[int, str]]  # lines that are not blank, with their indices


@dataclass(frozen=True)
class Header:
    delimiter: str
    headings: Sequence[str]
    places: dict[str, int]  # the column of each role
    start: int  # index of the first line that may be data
    written: bool  # the headings are the file's own


def find_header(path: Path, lines: Sequence[str], layout: Layout) -> Header:
    comments, rows = sample_lines(path, lines)
    if not layout.told:
        return written_header(path, comments, rows, layout) or _assumed_header(path, rows, layout)
    # A header outranks the user's list of columns only where it names all that the list does.
    header = written_header(path, comments, rows, replace(layout, patterns={}))
    order = layout.orders[0]
    if header and len(header.headings) == len(order):
        told = layout.find(order, str(path))
        if not layout.lacks(told) and told.keys() - header.places.keys():
            return replace(header, headings=order, places=told)
    return header or _assumed_header(path, rows, layout)


def sample_lines(path: Path, lines: Sequence[str]) -> tuple[Sample, Sample]:
    """The last comments above the table, and the first other lines."""
    filled = ((index, line) for index, line in enumerate(lines) if line.strip(" \t,;|"))
    rows = list(islice((row for row in filled if not COMMENT.match(row[1])), _SAMPLE_LINES))
    if not rows:
        raise InputError(f"{path} has no rows of data")
    for index, line in rows:
        if len(line) > _MOST_LINE:
            raise InputError(f"{at(path, index + 1)} is longer than the limit of {_MOST_LINE:,} characters")
    above = range(max(0, rows[0][0] - 10), rows[0][0])
    return [(index, lines[index][:_MOST_LINE]) for index in above if COMMENT.match(lines[index])], rows


def written_header(path: Path, comments: Sample, rows: Sample, layout: Layout) -> Header | None:
    """The header that names the needed columns, if there is one."""
    header = None
    for index, line in rows:
        if header and _is_data(split_line(line, header.delimiter), header.places, layout):
            break
        # A later match wins, as a title may mention the columns too.
        header = _as_header(path, index, line, layout, rows) or header
    if header:
        for index, line in rows:
            cells = split_line(line, header.delimiter)
            if index < header.start - 1 and _is_whole_row(cells, header, layout):
                raise InputError(f"{at(path, index + 1)}: {quote(line)} is above the header; move it below")
        return with_units(header, rows, layout)
    for index, line in reversed(comments):  # as numpy.savetxt writes a header
        text = COMMENT.sub("", line, count=1)
        if header := _as_header(
            path, index, text[label.end() :] if (label := _LABEL.match(text)) else text, layout, rows
        ):
            delimiter, width = find_delimiter(rows, len(layout.needs[0]))
            if header.delimiter != SPACES or width == len(header.headings):
                return Header(delimiter, header.headings, header.places, header.start, written=True)
    return None


def _as_header(path: Path, index: int, line: str, layout: Layout, rows: Sample) -> Header | None:
    for delimiter in DELIMITERS:
        headings = split_headings(line, delimiter)
        if len(headings) < 2 or layout.lacks(places := layout.find(headings, at(path, index + 1))):
            continue
        # A title may have two of the words, so a header that lacks a column must fit the rows.
        if len(places) >= len(layout.needs[0]) or _fits(len(headings), delimiter, rows, index):
            return Header(delimiter, headings, places, index + 1, written=True)
    return None


def _fits(count: int, delimiter: str, rows: Sample, index: int) -> bool:
    found, width = find_delimiter([row for row in rows if row[0] > index][:20], 2)
    return width == count or (found == delimiter != SPACES and width < count)


def split_headings(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = re.sub(r"(?<=\S) (?=[(\[])", "", line)  # "x (m)" is one heading
    return split_line(line, delimiter)


def with_units(header: Header, rows: Sample, layout: Layout) -> Header:
    """Fold a row of units under the header into its headings."""
    index, line = next((row for row in rows if row[0] >= header.start), (0, ""))
    cells = split_line(line, header.delimiter)
    units = [cell.strip("()[]") for cell in cells]
    measured = [units[place] for place in _numeric_places(header.places, layout) if place < len(units)]
    if not cells or any(map(_STARTS_AS_NUMBER.match, cells)) or any(len(unit) > 12 for unit in measured):
        return header
    labels = [place for role, place in header.places.items() if role not in layout.numeric]
    if any(
        not is_missing(cell) and cell[0] not in "([" for place in labels for cell in cells[place : place + 1]
    ):
        return header  # it names a node, so it is data
    headings = list(header.headings)
    for place, unit in enumerate(units[: len(headings)]):
        if not is_missing(unit):
            headings[place] += f" ({unit})"
    return Header(header.delimiter, headings, header.places, index + 1, written=True)


def _numeric_places(places: dict[str, int], layout: Layout) -> list[int]:
    return [places[role] for role in layout.numeric if role in places]


def _is_data(cells: Sequence[str], places: dict[str, int], layout: Layout) -> bool:
    """Generous, so that a damaged first row is reported and not skipped as a title."""
    numeric = [cells[place] for place in _numeric_places(places, layout) if place < len(cells)]
    if not layout.numeric or (cells and is_number(cells[0])):
        return True
    return any(map(is_number, numeric)) or (len(cells) > 2 and any(map(_STARTS_AS_NUMBER.match, numeric)))


def _is_whole_row(cells: Sequence[str], header: Header, layout: Layout) -> bool:
    places = _numeric_places(header.places, layout) or header.places.values()
    return len(cells) == len(header.headings) and all(is_number(cells[place]) for place in places)


def find_delimiter(rows: Sample, least: int) -> tuple[str, int]:
    """The first delimiter that gives most lines `least` cells, and the commonest number of cells."""
    words = [line.split() for _, line in rows]
    decimal_commas = all(
        len(line) > 2 and all(_DECIMAL_COMMA.fullmatch(word) for word in line if "," in word)
        for line in words[len(words) // 2 :]
    )
    widths = {
        delimiter: [width for _, line in rows if (width := len(split_line(line, delimiter))) >= least]
        for delimiter in DELIMITERS
        if delimiter != "," or not decimal_commas
    }
    best = max(map(len, widths.values()))
    # Titles, and rows that end in empty cells, may split better at spaces than at the true delimiter.
    delimiter = next(delimiter for delimiter, found in widths.items() if 2 * len(found) >= best)
    common = Counter(widths[delimiter])
    return delimiter, max(common, key=lambda width: (common[width], width), default=0)


def _assumed_header(path: Path, rows: Sample, layout: Layout) -> Header:
    """The layout's own order of columns, for a file that starts with data or with a title."""
    delimiter, width = find_delimiter(rows, 2)
    if width > 1 and re.fullmatch(r"\s*+[0-9]++[\s,;]*+", rows[0][1]) and len(rows) > 1:
        warn(f"{at(path, rows[0][0] + 1)}: {quote(rows[0][1])} is taken as a count of the rows, and left out")
        rows = rows[1:]
    if delimiter == "\t" and len(spaced := {len(line.split()) for _, line in rows}) == 1:
        widths = list(map(len, layout.orders))
        numbers = all(is_number(word) for _, line in rows for word in line.split()[1:])
        if spaced <= set(widths) and (width not in widths or (numbers and width != widths[0] in spaced)):
            delimiter, width = SPACES, spaced.pop()  # tabs and spaces that line the columns up
    split = [(index, line, split_line(line, delimiter)) for index, line in rows]
    first = next((at for at, row in enumerate(split) if any(map(is_number, row[2]))), 0)
    widest = max(len(cells) for _, _, cells in split[first:])
    fitting = [order for order in layout.orders if len(order) in (width, widest)]
    order = min(fitting, key=lambda order: len(order) != width, default=None)
    if order is None and layout.told and width < len(layout.orders[0]) and delimiter != SPACES:
        ends_empty = all(line.count(delimiter) + 1 >= len(layout.orders[0]) for _, line, _ in split[first:])
        order = layout.orders[0] if ends_empty else None
    if order is None:
        first = next((at for at, row in enumerate(split) if any(map(_is_value, row[2]))), 0)
        index, line, cells = split[max(first - 1, 0)]
        if first and len(cells) > 1:
            layout.require(split_headings(line, delimiter), at(path, index + 1))
        raise InputError(
            f"{at(path, index + 1)}: {quote(line)} is not a header, and the rows have "
            f"{max(width, 1)} column{'s' * (width > 1)}; {layout.advice}"
        )
    places = layout.require(order, str(path))
    for index, line, cells in split:
        ends = (
            [""] * (line.count(delimiter) + 1 - len(cells)) if delimiter != SPACES or line[-1] == " " else []
        )
        if _is_data(cells + ends, places, layout):
            return Header(delimiter, order, places, index, written=False)
        _check_title(at(path, index + 1), line, delimiter, order, layout)
    raise InputError(
        f"{at(path, rows[0][0] + 1)}: no row of numbers follows {quote(rows[0][1])}; {layout.advice}"
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_complex(cell)


def _check_title(where: str, line: str, delimiter: str, order: Sequence[str], layout: Layout) -> None:
    """Refuse to skip a line that may be a header which puts the columns in another order."""
    headings = split_headings(line, delimiter)
    if len(headings) != len(order):
        return
    exact = replace(layout, patterns={})
    named, assumed = exact.find(headings, where), layout.find(order, where)
    if layout.told and named.items() <= assumed.items():
        return
    if named or delimiter != SPACES:
        layout.require(headings, where)
    warn(f"{where}: {quote(line)} is taken as a title, and the columns as {', '.join(order)}")
