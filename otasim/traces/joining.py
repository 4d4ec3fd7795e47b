"""Copy rows between the files of parts and of runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from otasim.traces import disk
from otasim.traces.parts import Part
from otasim.traces.recorder import GROUP_ROWS, open_writer


def join(parts: Sequence[Part], table: str, schema: pa.Schema, run: int, target: Path) -> None:
    """A run's file of a table: the parts' rows in turn, under the run's number."""
    files = {file: part.record.run for part in parts if (file := part.file(table))}
    if list(files.values()) == [run]:
        return disk.link_or_copy(next(iter(files)), target)
    with open_writer(target, schema) as writer:
        for file in files:
            for rows in _row_groups(file, schema):
                writer.write_table(renumbered(rows, run))


def renumbered(rows: pa.Table, run: int) -> pa.Table:
    return rows.set_column(0, "run", pa.repeat(pa.scalar(run, pa.int64()), len(rows)))


def extract(source: Path, schema: pa.Schema, scheme: str, target: Path) -> int:
    """Copy one scheme's rows out of a run's file, and count them."""
    count = 0
    with open_writer(target, schema) as writer:
        for rows in _row_groups(source, schema):
            if own := rows.filter(pc.field("scheme") == scheme):
                writer.write_table(own)
                count += len(own)
    return count


def _row_groups(file: Path, schema: pa.Schema) -> Iterator[pa.Table]:
    texts = [field.name for field in schema if field.type == pa.string()]
    with pq.ParquetFile(file, read_dictionary=texts) as opened:
        for batch in opened.iter_batches(GROUP_ROWS, columns=schema.names, use_threads=False):
            yield pa.Table.from_batches([batch])
