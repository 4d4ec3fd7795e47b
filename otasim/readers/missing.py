"""Codes that stand for no reading: those that `missing` declares, and likely ones that it does not."""

import re
from functools import partial

import numpy as np

from otasim.errors import some
from otasim.readers.doubts import Choices, offering
from otasim.readers.numbers import MOST_VALUE, is_missing, is_number, size_of
from otasim.readers.table import Table

# What loggers and public data sets write: nines, the end of an integer's range, or a huge round number.
_CODE = re.compile(
    r"-?9{2,}(?:\.9+|\.25)?|-?[678]9{3}|-(?:1|100|127|200|888|1000|7777|8888|32767|32768)|255|32767|65535"
    r"|-?1e\+(?:0[789]|[123]\d)|-?(?:2\.147484|4\.294967)e\+09"
)
_MEANING = "if it stands for no reading"


def read_values(table: Table, role: str) -> np.ndarray:
    """A column of readings, with NaN for the declared codes."""
    codes = [str(code).strip() for code in table.source.missing or ()]
    if words := {code.casefold() for code in codes if not is_number(code)}:
        table.derive(role, ["" if cell.casefold() in words else cell for cell in table.cells(role)])
    with offering(partial(_unreadable, table, role)):
        if numbers := [size_of(code) for code in codes if is_number(code)]:
            values = table.floats(role)
            table.derive(role, np.where(_among(values, numbers), np.nan, values))
        return table.numbers(role, MOST_VALUE, optional=True)


def _among(values: np.ndarray, codes: list[float]) -> np.ndarray:
    """A code may have passed through single precision, which makes -999.9 into -999.9000244."""
    with np.errstate(over="ignore"):
        rounded = np.array(codes).astype(np.float32)
    return np.isin(values, [*codes, *rounded[np.isfinite(rounded)].tolist()])


def _unreadable(table: Table, role: str) -> Choices:
    """A few words among numbers, or NetCDF's huge fill values, are likely codes."""
    words = [word for word in table.words(role)[0] if not is_missing(word)]
    odd = [word for word in words if not any(map(str.isdigit, word)) or abs(size_of(word)) > MOST_VALUE]
    codes = [size_of(word) if np.isfinite(size_of(word)) else word for word in odd]
    likely = 0 < len(odd) <= 3 and any(map(is_number, words)) and max(map(len, odd)) < 30
    return {_MEANING: {"missing": [*(table.source.missing or ()), *codes]}} if likely else {}


def warn_of_codes(table: Table, values: np.ndarray, what: str) -> None:
    """Warn of a value that looks like a code, and that lies far from the other readings."""
    distinct = np.unique(values[~np.isnan(values)])
    ends = np.unique(np.r_[distinct[:3], distinct[-3:]]).tolist()
    codes = [value for value in ends if _CODE.fullmatch(f"{value:.7g}")]
    rest = distinct[~np.isin(distinct, codes)]
    low, high = (rest[0], rest[-1]) if len(rest) else (0, 0)
    codes = [
        code
        for code in codes
        if max(low - code, code - high) > max(high - low, 10) or (code <= -99 and low >= code / 4)
    ]
    if not codes or not (len(rest) or codes[0] <= -999):
        return
    found = [int(code) if code.is_integer() and abs(code) < 1e15 else code for code in codes]
    others = f"the others lie between {low:g} and {high:g}" if len(rest) else "looks like a code"
    table.source.doubt(
        f"{table.path}: {some(found)} in {what:.60} ({np.isin(values, codes).sum():,} in all) "
        f"is used as a reading, but {others}",
        {_MEANING: {"missing": [*(table.source.missing or ()), *found]}},
    )
