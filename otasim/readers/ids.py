"""Node ids: one spelling for each node, and one order."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from otasim import limits
from otasim.errors import warn
from otasim.readers.numbers import SPREADSHEET_ERROR

_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]0+")
_EXPONENT = re.compile(r"-?[0-9](?:\.[0-9]{1,18})?[eE]\+[01][0-9]")  # as numpy.savetxt and spreadsheets write
_NO_NAME = re.compile(rf"NaN|nan|n/a|N/A|{SPREADSHEET_ERROR}")
# Spaces that look like the plain one, and marks that do not show at all.
_UNSEEN = str.maketrans("\u00a0\u2007\u2009\u202f", "    ", "\u00ad\u200b\u200e\u200f\u2060")
_DIGITS = re.compile(r"([0-9]+)")


def node_id(value: object) -> str:
    """4, "4" and a spreadsheet's "4.0" are one node. "007" and "1.10" stay as they are."""
    text = unicodedata.normalize("NFC", str(value).translate(_UNSEEN).strip())
    if text.isdecimal() and not text.isascii():
        return unicodedata.normalize("NFKC", text)
    if _EXPONENT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def natural_order(ids: Iterable[str]) -> tuple[str, ...]:
    """Ids sorted with runs of digits as numbers, so that s2 comes before s10."""
    return tuple(sorted(ids, key=_natural_key))


def _natural_key(name: str) -> tuple[list[object], str]:
    parts: list = _DIGITS.split(name)
    # Length and then digits orders them as int() would, without its cost and its limit on long runs.
    parts[1::2] = [(len(digits := run.lstrip("0")), digits) for run in parts[1::2]]
    return parts, name


def index_ids(names: Sequence[str], path: Path) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct names in natural order, and the place of each name among them."""
    distinct = set(names)
    limits.check(f"nodes in {path}", len(distinct), limits.NODES)
    ids = natural_order(distinct)
    if odd := next(filter(_NO_NAME.fullmatch, ids), None):
        warn(f"{path}: {odd!r} is taken as a node's id, though it looks like a missing value")
    place = {name: index for index, name in enumerate(ids)}
    return ids, np.array([place[name] for name in names], dtype=np.int64)
