"""Rows in, Parquet out, a row group at a time, so that memory does not grow with the run."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from otasim.traces.schema import MAY_BE_MISSING, arrow_schema

MISSING = -1
"""An empty whole number, in a column that may have one. Such a column may also be left out."""

_GROUP_ROWS = 2**16
_GROUP_PIECES = 256
_TEXT = pa.dictionary(pa.int32(), pa.string())


class Recorder:
    """Writes `<table>.parquet` into a folder, for one run."""

    def __init__(self, folder: Path, run: int, tables: Iterable[str], optional: frozenset[str]) -> None:
        self._run, self._words = run, dict[str, dict[str, int]]()
        self._tables: dict[str, _Table] = {}
        with ExitStack() as stack:
            for name in dict.fromkeys(tables):
                self._tables[name] = _Table(
                    folder / f"{name}.parquet", arrow_schema(name, optional), self._words
                )
                stack.callback(self._tables[name].writer.close)
            self._open = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        else:
            self.abandon()

    def close(self) -> None:
        with self._open:
            for table in self._tables.values():
                table.flush()

    def abandon(self) -> None:
        """Close the files without the rows that are still in memory."""
        self._open.close()

    def wants(self, table: str) -> bool:
        return table in self._tables

    def encode(self, column: str, texts: Iterable[str]) -> np.ndarray:
        """The numbers that stand for texts in an array given to `add`."""
        words = self._words.setdefault(column, {})
        return np.array([words.setdefault(text, len(words)) for text in texts], np.int32)

    def add(self, table: str, count: int, **columns: Any) -> None:
        """Add rows. A column is an array of `count` values, or one value for all; NaN is stored as empty."""
        if count and table in self._tables:
            for name, value in columns.items():
                if type(value) is str:
                    words = self._words.setdefault(name, {})
                    columns[name] = words.setdefault(value, len(words))
            self._tables[table].add(count, {"run": self._run, **columns})


class _Table:
    def __init__(self, path: Path, schema: pa.Schema, words: dict[str, dict[str, int]]) -> None:
        texts = [field.name for field in schema if field.type == pa.string()]
        whole = [field.name for field in schema if field.type == pa.int64()]
        # Texts are handed over as dictionaries, which is fast, but stored and read as plain strings.
        self._schema = pa.schema(
            [field.with_type(_TEXT) if field.name in texts else field for field in schema]
        )
        self.writer = pq.ParquetWriter(
            path,
            self._schema,
            store_schema=False,
            use_dictionary=texts,
            column_encoding=dict.fromkeys(whole, "DELTA_BINARY_PACKED"),
            write_statistics=whole,
            # Symbols and gains are noise to a compressor, and trying takes time.
            compression={name: "none" if name in ("re", "im") else "snappy" for name in schema.names},
        )
        self._words = words
        self._pieces: list[dict[str, Any]] = []
        self._counts: list[int] = []
        self._batches: list[pa.RecordBatch] = []
        self._rows = 0

    def add(self, count: int, columns: dict[str, Any]) -> None:
        self._pieces.append(columns)
        self._counts.append(count)
        self._rows += count
        if self._rows >= _GROUP_ROWS:
            self.flush()
        elif len(self._pieces) >= _GROUP_PIECES:
            self._pack()

    def flush(self) -> None:
        self._pack()
        if self._batches:
            self.writer.write_table(pa.Table.from_batches(self._batches).unify_dictionaries())
        self._batches, self._rows = [], 0

    def _pack(self) -> None:
        if self._pieces:
            self._batches.append(
                pa.record_batch([self._column(field) for field in self._schema], schema=self._schema)
            )
        self._pieces, self._counts = [], []

    def _column(self, field: pa.Field) -> pa.Array:
        kind = np.int32 if field.type == _TEXT else _NUMPY_TYPES[field.type]
        given = [piece.get(field.name, MISSING) for piece in self._pieces]
        if any(type(value) is np.ndarray for value in given):
            filled = [
                value if type(value) is np.ndarray else np.full(count, value)
                for value, count in zip(given, self._counts, strict=True)
            ]
            values = np.concatenate(filled, dtype=kind, casting="unsafe")
        else:
            values = np.repeat(np.array(given, kind), self._counts)
        if field.type == _TEXT:
            return pa.DictionaryArray.from_arrays(_array(values), _texts(self._words[field.name]), safe=False)
        empty = (
            np.isnan(values)
            if kind is np.float64
            else values == MISSING
            if field.name in MAY_BE_MISSING
            else None
        )
        return _array(values, empty)


_NUMPY_TYPES: dict[pa.DataType, Any] = {pa.int64(): np.int64, pa.float64(): np.float64, pa.bool_(): np.bool_}


def _array(values: np.ndarray, empty: np.ndarray | None = None) -> pa.Array:
    return pa.array(values, mask=empty if empty is not None and empty.any() else None)


def _texts(words: Iterable[str]) -> pa.Array:
    return pa.array(list(words), pa.string())
