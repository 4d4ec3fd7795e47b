"""A part is one scheme's rows of a run. A result folder keeps it until all runs that need it are complete."""

import json
import re
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from otasim.traces import disk

PARTS = ".otasim-parts"
NAME = re.compile(r"[0-9a-f]{32}")
WORTH_KEEPING_SECONDS = 10.0
"""Work that took this long is kept where nobody asked for it: after a failure, or in a temporary folder."""

_RECORD = "part.json"
_STOPPED = "-stopped"


@dataclass(frozen=True)
class PartRecord:
    run: int  # the number in its files
    rows: dict[str, int]  # by table; a stopped part's files may go on into an unfinished block
    seconds: float  # that it took
    overwriting: bool  # whether it was made to replace a result
    warnings: list[str] = field(default_factory=list)
    checksums: dict[str, int] = field(default_factory=dict)  # by file, since parts are not synced


@dataclass(frozen=True)
class Part:
    folder: Path
    record: PartRecord

    def file(self, table: str) -> Path | None:
        return self.folder / f"{table}.parquet" if self.record.rows.get(table) else None

    def batches(self, table: str) -> Iterator[pa.RecordBatch]:
        """The rows of its finished blocks."""
        if (file := self.file(table)) is None:
            return
        left = self.record.rows[table]
        with pq.ParquetFile(file) as opened:
            for batch in opened.iter_batches(use_threads=False):
                if left > 0:
                    yield batch.slice(0, left)
                left -= len(batch)

    def is_whole(self) -> bool:
        try:
            return _checksums(self.folder) == self.record.checksums
        except OSError:
            return False


@dataclass(frozen=True)
class Parts:
    """A folder of parts, each named after all that decides its numbers."""

    folder: Path

    def names(self) -> set[str]:
        return {each.name.removesuffix(_STOPPED) for each in self.folder.glob("*")}

    def finished(self, name: str) -> Part | None:
        return _read(self.folder / name)

    def latest(self, name: str) -> Part | None:
        """The finished part, or else what there was of it when it was stopped."""
        return self.finished(name) or _read(self.folder / (name + _STOPPED))

    def keep(self, name: str, draft: Path, record: PartRecord, *, stopped: bool = False) -> None:
        """Move a folder of tables in. A stopped part never replaces one that had come further."""
        earlier = self.latest(name) if stopped else None
        if earlier and sum(earlier.record.rows.values()) >= sum(record.rows.values()):
            return
        content = asdict(record) | {"checksums": {} if stopped else _checksums(draft)}
        (draft / _RECORD).write_text(json.dumps(content), encoding="ascii")
        self.move_in(name, draft, stopped)

    def move_in(self, name: str, draft: Path, stopped: bool = False) -> None:
        self.folder.mkdir(exist_ok=True)
        self.remove(name)
        disk.replace(draft, self.folder / (name + _STOPPED * stopped))

    def remove(self, name: str) -> None:
        for folder in (self.folder / name, self.folder / (name + _STOPPED)):
            if folder.exists():
                disk.remove(folder / _RECORD)  # first, so that half a part is none
                shutil.rmtree(folder, ignore_errors=True)


def _read(folder: Path) -> Part | None:
    try:
        return Part(folder, PartRecord(**json.loads((folder / _RECORD).read_bytes())))
    except (OSError, ValueError, TypeError):
        return None


def _checksums(folder: Path) -> dict[str, int]:
    found = {}
    for file in folder.iterdir():
        if file.name != _RECORD and not file.name.startswith("."):
            found[file.name] = 0
            with file.open("rb") as opened:
                while chunk := opened.read(2**20):
                    found[file.name] = zlib.crc32(chunk, found[file.name])
    return found
