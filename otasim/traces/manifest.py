"""manifest.json: what a result folder was made from, and which of its runs are complete."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from otasim.errors import InputError
from otasim.traces import disk
from otasim.traces.parts import NAME, PARTS
from otasim.traces.schema import TABLES
from otasim.version import FORMAT_VERSION, MODEL_VERSION, __version__

MANIFEST = "manifest.json"
SCENARIO = "scenario.toml"


class Run(NamedTuple):
    run: int
    repeat: int
    point: int  # an index into Manifest.points


class StoredPoint(NamedTuple):
    values: dict[str, Any]  # of the swept keys
    settings: dict[str, Any]  # those settings that differ between points, by dotted key
    memory_blocks: float  # see units.memory_blocks


class PluginCode(NamedTuple):
    pieces: dict[str, str]  # a digest of the plugin, and of each function and variable that it reaches
    state: list[str]  # the pieces that it changes as it runs
    unseen: list[str]  # what it may depend on besides
    versions: dict[str, str]  # of Python, and of the libraries that it uses


@dataclass
class Manifest:
    tables: list[str]
    swept: list[str]
    settings: dict[str, Any]  # what all points share, by dotted key; a file stands as its hash
    inputs: dict[str, str]  # each input file's SHA-256, by its path
    plugins: dict[str, str | None]  # one digest of each plugin, as it was when the folder first met it
    optional_columns: list[str]
    code: dict[str, PluginCode] = field(default_factory=dict)  # the same, piece by piece
    points: list[StoredPoint] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)  # all that were ever planned, so that numbers stay
    complete: set[int] = field(default_factory=set)
    partial: dict[int, list[str]] = field(default_factory=dict)  # the parts of each run that was stopped
    converting: bool = False  # older files may still lack a column, or have it in a narrower type
    warnings: dict[str, list[int]] = field(default_factory=dict)  # each text's first run, and its place there
    from_caller: bool = False  # its data came from the user's own loop, so no command can add to it
    model_version: int = MODEL_VERSION
    package_version: str = __version__

    def keep_warnings(self, texts: Iterable[str], run: int = -1, first: int = 0) -> None:
        """Those of the whole study come first, and then each run's, whichever run ended first."""
        for place, text in enumerate(texts, first):
            self.warnings[text] = min(self.warnings.get(text, [run, place]), [run, place])

    def ordered_warnings(self) -> list[str]:
        return sorted(self.warnings, key=self.warnings.__getitem__)

    def keep_state(self, state: dict[str, list[str]]) -> None:
        for key, pieces in state.items():
            self.code[key] = self.code[key]._replace(state=sorted({*self.code[key].state, *pieces}))

    def absorb(self, stored: "Manifest") -> None:
        """Take over what other shares have done, and any runs that they have added."""
        self.points, self.runs, self.complete = stored.points, stored.runs, stored.complete
        self.code = stored.code
        self.inputs, self.plugins, self.partial = stored.inputs, stored.plugins, stored.partial
        for text, (run, place) in stored.warnings.items():
            self.keep_warnings([text], run, place)

    def to_json(self) -> str:
        content = {"format": "otasim", "format_version": FORMAT_VERSION, **vars(self)}
        content["settings"] = _finite(self.settings)
        content["points"] = [_finite(point._asdict()) for point in self.points]
        content["code"] = {key: each._asdict() for key, each in self.code.items()}
        content["complete"] = sorted(self.complete)
        lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def is_result(folder: Path) -> bool:
    """Whether otasim wrote this folder, in whatever format version."""
    return _content(folder) is not None


def read_manifest(folder: Path) -> Manifest:
    if (content := _content(folder)) is None:
        if not os.path.isdir(folder):
            raise InputError(f"{folder}: there is no such folder; name one that `otasim run` wrote")
        if (folder / PARTS).is_dir():
            raise InputError(f"{folder} has no complete run yet; the command that began it does the rest")
        raise InputError(f"{folder} is not a result of otasim: its {MANIFEST} is missing or damaged")
    if (version := content.pop("format_version", None)) != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version!r:.20}, and otasim {__version__} has {FORMAT_VERSION}; "
            f"open it with the otasim that wrote it, {content.get('package_version')!s:.20}"
        )
    try:
        return _checked(content)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{folder / MANIFEST} is damaged; run the scenario again and overwrite it") from None


def _checked(content: dict[str, Any]) -> Manifest:
    content = {"code": {}, "warnings": {}, "partial": {}, "from_caller": False, **content}  # of older folders
    manifest = Manifest(**{key: content[key] for key in Manifest.__dataclass_fields__})
    manifest.points = [StoredPoint(**point) for point in content["points"]]
    manifest.runs = [Run(*map(int, run)) for run in content["runs"]]
    manifest.warnings = {text: [int(a), int(b)] for text, (a, b) in dict(content["warnings"]).items()}
    manifest.code = {key: PluginCode(**each) for key, each in dict(content["code"]).items()}
    manifest.partial = {int(run): list(names) for run, names in dict(content["partial"]).items()}
    manifest.complete = set(content["complete"])
    sound = (
        {"summary"} <= set(manifest.tables) <= set(TABLES)
        and all(isinstance(part, dict) for part in (manifest.settings, manifest.inputs, manifest.plugins))
        and all(set(point.values) == set(manifest.swept) for point in manifest.points)
        and all(run.run == i and 0 <= run.point < len(manifest.points) for i, run in enumerate(manifest.runs))
        and {*manifest.complete, *manifest.partial} <= set(range(len(manifest.runs)))
        and all(NAME.fullmatch(name) for names in manifest.partial.values() for name in names)
    )
    if not sound:
        raise ValueError
    return manifest


def _content(folder: Path) -> dict[str, Any] | None:
    if not os.path.isfile(folder / MANIFEST):
        return None
    try:
        content = json.loads(
            disk.patiently((folder / MANIFEST).read_bytes, folder / MANIFEST), object_hook=_restored
        )
    except OSError as error:
        raise InputError(f"{folder / MANIFEST} cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, RecursionError):
        return None
    return content if isinstance(content, dict) and content.get("format") == "otasim" else None


def _finite(value: Any) -> Any:
    """JSON has no infinity, which `snr_db` needs."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return {"$float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _restored(table: dict[str, Any]) -> Any:
    return float(table["$float"]) if table.keys() == {"$float"} else table
