"""What a study is made from, in a form that can be stored and compared."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from otasim.errors import InputError
from otasim.scenario import Point, Study, input_files
from otasim.scenario.nested_dicts import join_key, split_key
from otasim.study.plugin_identity import PluginsInUse, edits
from otasim.traces.manifest import Manifest, StoredPoint
from otasim.traces.schema import TABLES
from otasim.traces.units import memory_blocks

_HASH = "sha256:"
_LONGEST_VALUE = 200


def identify(study: Study, optional_columns: frozenset[str], used: PluginsInUse) -> Manifest:
    """The manifest of this study alone, with its points and as yet no runs."""
    paths = {path for point in study.points for path in input_files(point.scenario).values()}
    inputs = {path: _file_hash(Path(path)) for path in sorted(paths)}
    recorded = study.points[0].scenario.trace.tables or ()
    varying = [tuple(split_key(key)) for key in study.axes]
    if any(path[0] in ("mobility", "channel") for path in varying):
        varying.append(("network", "kind"))  # it may follow from those tables
    manifest = Manifest(
        tables=[table for table in TABLES if table == "summary" or table in recorded],
        swept=list(study.axes),
        settings={},
        inputs=inputs,
        plugins=used.digests(),
        code=used.code(),
        optional_columns=sorted(optional_columns),
    )
    manifest.keep_warnings(study.warnings)
    for point in study.points:
        own: dict[str, Any] = {}
        for path, value in _settings(point, inputs):
            varies = any(path[: len(prefix)] == prefix for prefix in varying)
            (own if varies else manifest.settings)[join_key(path)] = value
        manifest.points.append(StoredPoint(dict(point.values), own, memory_blocks(point.scenario)))
    return manifest


def differences(old: Manifest, new: Manifest) -> Iterator[str]:
    """Why the runs of two studies do not belong in one folder."""
    if old.model_version != new.model_version:
        yield f"it was made with model version {old.model_version}, and this is {new.model_version}"
        return
    if old.from_caller != new.from_caller:
        yield f"it was made by {'otasim.Simulation' if old.from_caller else 'otasim run'}, from other data"
        return
    if set(old.swept) != set(new.swept):
        then, now = (", ".join(manifest.swept) or "no key" for manifest in (old, new))
        yield f"it sweeps {then}, and this sweeps {now}"
        return
    yield from changed_settings(old.settings, new.settings)
    if old.tables != new.tables:
        yield f"trace.tables was {old.tables} and is now {new.tables}"
    yield from edits(old.code, new.code)


def changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        then, now = old.get(key), new.get(key)
        if canonical(then) == canonical(now):
            continue
        if str(then).startswith(_HASH) or str(now).startswith(_HASH):
            yield f"the content of {key} has changed"
        else:
            then, now = ("not set" if value is None else repr(value) for value in (then, now))
            yield f"{key} was {then} and is now {now}"


def canonical(value: Any) -> str:
    """A text that equal settings share: 14 is 14.0, and the order of a table's keys is no matter."""

    def whole(text: str) -> float:
        return int(number) if (number := float(text)).is_integer() else number

    return json.dumps(json.loads(json.dumps(value), parse_float=whole), sort_keys=True)


def _settings(point: Point, inputs: Mapping[str, str]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every setting that bears on the numbers. A file is its content, so that it may move."""
    settings = point.scenario.model_dump(exclude_none=True, exclude={"description", "trace"})
    for key, path in input_files(point.scenario).items():
        settings[key.partition(".")[0]]["file"] = _HASH + inputs[path]
    for name, value in settings.items():
        yield from _leaves((name,), value)


def _leaves(path: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves((*path, key), item)
    elif not isinstance(value, list | tuple):
        yield path, value
    elif len(text := json.dumps(value, sort_keys=True)) > _LONGEST_VALUE:
        yield path, _HASH + hashlib.sha256(text.encode()).hexdigest()
    else:
        yield path, json.loads(text)


def _file_hash(path: Path) -> str:
    try:
        if path.is_dir():  # the links table of another result
            files = sorted(file for file in path.iterdir() if file.is_file() and file.name[0] not in "._")
            return hashlib.sha256("".join(map(_file_hash, files)).encode()).hexdigest()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
