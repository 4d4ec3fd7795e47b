"""Checked access to a table's columns, whether they came from text, a workbook, Parquet or NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from otasim.errors import InputError, some, warn
from otasim.readers.ids import index_ids, node_id
from otasim.readers.layout import split_unit
from otasim.readers.numbers import decimal_marks, parse_cell
from otasim.readers.source import Source, quote


@dataclass
class Coded:
    """A column of text, as its distinct words and each row's index into them."""

    words: list[str]
    index: np.ndarray

    def __len__(self) -> int:
        return len(self.index)


def coded(values: np.ndarray) -> Coded:
    if values.dtype == object:
        places: dict[str, int] = {}
        index = np.array([places.setdefault(cell, len(places)) for cell in values.tolist()], np.int64)
        return Coded(list(places), index)
    distinct, index = np.unique(values, return_inverse=True)
    words = [word.decode(errors="replace") if isinstance(word, bytes) else word for word in distinct.tolist()]
    return Coded(
        ["" if word != word else str(word).encode(errors="replace").decode() for word in words], index
    )


Column = np.ndarray | Coded  # an array holds numbers, or a text file's cells as objects


@dataclass
class Table:
    source: Source
    headings: Sequence[str]
    columns: list[Column]
    places: dict[str, int]  # the column of each role
    numeric: Sequence[str] = ()  # the roles whose cells show the decimal mark
    lines: np.ndarray | None = None  # of each row, in a text file
    delimiter: str = ""
    has_header: bool = True

    def __post_init__(self) -> None:
        self.path, lengths = self.source.path, set(map(len, self.columns))
        if len(lengths) > 1:
            raise InputError(
                f"{self.path}: its columns have {min(lengths)} to {max(lengths)} rows; make them equally long"
            )
        self.rows = np.arange(max(lengths, default=0))  # those that are left

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def heading(self, role: str) -> str:
        return self.headings[self.places[role]]

    def unused(self) -> list[int]:
        return sorted(set(range(len(self.headings))) - set(self.places.values()))

    def where(self, row: int) -> str:
        number = self.rows[row]
        return f"{self.path}, " + (f"row {number}" if self.lines is None else f"line {self.lines[number]}")

    def describe(self) -> None:
        """Note which columns were used, and as what."""
        named = sorted((place, self.headings[place], role.split()[0]) for role, place in self.places.items())
        used = [quote(heading) + f" as {role}" * (heading != role) for _, heading, role in named]
        self.source.facts["columns"] = some(used, 12) + " (no header)" * (
            not (self.has_header or self.source.columns)
        )
        if unused := self.unused():
            self.source.facts["unused columns"] = some((quote(self.headings[place]) for place in unused), 12)

    def derive(self, role: str, cells: Sequence[str] | np.ndarray) -> None:
        """Replace a role's column, given a cell or a number for each row that is left."""
        size = len(self.columns[0])
        column = np.zeros(size) if isinstance(cells, np.ndarray) else np.full(size, "", object)
        column[self.rows] = cells
        self.columns[self.places[role]] = column

    def keep(self, rows: np.ndarray, lacking: str = "") -> None:
        """Drop the rows where this mask is false, with a warning if they are `lacking` something."""
        if lacking and not rows.all():
            first = self.where(int(rows.argmin()))
            warn(f"{first}: a row without {lacking} is left out ({(~rows).sum():,} in all)")
        self.rows = self.rows[rows]

    def is_text(self, role: str) -> bool:
        column = self.columns[self.places[role]]
        return isinstance(column, Coded) or column.dtype == object

    def words(self, role: str | int) -> tuple[list[str], np.ndarray]:
        """A column, by its role or its place, as a list of texts and each row's index into it."""
        column = self.columns[self.places[role] if isinstance(role, str) else role]
        if isinstance(column, Coded):
            used, index = np.unique(column.index[self.rows], return_inverse=True)
            return [column.words[word] for word in used], index
        text = coded(column[self.rows])
        return text.words, text.index

    def cells(self, role: str | int) -> list[str]:
        words, index = self.words(role)
        return [words[word] for word in index.tolist()]

    def first_cells(self, role: str | int, count: int) -> list[str]:
        column, rows = self.columns[self.places[role] if isinstance(role, str) else role], self.rows[:count]
        if isinstance(column, Coded):
            return [column.words[word] for word in column.index[rows]]
        return [str(cell) for cell in column[rows].tolist()]

    def refuse(self, bad: np.ndarray, role: str, why: str) -> None:
        """Raise for the first row of a mask, if there is one."""
        if bad.any():
            row = int(bad.argmax())
            value = quote(cell) if (cell := self.cells(role)[row]) else "empty"
            raise InputError(f"{self.where(row)}: {self.heading(role)[:60]} is {value}; {why}") from None

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use. Semicolons are how spreadsheets save where the mark is a comma."""
        columns = [self.columns[self.places[role]] for role in self.numeric if role in self]
        texts = [
            column.tolist() for column in columns if isinstance(column, np.ndarray) and column.dtype == object
        ]
        if not any("," in "".join(cells) for cells in texts):
            return {"."}
        return decimal_marks(chain(*texts)) or ({","} if self.delimiter == ";" else set())

    def floats(self, role: str) -> np.ndarray:
        """The column, with NaN for what is missing."""
        column = self.columns[self.places[role]]
        if isinstance(column, np.ndarray) and column.dtype != object:
            with np.errstate(all="ignore"):  # a long double that overflows is refused later, as infinite
                values = column[self.rows].astype(float)
                return np.where(np.isnan(values), np.nan, values)  # a signalling NaN would warn at every use
        if isinstance(column, np.ndarray) and "," not in self._marks:
            cells = column[self.rows].tolist()
            try:
                if "_" not in "".join(cells):  # float() takes 1_0 for ten
                    return np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                pass  # gaps or unusual spellings, which need a look at each cell
        words, index = self.words(role)
        values = np.empty(len(words))
        for place, word in enumerate(words):
            try:
                values[place] = parse_cell(word.strip(), self._marks)
            except ValueError as error:
                self.refuse(index == place, role, str(error))
        return values[index]

    def numbers(
        self,
        role: str,
        most: float,
        *,
        units: Mapping[str, float] | None = None,
        optional: np.ndarray | bool = False,
    ) -> np.ndarray:
        """Numbers up to `most` in size, in the base of `units`. Only `optional` rows may be NaN."""
        values = self.floats(role)
        self.refuse(np.isnan(values) & ~np.asarray(optional), role, "it must be a number")
        unit = split_unit(self.heading(role))[1].removeprefix("in ")
        scale = units.get(unit) or units.get(unit.removesuffix("s")) if units and unit else 1.0
        if scale is None:
            raise InputError(
                f"{self.path}: the unit of {quote(self.heading(role))} is unknown; use "
                f"{some(units or (), 12)}"
            )
        self.refuse(np.abs(values) > most / scale, role, f"its size must be at most {most / scale:g}")
        return values * scale

    def counts(self, role: str, most: int) -> np.ndarray:
        values = self.floats(role)
        good = (values >= 0) & (values <= most) & (values == np.floor(values))
        self.refuse(~good, role, f"it must be a whole number from 0 to the limit of {most:,}")
        return values.astype(np.int64)

    def ids(self, role: str) -> tuple[tuple[str, ...], np.ndarray]:
        """The nodes of a column in natural order, and each row's index into them."""
        words, index = self.words(role)
        ids, place = index_ids([node_id(word) for word in words], self.path)
        if ids and not ids[0]:
            self.refuse(place[index] == 0, role, "every row must name its node")
        self.source.warn_if_garbled(ids)
        return ids, place[index]
