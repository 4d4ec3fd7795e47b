"""A file together with the scenario's keys for it, and what reading it has found out."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers import workbook
from otasim.readers.doubts import Choices, offer
from otasim.text import TextFile, byte_chunks, open_text, without_fences

# A short cell becomes a Python string in a list, at many times its size in the file.
_MEMORY_PER_CHARACTER = 20
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,30}m")  # of a terminal, from which a listing was copied
_SEPARATOR_LINE = re.compile(r'\A"?sep=."?$', re.MULTILINE)  # a hint for Excel


@dataclass
class Source:
    """scenario/file_keys.py explains the keys."""

    path: Path
    table: str  # of the scenario, where the keys go
    encoding: str | None = None
    format: str | None = None
    columns: Sequence[str] | None = None
    sheet: str | int | None = None
    # [network] and [mobility]
    coordinates: str | None = None
    directed: bool | None = None
    min_weight: float | None = None
    start_seconds: float | None = None
    date_order: str | None = None
    # [data]
    layout: str | None = None
    node: str = "node"
    step: str | Sequence[str] = "step"
    values: Sequence[str] = ("value",)
    imaginary: str | None = None
    missing: Sequence[float | str] | None = None
    step_seconds: float | None = None
    # [channel]
    run: int | None = None
    axes: Sequence[str] | None = None
    array: str | None = None
    # From the rest of the scenario
    slot_seconds: float = 1.0
    known: Collection[str] | None = None  # the network's nodes
    senders: Sequence[str] = ()
    projection: tuple[float, ...] | None = None  # of degrees; the first file sets it, and the next shares it

    facts: dict[str, str] = field(default_factory=dict)  # for `otasim inspect`
    other_sheets: Sequence[str] = ()
    doubts: list[tuple[str, Choices]] = field(default_factory=list)

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unzipped; none of a folder."""
        return b"" if os.path.isdir(self.path) else next(byte_chunks(self.path), b"")[:1024]

    @cached_property
    def is_workbook(self) -> bool:
        return self.start.startswith(b"PK\x03\x04") and workbook.is_workbook(self.path)

    @cached_property
    def file(self) -> TextFile:
        file = open_text(self.path, encoding=self.encoding)
        self.facts["encoding"] = "Windows-1252, a guess" if file.guessed else file.encoding
        return file

    @cached_property
    def head(self) -> str:
        """The first megabyte or so of the text, to tell the format by."""
        return self.text[: 2**20] if self.is_workbook else without_fences(self.file.head())

    @cached_property
    def text(self) -> str:
        """All the text. That of a workbook is one sheet, with tabs between the cells."""
        if self.is_workbook:
            names, text = workbook.sheet_text(self.path, self.sheet)
            self.facts["sheet"], self.other_sheets = names[0], names[1:12] if self.sheet is None else []
            if self.other_sheets:
                evidence = f"{self.path}: the sheet {quote(names[0])} is read, and not {some(names[1:])}"
                self.doubt(evidence, sheet_choices(names[:12]))
            return text
        chunks, characters = [], 0
        for chunk in self.file.chunks():
            chunks.append(chunk)
            characters += len(chunk)
            limits.check_memory(
                f"reading {self.path}", _MEMORY_PER_CHARACTER * characters, "use a part of it"
            )
        text = _SEPARATOR_LINE.sub("", without_fences(_COLOUR.sub("", "".join(chunks))))
        if not text.strip():
            raise InputError(f"{self.path} is empty")
        return text

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def is_named(self, *suffixes: str) -> bool:
        return any(suffix.lower() in suffixes for suffix in Path(self.path).suffixes)

    def warn_if_garbled(self, words: Iterable[str]) -> None:
        if "encoding" in self.facts:
            self.file.warn_if_garbled(words)

    def doubt(self, evidence: str, choices: Choices) -> None:
        """Warn of evidence against the reading that is used."""
        self.doubts.append((evidence, choices))
        warn(f"{evidence}; {offer(self.table, choices)}")


def sheet_choices(names: Sequence[str]) -> Choices:
    return {f"the sheet {quote(name)}": {"sheet": name} for name in names}


def at(path: Path, line: int) -> str:
    return f"{path}, line {line}"


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
