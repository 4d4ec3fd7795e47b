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
    copy_rows([(file, None) for file in files], schema, run, target)


def copy_rows(
    sources: Sequence[tuple[Path, Sequence[str] | None]], schema: pa.Schema, run: int, target: Path
) -> int:
    """From each file the rows of some schemes, or all. It returns their number."""
    count = 0
    with open_writer(target, schema) as writer:
        for file, schemes in sources:
            for rows in _row_groups(file, schema):
                if chosen := rows if schemes is None else rows.filter(pc.field("scheme").isin(schemes)):
                    writer.write_table(renumbered(chosen, run))
                    count += len(chosen)
    return count


def renumbered(rows: pa.Table, run: int) -> pa.Table:
    return rows.set_column(0, "run", pa.repeat(pa.scalar(run, pa.int64()), len(rows)))


def _row_groups(file: Path, schema: pa.Schema) -> Iterator[pa.Table]:
    texts = [field.name for field in schema if field.type == pa.string()]
    with pq.ParquetFile(file, read_dictionary=texts) as opened:
        for batch in opened.iter_batches(GROUP_ROWS, columns=schema.names, use_threads=False):
            yield pa.Table.from_batches([batch])
