"""A Parquet file, or a folder of them such as the `links` table of a result."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from otasim import limits
from otasim.errors import InputError
from otasim.readers.channel.trace import BYTES_PER_ROW, LAYOUT, choose_run, make_trace
from otasim.readers.records import ChannelTrace
from otasim.readers.source import Source
from otasim.readers.table import Coded, Column, Table, coded
from otasim.readers.workbook import damage_reported
from otasim.text import check_file


def recognises(source: Source) -> bool:
    return os.path.isdir(source.path) or source.start.startswith(b"PAR1")


def read(source: Source) -> ChannelTrace:
    path, files = source.path, _files(source.path)
    # The runs come first and alone, so that only one run of a large sweep is ever in memory.
    runs = {file: _runs(replace(source, path=file)) for file in files}
    chosen = choose_run(path, set().union(*runs.values()), source.run)
    files = [file for file in files if chosen in runs[file]] or files
    parts, rows = [], 0
    for file in files:
        with _opened(file) as (parquet, names):
            rows += parquet.metadata.num_rows
            limits.check_memory(f"reading {path}", rows * BYTES_PER_ROW, "use a shorter trace")
            table = parquet.read(list(names.values()), use_threads=False)
            table.validate(full=True)
            parts.append({role: _column(file, name, table[name]) for role, name in names.items()})
        if parts[-1].keys() != parts[0].keys():
            raise InputError(f"{file} and {files[0]} have different columns; a folder must hold one table")
    columns = [_join([part[role] for part in parts]) for role in names]
    places = {role: place for place, role in enumerate(names)}
    return make_trace(Table(source, list(names.values()), columns, places))


def _files(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    try:
        # As in Arrow, names that start with a point or an underscore are unfinished files or metadata.
        files = sorted(file for file in Path(path).iterdir() if file.name[0] not in "._")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if not (files := [file for file in files if file.suffix.lower() in (".parquet", ".pq")]):
        raise InputError(f"{path} is a folder without Parquet files; for a result, name its links folder")
    return files


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, str]]]:
    """The file, and the name of each role's column in it."""
    import pyarrow.parquet as pq

    check_file(path)
    with damage_reported(path, "Parquet"), open(path, "rb") as raw:
        metadata = pq.read_metadata(raw)
        # Text stays a dictionary, as spelling out an id in every row takes far more memory.
        parquet = pq.ParquetFile(raw, metadata=metadata, read_dictionary=range(metadata.num_columns))
        headings = parquet.schema_arrow.names
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        limits.check(f"bytes in {path}, unzipped", size, limits.FILE_BYTES)
        limits.check_memory(f"reading {path}", 24 * metadata.num_rows, "use a shorter trace")
        yield parquet, {role: headings[place] for role, place in LAYOUT.require(headings, str(path)).items()}


def _runs(source: Source) -> set[int]:
    with _opened(source.path) as (parquet, names):
        if "run" not in names:
            return set()
        column = _column(source.path, names["run"], parquet.read([names["run"]], use_threads=False)[0])
    return set(
        np.unique(Table(source, [names["run"]], [column], {"run": 0}).counts("run", limits.SLOTS)).tolist()
    )


def _column(path: Path, name: str, column: Any) -> Column:
    import pyarrow as pa

    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return np.asarray(column.cast(kind).to_numpy())
    if pa.types.is_nested(kind) or pa.types.is_duration(kind):
        raise InputError(f"{path}: the column {name} holds {kind}; it must hold numbers or text")
    parts: list[Column] = [Coded([], np.empty(0, np.int64))]
    for chunk in column.chunks:
        text = chunk if pa.types.is_dictionary(chunk.type) else chunk.cast(pa.string()).dictionary_encode()
        words = text.dictionary.cast(pa.string()).fill_null("").to_pylist()
        parts.append(Coded([*words, ""], text.indices.cast(pa.int64()).fill_null(len(words)).to_numpy()))
    return _join(parts)


def _join(parts: list[Column]) -> Column:
    if len(numbers := [part for part in parts if isinstance(part, np.ndarray)]) == len(parts):
        return np.concatenate(numbers)
    words: list[str] = []
    indices = []
    for part in parts:
        text = part if isinstance(part, Coded) else coded(part)
        indices.append(text.index.astype(np.int64) + len(words))
        words += text.words
    return Coded(words, np.concatenate(indices))
