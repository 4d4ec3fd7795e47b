"""From a name, a path or a dict, with overrides, to a Study."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from otasim.errors import InputError, blame, gathered_warnings, suggest, warn
from otasim.scenario.files import located, read_toml
from otasim.scenario.keys import lower_keys
from otasim.scenario.nested_dicts import plain
from otasim.scenario.overrides import overridden
from otasim.scenario.settings import TableName
from otasim.scenario.sweep import Study, read_axes

Source = str | os.PathLike[str] | Mapping[str, Any]


def built_in() -> dict[str, Path]:
    """The scenarios that ship with otasim: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_study(
    source: Source, overrides: Mapping[str, Any] | None = None, tables: Sequence[str] = ()
) -> Study:
    """Read a scenario and check every point's settings. `tables` replaces the default of trace.tables."""
    with gathered_warnings() as said:
        study = _read_study(source, overrides, tables)
    return replace(study, warnings=tuple(said))


def _read_study(source: Source, overrides: Mapping[str, Any] | None, tables: Sequence[str]) -> Study:
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"a scenario is a built-in name, a path or a dict, not {type(source).__name__}")
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides should be a dict, such as {"radio.snr_db": 0}')
    if isinstance(source, Mapping):
        name, origin, given, folders = "scenario", "the scenario", source, [Path.cwd()]
    else:
        origin = os.fspath(source)
        path, folders = _find(origin)
        name, given = path.stem, read_toml(path)
        if not given:
            warn(f"{origin} sets nothing, so every key has its default")
    with blame(origin):
        settings = lower_keys(plain(given))
        sweep = settings.pop("sweep", {})
        if not isinstance(sweep, dict):
            raise InputError('sweep should be a table, with keys such as "radio.snr_db" = [0, 10]')
        settings = {key: located(key, value, folders) for key, value in settings.items()}
        settings, sweep = overridden(
            settings, read_axes(sweep, folders), overrides or {}, [*folders, Path.cwd()]
        )
        if isinstance(trace := settings.setdefault("trace", {}), dict):
            acting = settings.get("processes") or any(key.startswith("processes") for key in sweep)
            in_sweep = ("estimates", "designs", *(("metrics", "events") if acting else ()))
            usual = in_sweep if sweep else get_args(TableName)
            trace.setdefault("tables", list(tables or usual))
        return Study.plan(name, origin, settings, sweep)


def _find(origin: str) -> tuple[Path, list[Path]]:
    """A scenario's file, and the folders in which to look for the files that it names."""
    path = Path(os.path.expanduser(origin)) if "\0" not in origin else Path(origin)
    if origin in built_in() and not os.path.isfile(path):
        data = os.environ.get("OTASIM_DATA")
        return built_in()[origin], [Path.cwd(), *([Path(data).absolute()] if data else [])]
    if not origin or not os.path.exists(path):
        near = [*built_in(), *(file.name for file in Path.cwd().glob("*.toml"))]
        raise InputError(
            f"{origin:.200}: there is no such file or built-in scenario; {suggest(origin, near)}"
        )
    return path, [path.absolute().parent]
