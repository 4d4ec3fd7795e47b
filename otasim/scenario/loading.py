"""From a name, a path or a dict, with overrides, to a Study."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from otasim import limits
from otasim.errors import InputError, blame, suggest
from otasim.scenario.plain import plain, split_key, with_value
from otasim.scenario.rules import inner_table
from otasim.scenario.settings import Scenario, TableName
from otasim.scenario.sweep import FILE_TABLES, Study, flatten
from otasim.text import read_text

Source = str | os.PathLike[str] | Mapping[str, Any]


def built_in() -> dict[str, Path]:
    """The scenarios that ship with otasim: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_study(source: Source, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a scenario and check the settings of every point of its sweep."""
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"a scenario is a built-in name, a path or a dict, not {type(source).__name__}")
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides should be a dict, such as {"radio.snr_db": 0}')
    folders = [Path.cwd()]
    if isinstance(source, Mapping):
        name, origin, given = "scenario", "the scenario", source
    else:
        path, origin = Path(source), os.fspath(source)
        if origin in built_in() and not os.path.isfile(path):
            path = built_in()[origin]
            folders += [Path(data).absolute() for data in [os.environ.get("OTASIM_DATA")] if data]
        elif os.path.exists(path):
            folders = [path.absolute().parent]
        else:
            advice = suggest(origin, built_in())
            raise InputError(f"{origin}: there is no such file or built-in scenario; {advice}")
        name, given = path.stem, read_toml(path)
    with blame(origin):
        settings = _lower_keys(plain(given), Scenario)
        sweep = settings.pop("sweep", {})
        if not isinstance(sweep, dict):
            raise InputError('sweep should be a table, with keys such as "radio.snr_db" = [0, 10]')
        sweep = {key: _located(key, values, folders) for key, values in flatten(sweep).items()}
        settings = {key: _located(key, value, folders) for key, value in settings.items()}
        for key, value in (overrides or {}).items():
            settings = _override(settings, sweep, str(key), value, [*folders, Path.cwd()])
        settings = _move_graph(settings)
        if isinstance(trace := settings.setdefault("trace", {}), dict):
            trace.setdefault("tables", ["estimates", "designs"] if sweep else list(get_args(TableName)))
        return Study.plan(name, origin, settings, sweep)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, most_bytes=limits.SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: too many levels of nesting; the limit is {limits.NESTING}") from None
    except ValueError as error:
        hint = ""
        if any(mark in text for mark in "“”‘’"):
            hint = "; quotes must be straight ones"
        elif "\\" in str(error) or "hex" in str(error):
            hint = "; write a Windows path with / or in 'single quotes'"
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _override(
    settings: dict[str, Any], sweep: dict[str, Any], key: str, value: Any, folders: list[Path]
) -> dict[str, Any]:
    """Apply one override; one of a swept key narrows the sweep to that value."""
    path = split_key(key)
    path[0] = path[0].lower()
    value = None if value is None else plain(value)
    if path[0] == "sweep":
        if len(path) == 1:
            sweep.clear()
        changes = {".".join(path[1:]): value} if path[1:] else value or {}
        if not isinstance(changes, dict):
            raise InputError("sweep should be a table; set one of its keys, such as sweep.repeats")
        for name, values in flatten(changes).items():
            sweep[name] = _located(name, values, folders)
            if values is None:
                del sweep[name]
        return settings
    value = _located(".".join(path), value, folders)
    if key in sweep and value is None:
        del sweep[key]
    elif key in sweep:
        sweep[key] = [value]
    return _lower_keys(with_value(settings, path, value), Scenario)


def _lower_keys(values: dict[str, Any], table: type[BaseModel]) -> dict[str, Any]:
    """Keys in any letter case. Labels, ids and a plugin's options are the user's text, and stay."""
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        name = key.strip().lower()
        if name not in (*table.model_fields, "sweep"):
            name = key
        elif name in lowered:
            raise InputError(f"{name} is given twice, in different letter cases; keep one")
        elif name != "sweep" and (inner := inner_table(table.model_fields[name].annotation)):
            if name == "schemes" and isinstance(value, dict):
                value = {label: _lower_inner(item, inner) for label, item in value.items()}
            else:
                value = _lower_inner(value, inner)
        lowered[name] = value
    return lowered


def _lower_inner(value: Any, table: type[BaseModel]) -> Any:
    if isinstance(value, list):
        return [_lower_inner(item, table) for item in value]
    return _lower_keys(value, table) if isinstance(value, dict) else value


def _located(key: str, value: Any, folders: list[Path]) -> Any:
    """Make the file names in a setting absolute, by the first of `folders` that has the file."""
    table, _, rest = key.partition(".")
    if table not in FILE_TABLES or rest not in ("", "file"):
        return value
    if isinstance(value, list):
        return [_located(key, item, folders) for item in value]
    if not rest and isinstance(value, dict) and "file" in value:
        return {**value, "file": _located(f"{table}.file", value["file"], folders)}
    if not rest or not isinstance(value, str):
        return value
    if "\0" in value:
        raise InputError(f"{key} = {value!r:.80}: should be a file name")
    spellings = (os.path.expanduser(value), value.replace("\\", "/"))
    places = [os.path.abspath(folder / spelling) for folder in folders for spelling in spellings]
    return next(filter(os.path.exists, places), places[0])


def _move_graph(settings: dict[str, Any]) -> dict[str, Any]:
    """A NetworkX graph may stand where its file would."""
    network = settings.get("network")
    if isinstance(network, dict) and isinstance(network.get("file"), dict):
        network["graph"] = network.pop("file")
    return settings
