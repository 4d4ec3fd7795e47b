"""Lines of text into rows of cells."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from otasim.errors import InputError, warn
from otasim.readers.numbers import SPREADSHEET_ERROR, size_of
from otasim.readers.source import at, quote

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)  # the least likely to be part of a cell first

COMMENT = re.compile(rf"\s*+(?!{SPREADSHEET_ERROR})(?:#++|%++|//)")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_REMARK = re.compile(r"[ \t]#[ \t].*")


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, without the empty ones at its end."""
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(_REMARK.sub("", line))]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []  # split_rows reports it, if this is the delimiter
    return trimmed([cell.strip() for cell in cells])


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def split_rows(
    path: Path, lines: Sequence[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row from index `start` on, less comments and empty rows."""
    body = ("" if COMMENT.match(line) else line for line in lines[start:])
    if delimiter == SPACES:
        for number, line in enumerate(body, start + 1):
            plain = line.isascii() and '"' not in line and "#" not in line
            if cells := line.split() if plain else split_line(line.strip(), SPACES):
                yield number, cells
        return
    # Strict, because a quote that is never closed would otherwise swallow the rows after it.
    reader = csv.reader(
        (line.rstrip(" ") + "\n" for line in body), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    number = start + 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{at(path, number)}: {error}; check the quotes in {quote(lines[number - 1])}"
        ) from None


def square(path: Path, lines: Sequence[str], rows: dict[int, list[str]], width: int, delimiter: str) -> None:
    """Give every row (by line number) `width` cells, or refuse where that could shift a column."""
    odd = [number for number, cells in rows.items() if len(cells) != width]
    if not odd:
        return
    # Where single spaces separate the cells, two spaces are an empty cell. Elsewhere they are padding.
    padded = delimiter == SPACES and any(
        len(cells) == width and lines[number - 1].rstrip() != " ".join(cells)
        for number, cells in rows.items()
    )
    # A delimiter at the end of only some rows is more likely a decimal comma that pushed the rest along.
    may_trail = delimiter != "," or len(odd) == len(rows)
    short = []
    for number in odd:
        line, cells = lines[number - 1], rows[number]
        if delimiter == SPACES and len(cells) < width and not padded and '"' not in line:
            cells = line.split(" ")
        elif (
            delimiter == "\t"
            and len(trimmed(cells)) not in range(2, width + 1)
            and len(line.split()) == width
        ):
            cells = line.split()
        elif delimiter == SPACES and len(cells) < width:
            raise InputError(
                f"{at(path, number)}: {quote(line)} has {len(cells)} of {width} cells, and spaces do not "
                "show which are empty; write NA in them"
            )
        if len(trimmed(cells) if may_trail else cells) > width:
            raise InputError(
                f"{at(path, number)}: {quote(line)} has {len(cells)} cells, and the table has {width} "
                "columns; put quotes around a cell that holds the delimiter, such as a decimal comma"
            )
        if len(cells) < width:
            short.append(number)
        rows[number] = cells[:width]
    if short:
        _fill(path, rows, short, width)


def _fill(path: Path, rows: dict[int, list[str]], short: list[int], width: int) -> None:
    """Lengthen short rows. A number that belongs to a later column, by its size, is not used."""
    whole = [cells for cells in rows.values() if len(cells) == width]
    spans = []
    for column in zip(*whole[:: len(whole) // 1000 + 1], strict=True):
        values = [value for value in map(size_of, column) if math.isfinite(value)]
        spans.append((min(values), max(values)) if values else (math.nan, math.nan))
    shifted = []
    for number in short:
        cells = rows[number]
        for place, (value, (low, high)) in enumerate(zip(map(size_of, cells), spans, strict=False)):
            gap, later = (
                max(low - value, value - high),
                spans[place + 1 : place + 1 + min(width - len(cells), 20)],
            )
            if gap > max(high - low, abs(high) / 2) and any(
                10 * max(a - value, value - b) < gap for a, b in later
            ):
                cells = cells[:place] if place > 1 else cells
                shifted += [number] * (place > 1)
                break
        rows[number] = cells + [""] * (width - len(cells))
    doubt = (
        f"; in line {shifted[0]} a number seems to be a later column's, and is not used" if shifted else ""
    )
    warn(
        f"{at(path, short[0])}: a row has fewer than {width} cells, and the last ones are taken as "
        f"empty ({len(short):,} such in all){doubt}"
    )
