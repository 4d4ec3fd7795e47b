"""Rows in, Parquet out, a row group at a time, so that memory does not grow with the run."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from otasim.stopping import uninterrupted
from otasim.traces.schema import MAY_BE_MISSING, arrow_schema

MISSING = -1
"""An empty whole number, in a column that may have one. Such a column may also be left out."""

GROUP_ROWS = 2**16
_GROUP_PIECES = 256
_TEXT = pa.dictionary(pa.int32(), pa.string())


class Recorder:
    """Writes `<table>.parquet` into a folder, for one run."""

    def __init__(self, folder: Path, run: int, tables: Iterable[str], optional: frozenset[str]) -> None:
        self.run, self._words = run, dict[str, dict[str, int]]()
        self._tables = {
            name: _Table(folder / f"{name}.parquet", arrow_schema(name, optional), self._words)
            for name in tables
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        else:
            self.abandon()

    def close(self, empty_files: bool = True) -> None:
        """`empty_files`: whether a table without rows has a file too."""
        try:
            for table in self._tables.values():
                if table.count or empty_files:
                    table.flush()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Close the files without the rows that are still in memory."""
        with ExitStack() as stack:
            for table in self._tables.values():
                if table.writer is not None:
                    stack.callback(table.writer.close)

    def counts(self) -> dict[str, int]:
        """How many rows each table has been given."""
        return {name: table.count for name, table in self._tables.items()}

    def wants(self, table: str) -> bool:
        return table in self._tables

    def encode(self, column: str, texts: Iterable[str]) -> np.ndarray:
        """The numbers that stand for texts in an array given to `add`."""
        words = self._words.setdefault(column, {})
        return np.array([words.setdefault(text, len(words)) for text in texts], np.int32)

    def add(self, table: str, count: int, **columns: Any) -> None:
        """Add rows. A column is an array of `count` values, or one value for all; NaN is stored as empty."""
        self.add_columns(table, count, columns)

    def add_columns(self, table: str, count: int, columns: dict[str, Any]) -> None:
        """The same, for a dict that the recorder may keep and change."""
        if count and table in self._tables:
            columns.setdefault("run", self.run)
            self._tables[table].add(count, columns)


def open_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Texts are handed to it as dictionaries, which is fast, but stored and read as plain strings."""
    whole = [field.name for field in schema if field.type == pa.int64()]
    return pq.ParquetWriter(
        path,
        _in_memory(schema),
        store_schema=False,
        use_dictionary=[field.name for field in schema if field.type == pa.string()],
        column_encoding=dict.fromkeys(whole, "DELTA_BINARY_PACKED"),
        write_statistics=whole,
        # Symbols and gains are noise to a compressor, and trying takes time.
        compression={name: "none" if name in ("re", "im") else "snappy" for name in schema.names},
    )


def _in_memory(schema: pa.Schema) -> pa.Schema:
    return pa.schema([field.with_type(_TEXT) if field.type == pa.string() else field for field in schema])


class _Table:
    def __init__(self, path: Path, schema: pa.Schema, words: dict[str, dict[str, int]]) -> None:
        self._path, self._stored, self._schema = path, schema, _in_memory(schema)
        self.writer: pq.ParquetWriter | None = None
        self._words = words
        self._pieces: list[tuple[int, dict[str, Any]]] = []
        self._batches: list[pa.RecordBatch] = []
        self.count = self._written = 0

    def add(self, count: int, columns: dict[str, Any]) -> None:
        self._pieces.append((count, columns))
        self.count += count
        if self.count - self._written >= GROUP_ROWS:
            self.flush()
        elif len(self._pieces) >= _GROUP_PIECES:
            self._pack()

    def flush(self) -> None:
        self._pack()
        with uninterrupted():
            self.writer = self.writer or open_writer(self._path, self._stored)
            if self._batches:
                self.writer.write_table(pa.Table.from_batches(self._batches).unify_dictionaries())
            self._batches, self._written = [], self.count

    def _pack(self) -> None:
        if self._pieces:
            batch = pa.record_batch([self._column(field) for field in self._schema], schema=self._schema)
            self._batches, self._pieces = [*self._batches, batch], []  # in one step, whenever a stop comes

    def _column(self, field: pa.Field) -> pa.Array:
        kind = np.int32 if field.type == _TEXT else _NUMPY_TYPES[field.type]
        name, counts = field.name, [count for count, _ in self._pieces]
        given = [piece.get(name, MISSING) for _, piece in self._pieces]
        types = set(map(type, given))
        if str in types:
            words = self._words.setdefault(name, {})
            given = [words.setdefault(each, len(words)) if type(each) is str else each for each in given]
        if types == {np.ndarray}:
            values = np.concatenate(given, dtype=kind, casting="unsafe")
        elif np.ndarray in types:
            filled = [
                value if type(value) is np.ndarray else np.full(count, value)
                for value, count in zip(given, counts, strict=True)
            ]
            values = np.concatenate(filled, dtype=kind, casting="unsafe")
        else:
            values = np.repeat(np.array(given, kind), counts)
        if field.type == _TEXT:
            return pa.DictionaryArray.from_arrays(_array(values), _texts(self._words[name]), safe=False)
        empty = (
            np.isnan(values) if kind is np.float64 else values == MISSING if name in MAY_BE_MISSING else None
        )
        return _array(values, empty)


_NUMPY_TYPES: dict[pa.DataType, Any] = {pa.int64(): np.int64, pa.float64(): np.float64, pa.bool_(): np.bool_}


def _array(values: np.ndarray, empty: np.ndarray | None = None) -> pa.Array:
    return pa.array(values, mask=empty if empty is not None and empty.any() else None)


def _texts(words: Iterable[str]) -> pa.Array:
    return pa.array(list(words), pa.string())
