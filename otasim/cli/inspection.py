"""`otasim inspect`: how a file would be read, and the scenario's lines for it."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from otasim.cli.contents import contents, radio_keys
from otasim.cli.tables import printable
from otasim.errors import InputError, InputWarning, suggest
from otasim.readers import formats
from otasim.readers.doubts import Ambiguous, Choices, toml_line
from otasim.readers.kinds import likely_kinds
from otasim.readers.source import Source
from otasim.scenario import load_study
from otasim.simulation.inputs import source_for

KINDS = {
    "positions": "positions",
    "graph": "a topology",
    "mobility": "movement",
    "data": "readings",
    "channel": "channel gains",
}
_MOST_DOUBTS = 6


@dataclass
class Reading:
    """A file read as one kind of input, with the likeliest answer to each doubt."""

    kind: str
    keys: dict[str, Any]  # of the kind's table in the scenario
    encoding: str | None
    doubts: list[tuple[str, Choices]] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    record: Any = None
    error: InputError | None = None


def inspect_file(file: Path, kind: str | None, settings: Mapping[str, Any]) -> None:
    path = Path(os.path.abspath(os.path.expanduser(file)))
    if kind is not None and kind not in KINDS:
        raise InputError(f"--as {kind:.60} is unknown; {suggest(kind, KINDS)}")
    keys = {key.rpartition(".")[2].lower(): value for key, value in settings.items()}
    encoding = keys.pop("encoding", None)
    kinds = [kind] if kind else _kinds(path, list(settings), keys, encoding)
    readings = [_read(path, each, keys, encoding) for each in kinds]
    best, *others = sorted(readings, key=lambda reading: reading.record is None)
    also = [other.kind for other in others if other.record is not None and not other.doubts]
    print("\n".join(printable(line) for line in _lines(path, best, also)))
    if best.error:
        if kind is None and len(kinds) > 1:
            best.error.add_note(f"if it is not {KINDS[best.kind]}, name its kind with --as")
        raise best.error


def _kinds(path: Path, given: list[str], keys: Mapping[str, Any], encoding: Any) -> list[str]:
    """By the table that a --set names, else by the file."""
    tables = {key.partition(".")[0].lower() for key in given}
    named = [kind for kind in KINDS if formats.TABLES[kind] in tables]
    if len(named) == 1:
        return named
    likely = likely_kinds(Source(path, "network", encoding and str(encoding), sheet=keys.get("sheet")))
    return [kind for kind in likely if kind in named] or named or likely


def _read(path: Path, kind: str, keys: Mapping[str, Any], encoding: str | None) -> Reading:
    table = formats.TABLES[kind]
    own = {"kind": kind} if table == "network" else {}
    reading = Reading(kind, {**own, "file": str(path), **keys}, encoding)
    for _ in range(_MOST_DOUBTS):
        source, reading.record, reading.error = Source(path, table), None, None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                study = load_study({table: reading.keys, "encoding": encoding})
                source = Source(**source_for(study.points[0].scenario, table))
                reading.record = formats.read(kind, source)
            except InputError as error:
                reading.error = error
        reading.facts = source.facts
        reading.warnings = list(dict.fromkeys(str(each.message) for each in caught))
        if isinstance(reading.error, Ambiguous):
            source.doubts.append((reading.error.doubt, reading.error.choices))
        if not (doubt := next((doubt for doubt in source.doubts if doubt not in reading.doubts), None)):
            break
        reading.doubts.append(doubt)
        reading.keys |= next(iter(doubt[1].values()))
    return reading


def _lines(path: Path, reading: Reading, others: list[str]) -> Iterator[str]:
    def short(text: str) -> str:
        return " ".join(text.replace(str(path), path.name).split())

    rows = [("tried as" if reading.error else "read as", KINDS[reading.kind])]
    rows += [("could also be", f"{KINDS[kind]}: --as {kind}") for kind in others]
    rows += sorted(reading.facts.items(), key=lambda fact: fact[0] != "format")
    if reading.record is not None:
        rows += contents(reading.record)
        rows += [("warning", short(text)) for text in reading.warnings]
        rows += [("left out", "nothing")] * (not reading.warnings and "left out" not in reading.facts)
    rows += [("in doubt", short(doubt).partition("; ")[0]) for doubt, _ in reading.doubts]
    width = max(len(name) for name, _ in rows) + 2
    yield str(path)
    yield from (f"  {name:{width}}{text}" for name, text in rows)
    if reading.record is not None:
        yield ""
        yield "# For the scenario" + ". A line with a remark is a guess: check it." * bool(reading.doubts)
        yield from _scenario(reading)


def _scenario(reading: Reading) -> Iterator[str]:
    if reading.encoding:
        yield toml_line("encoding", reading.encoding)
    yield f"[{formats.TABLES[reading.kind]}]"
    remarks: dict[str, Any] = {}
    for _, choices in reading.doubts:
        meaning, keys = next(iter(choices.items()))
        remarks |= dict.fromkeys(keys, "  # with the line above") | {next(iter(keys)): f"  # {meaning}"}
    yield from (toml_line(key, value) + remarks.get(key, "") for key, value in reading.keys.items())
    for _, choices in reading.doubts:
        for meaning, keys in list(choices.items())[1:]:
            changed = [toml_line(*item) for item in keys.items() if reading.keys.get(item[0]) != item[1]]
            yield f"# Or else ({meaning}):"
            yield from (f"# {line}" for line in changed)
    if radio := radio_keys(reading.record):
        yield "[radio]"
        yield from (toml_line(*item) for item in radio.items())
