"""Columns that are already arrays."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otasim.errors import InputError
from otasim.readers.columns import Columns


@dataclass
class Coded:
    """A column of text, as its distinct words and each row's index into them."""

    words: list[str]
    index: np.ndarray


def coded(values: np.ndarray) -> Coded:
    distinct, index = np.unique(values, return_inverse=True)
    words = [word.decode(errors="replace") if isinstance(word, bytes) else word for word in distinct.tolist()]
    return Coded(
        ["" if word != word else str(word).encode(errors="replace").decode() for word in words], index
    )


class Arrays(Columns):
    def __init__(self, path: Path, headings: dict[str, str], arrays: dict[str, np.ndarray | Coded]) -> None:
        self.path, self.headings, self._arrays = path, headings, arrays
        lengths = {len(array.index if isinstance(array, Coded) else array) for array in arrays.values()}
        if len(lengths) > 1:
            raise InputError(
                f"{path}: its columns have {min(lengths)} to {max(lengths)} rows; make them equally long"
            )
        self._rows = np.arange(max(lengths, default=0))

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, row: int) -> str:
        return f"{self.path}, row {self._rows[row]}"

    def is_text(self, role: str) -> bool:
        return isinstance(self._arrays[role], Coded)

    def keep(self, rows: np.ndarray) -> None:
        self._rows = self._rows[rows]

    def words(self, role: str) -> tuple[list[str], np.ndarray]:
        array = self._arrays[role]
        if isinstance(array, Coded):
            used, index = np.unique(array.index[self._rows], return_inverse=True)
            return [array.words[word] for word in used], index
        column = coded(array[self._rows])
        return column.words, column.index

    def floats(self, role: str) -> np.ndarray:
        array = self._arrays[role]
        if isinstance(array, Coded):
            return self.parse(role, {"."})
        with np.errstate(all="ignore"):  # a long double that overflows is refused later, as infinite
            values = array[self._rows].astype(float)
            return np.where(np.isnan(values), np.nan, values)  # a signalling NaN would warn at every use
