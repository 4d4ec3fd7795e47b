"""Checked access to named columns, whether they came from text, Parquet or NumPy."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from otasim.errors import InputError, some
from otasim.readers.ids import index_ids, node_id
from otasim.readers.numbers import parse_cell
from otasim.readers.source import quote

METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0}

BRACKETS = re.compile(r"[(\[]([^()\[\]]{0,30})[)\]]")
_UNIT_SUFFIX = re.compile(rf"(.+)[_ /]((?:{'|'.join([*METRES, *SECONDS])})s?|deg)")


@dataclass(frozen=True)
class Layout:
    """The columns that a reader looks for. It calls each by a role, such as "node"."""

    names: Mapping[str, Sequence[str]]  # for each role, the headings that mean it, the best first
    needs: Sequence[Sequence[str]]  # a header has all the roles of one of these
    numeric: Sequence[str]  # the roles whose cells tell a row of data from a title
    advice: str  # what would be right, for messages
    orders: Sequence[Sequence[str]] = field(default=())  # the headings of a file without a header
    told: bool = False  # the user gave the order, so a header in other words does no harm

    def find(self, headings: Sequence[str], where: str) -> dict[str, int]:
        """The column of each role that these headings name."""
        places: dict[str, list[int]] = {}
        bare: dict[str, list[int]] = {}
        for place, heading in enumerate(headings):
            places.setdefault(_key(heading), []).append(place)
            bare.setdefault(_key(split_unit(heading)[0]), []).append(place)
        found = {}
        for role, names in self.names.items():
            matches = (places.get(key) or bare.get(key) for key in map(_key, names) if key)
            if match := next(filter(None, matches), None):
                found[role] = match
        for match in found.values():
            if len(match) > 1 and not self.lacks(found):
                raise InputError(f"{where}: two columns are called {quote(headings[match[0]])}; rename one")
        return {role: match[0] for role, match in found.items()}

    def lacks(self, found: Mapping[str, object]) -> list[str]:
        return min(([role for role in roles if role not in found] for roles in self.needs), key=len)

    def require(self, headings: Sequence[str], where: str) -> dict[str, int]:
        found = self.find(headings, where)
        if lacking := self.lacks(found):
            raise InputError(
                f"{where}: there is no column {quote(self.names[lacking[0]][0])} among "
                f"{some(map(quote, headings), 12)}; {self.advice}"
            )
        return found


def _key(heading: str) -> str:
    return re.sub(r"[\s_.\"'-]", "", unicodedata.normalize("NFKC", heading).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of a heading such as "x (km)" or "time_ms"."""
    heading = heading[:200].casefold().strip()
    if unit := BRACKETS.search(heading):
        return heading[: unit.start()], unit[1].strip()
    suffixed = _UNIT_SUFFIX.fullmatch(heading)
    return (suffixed[1], suffixed[2]) if suffixed else (heading, "")


class Columns(ABC):
    path: Path
    headings: dict[str, str]  # by role, with any unit

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def where(self, row: int) -> str:
        """The file and the line or row, for messages."""

    @abstractmethod
    def floats(self, role: str) -> np.ndarray:
        """The column, with NaN for what is missing."""

    @abstractmethod
    def words(self, role: str) -> tuple[list[str], np.ndarray]:
        """The column as a list of texts and each row's index into it."""

    @abstractmethod
    def keep(self, rows: np.ndarray) -> None:
        """Drop the rows where this mask is false."""

    def is_text(self, role: str) -> bool:
        return True

    def __contains__(self, role: str) -> bool:
        return role in self.headings

    def refuse(self, bad: np.ndarray, role: str, why: str) -> None:
        """Raise for the first row of a mask, if there is one."""
        if bad.any():
            row = int(bad.argmax())
            words, index = self.words(role)
            value = quote(words[index[row]]) if words[index[row]] else "empty"
            raise InputError(f"{self.where(row)}: {self.headings[role][:60]} is {value}; {why}") from None

    def parse(self, role: str, marks: set[str]) -> np.ndarray:
        """A column of text as floats, given the decimal marks in use."""
        words, index = self.words(role)
        values = np.empty(len(words))
        for place, word in enumerate(words):
            try:
                values[place] = parse_cell(word.strip(), marks)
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
        scale = self._scale(role, units) if units else 1.0
        self.refuse(np.abs(values) > most / scale, role, f"its size must be at most {most / scale:g}")
        return values * scale

    def _scale(self, role: str, units: Mapping[str, float]) -> float:
        unit = split_unit(self.headings[role])[1].removeprefix("in ")
        scale = units.get(unit) or units.get(unit.removesuffix("s")) if unit else 1.0
        if scale is None:
            raise InputError(
                f"{self.path}: the unit of {quote(self.headings[role])} is unknown; use {some(units, 12)}"
            )
        return scale

    def counts(self, role: str, most: int) -> np.ndarray:
        values = self.floats(role)
        good = (values >= 0) & (values <= most) & (values == np.floor(values))
        self.refuse(~good, role, f"it must be a whole number from 0 to the limit of {most:,}")
        return values.astype(np.int64)

    def ids(self, role: str) -> tuple[tuple[str, ...], np.ndarray]:
        """The nodes of a column in natural order, and each row's index into them."""
        words, index = self.words(role)
        used, index = np.unique(index, return_inverse=True)
        ids, place = index_ids([node_id(words[word]) for word in used], self.path)
        if ids and not ids[0]:
            self.refuse(place[index] == 0, role, "every row must name its node")
        return ids, place[index]
