"""The one reader of text tables."""

from functools import cached_property
from itertools import chain, compress

import numpy as np

from otasim.errors import InputError, warn
from otasim.readers.cells import SPACES, split_line, split_rows, square, trimmed
from otasim.readers.columns import Columns, Layout
from otasim.readers.header import Header, find_header
from otasim.readers.numbers import decimal_marks
from otasim.readers.source import at, quote, whole_text
from otasim.text import TextFile

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}


class Table(Columns):
    def __init__(self, file: TextFile, layout: Layout, header: Header, rows: dict[int, list[str]]) -> None:
        self.file, self.path = file, file.path
        self.headings = {role: header.headings[place] for role, place in header.places.items()}
        self.has_header = header.written
        self.lines = np.fromiter(rows, np.int64, len(rows))
        self.cells = {
            role: [cells[place] if place < len(cells) else "" for cells in rows.values()]
            for role, place in header.places.items()
        }
        self._numeric = [self.cells[role] for role in layout.numeric if role in self.cells]
        self._delimiter = header.delimiter

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return at(self.path, self.lines[row])

    def keep(self, rows: np.ndarray) -> None:
        if not rows.all():
            self.lines, mask = self.lines[rows], rows.tolist()
            self.cells = {role: list(compress(cells, mask)) for role, cells in self.cells.items()}

    def keep_whole(self, rows: np.ndarray, lacking: str) -> None:
        """Keep these rows, and warn of the others, which lack something."""
        if not rows.all():
            first = self.where(int(rows.argmin()))
            warn(f"{first}: a row without {lacking} is left out ({(~rows).sum():,} in all)")
            self.keep(rows)

    def words(self, role: str) -> tuple[list[str], np.ndarray]:
        places: dict[str, int] = {}
        index = [places.setdefault(cell, len(places)) for cell in self.cells[role]]
        return list(places), np.array(index, dtype=np.int64)

    def ids(self, role: str) -> tuple[tuple[str, ...], np.ndarray]:
        ids, index = super().ids(role)
        self.file.warn_if_garbled(ids)
        return ids, index

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use. Semicolons are how spreadsheets save where the mark is a comma."""
        if not any("," in "".join(cells) for cells in self._numeric):
            return {"."}
        return decimal_marks(chain(*self._numeric)) or ({","} if self._delimiter == ";" else set())

    def floats(self, role: str) -> np.ndarray:
        cells = self.cells[role]
        if "," not in self._marks and "_" not in "".join(cells):  # float() takes 1_0 for ten
            try:
                return np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                pass  # gaps or unusual spellings, which need a look at each cell
        return self.parse(role, self._marks)


def read_table(file: TextFile, layout: Layout) -> Table:
    lines = whole_text(file).split("\n")
    return table_below(file, lines, layout, find_header(file.path, lines, layout))


def table_below(file: TextFile, lines: list[str], layout: Layout, header: Header) -> Table:
    """The rows under a header. There is at least one."""
    rows = dict(split_rows(file.path, lines, header.start, header.delimiter))
    width = len(header.headings)
    if header.written:
        # Files that were joined repeat their header.
        top = split_line(lines[header.start - 1], header.delimiter)
        rows = {
            number: cells for number, cells in rows.items() if cells[:1] != top[:1] or trimmed(cells) != top
        }
    _drop_totals(file, rows)
    if not rows:
        raise InputError(f"{file.path} has a header but no rows of data")
    if header.delimiter == SPACES and all(len(cells) < width for cells in rows.values()):
        number = next(iter(rows))
        if all(lines[number - 1].count(" ") < width - 1 for number in rows):
            raise InputError(
                f"{at(file.path, number)}: {quote(lines[number - 1])} has fewer cells than the {width} "
                "headings; put quotes around a heading of several words"
            )
    square(file.path, lines, rows, width, header.delimiter)
    return Table(file, layout, header, rows)


def _drop_totals(file: TextFile, rows: dict[int, list[str]]) -> None:
    """Leave out a spreadsheet's last row of totals, unless other rows show that the word is a node."""
    if len(rows) < 2:
        return
    number = next(reversed(rows))
    label = next(filter(None, rows[number]), "")
    if label.lower().rstrip(":") in _TOTALS and sum(label in cells for cells in rows.values()) == 1:
        warn(f"{at(file.path, number)}: the last row, {quote(label)}, is taken as a total and left out")
        del rows[number]
