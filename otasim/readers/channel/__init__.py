"""Measured or recorded channel gains. The format is told from the content."""

from pathlib import Path

from otasim.readers.channel import npz, parquet
from otasim.readers.channel.trace import LAYOUT, make_trace
from otasim.readers.records import ChannelTrace
from otasim.readers.table import read_table
from otasim.text import byte_chunks, open_text

# Each has a SIGNATURE and read(path, slot_seconds, run). A file with none of them is a text table.
_FORMATS = (parquet, npz)


def read_channel(
    path: Path, *, slot_seconds: float, run: int | None = None, encoding: str | None = None
) -> ChannelTrace:
    """`run` chooses among the runs of a result's `links` table."""
    start = parquet.SIGNATURE if parquet.is_folder(path) else next(byte_chunks(path), b"")
    for form in _FORMATS:
        if start.startswith(form.SIGNATURE):
            return form.read(path, slot_seconds, run)
    return make_trace(read_table(open_text(path, encoding=encoding), LAYOUT), slot_seconds, run)
