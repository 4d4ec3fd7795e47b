"""A DataFrame or an array in place of a file. It is written to one, and from then on is like any other."""

import csv
import hashlib
import io
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from otasim import limits
from otasim.errors import InputError

FOLDER = "inputs"
"""Holds the copies, as inputs/<hash of the content>/<table>.<format>, in a result and while loading."""

_TABLE = "(network|channel|mobility|data)"
_KEY = re.compile(rf"(sweep\.)?{_TABLE}\.file")
_COPY = re.compile(rf"(?:^|/)({FOLDER}/[0-9a-f]{{16}}/{_TABLE}\.(?:tsv|txt|npy))$")


class TemporaryCopy(str):
    """The name of a file that lasts as long as this object, which the Study holds."""


def copy_name(value: object) -> str | None:
    """The name within a result folder, if this is the path of a copy."""
    found = _COPY.search(value.replace("\\", "/")) if isinstance(value, str) else None
    return found[1] if found else None


def with_copies(value: Any, rename: Callable[[str, str], str]) -> Any:
    """Settings in which each path of a copy is replaced by `rename(path, name within a result folder)`."""
    if isinstance(value, dict):
        return {key: with_copies(item, rename) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(with_copies(item, rename) for item in value)
    return rename(value, name) if (name := copy_name(value)) else value


def as_given(message: str, path: str) -> str:
    """A reader's message about a copy, in terms of the key and of rows counted from 0."""
    if not copy_name(path):
        return message
    key, first = f"{Path(path).stem}.file", 2 if path.endswith(".tsv") else 1
    place = re.escape(path) + r"(?:, line (\d+))?"
    return re.sub(place, lambda at: f"{key}, row {max(int(at[1]) - first, 0)}" if at[1] else key, message)


def saved(key: str, value: Any) -> TemporaryCopy | None:
    """The file for a setting, if it is a key `file` that holds a DataFrame or an array."""
    found = getattr(value, "shape", None) and _KEY.fullmatch(re.sub(r'["\s]', "", key).lower())
    if not found:
        return None
    if found[1] and len(value.shape) == 1 and all(isinstance(item, str | os.PathLike) for item in value):
        return None  # the names of the files to sweep
    suffix, content = _content(found[2], value)
    root = Path(tempfile.mkdtemp(prefix="otasim-"))
    path = root / FOLDER / hashlib.sha256(content).hexdigest()[:16] / f"{found[2]}.{suffix}"
    name = TemporaryCopy(path)
    weakref.finalize(name, _discard, root, os.getpid())
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    return name


def _discard(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child inherits the finalizer, and not the folder
        shutil.rmtree(folder, ignore_errors=True)


def _content(table: str, value: Any) -> tuple[str, bytes]:
    """Text with a header (tsv) or without (txt), or for gains NumPy's own format."""
    import numpy as np
    import pandas as pd

    what = f"{table}.file has the shape {tuple(value.shape)}"
    limits.check_memory(f"copying {table}.file", 32 * np.prod(value.shape, dtype=float), "use a part of it")
    if 0 in value.shape:
        raise InputError(f"{what}, and so is empty")
    if hasattr(value, "to_pandas"):  # Arrow, Polars and xarray
        value = value.to_pandas() if len(value.shape) < 3 else value.to_numpy()
    if isinstance(value, pd.Series) or getattr(getattr(value, "dtype", None), "names", None):
        value = pd.DataFrame(value)
    if isinstance(value, pd.DataFrame):
        ranges = [axis for axis in value.axes if isinstance(axis, pd.RangeIndex) and not axis.name]
        if [(axis.start, axis.step) for axis in ranges] != [(0, 1), (0, 1)]:
            return "tsv", _text(table, value, labelled=True)
        if table != "channel":
            return "txt", _text(table, value, labelled=False)
    array = _array(table, value)
    if table == "channel":
        if array.dtype.kind not in "iufc":
            raise InputError(f"{what} and holds {array.dtype.name}; an array of gains must hold numbers")
        np.save(stream := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        return "npy", stream.getvalue()
    if array.ndim > 2:
        raise InputError(f"{what}; it must have rows and columns, as its file would")
    return "txt", _text(table, pd.DataFrame(np.atleast_2d(array)).infer_objects(), labelled=False)


def _array(table: str, value: Any) -> Any:
    import numpy as np

    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "iufc":
        return (value * 1.0).filled(0 if table == "channel" else np.nan)
    try:
        return np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{table}.file cannot be read as an array: {error!s:.200}") from None


def _text(table: str, frame: Any, labelled: bool) -> bytes:
    if frame.columns.nlevels > 1:
        raise InputError(f"{table}.file has {frame.columns.nlevels} rows of headings; it must have one")
    if labelled:
        timed = frame.index.dtype.kind in "mM" and "time" not in frame.columns
        names = ["" if name in frame.columns else name or "time" * timed for name in frame.index.names]
        frame = frame.reset_index(names=[f"\0{at}" for at in range(len(names))])
        headings = [*names, *frame.columns[len(names) :]]
    columns = [
        _cells(table, frame.iloc[:, place], "" if labelled else "NA") for place in range(frame.shape[1])
    ]
    # In quotes, no text can pass for a comment or hold a delimiter.
    writer = csv.writer(
        text := io.StringIO(), delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows([[str(heading) for heading in headings]] if labelled else [])
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode(errors="replace")


def _cells(table: str, column: Any, gap: str) -> list[Any]:
    """Numbers in full precision, whole ones without a point, and text for the rest."""
    kind = column.dtype.kind
    if kind == "c" and table == "data":
        raise InputError(
            "data.file holds complex numbers; put the imaginary parts in a column for data.imaginary"
        )
    column = column.dt.total_seconds() if kind == "m" else column
    cells = column.astype(object).where(column.notna(), gap).tolist()
    numbers = [cell for cell in cells if isinstance(cell, float)]
    whole = all(number.is_integer() and abs(number) < 2**63 for number in numbers)
    return [
        int(cell) if isinstance(cell, bool) or (whole and isinstance(cell, float)) else cell for cell in cells
    ]
