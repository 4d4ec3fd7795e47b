"""Changes to a scenario by dotted key, from `--set` or from Python. None may be lost in silence."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from otasim import plugins
from otasim.errors import InputError, suggest
from otasim.scenario.files import located, parse_toml
from otasim.scenario.keys import spelt
from otasim.scenario.nested_dicts import join_key, plain, split_key, with_value
from otasim.scenario.rules import with_default_schemes
from otasim.scenario.sweep import read_axes


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as overrides. A value is TOML where it can be, and text otherwise."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as radio.snr_db=0")
        overrides.pop(key.strip(), None)  # the last one counts, also against a whole table between them
        overrides[key.strip()] = _parsed(text.strip())
    return overrides


def _parsed(text: str) -> Any:
    try:
        [value] = parse_toml(f"value = {text}").values()
    except (ValueError, RecursionError):
        # A shell takes the quotes out of ["rx","tx"].
        if text[:1] + text[-1:] == "[]" and not set(text[1:-1]) & set("[]{}\"'"):
            return [_parsed(item.strip()) for item in text[1:-1].split(",")]
        return text
    return text if hasattr(value, "isoformat") else value


def overridden(
    settings: dict[str, Any], sweep: dict[str, Any], overrides: Mapping[str, Any], folders: list[Path]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings and the sweep after the overrides. None puts a key back to its default."""
    labels, touched = settings.get("schemes"), []
    for key, given in overrides.items():
        path, value = spelt(str(key), None if given is None else plain(given, key=str(key)))
        if path[0] == "sweep":
            sweep = _changed_sweep(sweep, path[1:], value, folders)
            continue
        value = located(join_key(path), value, folders)
        sweep = _narrowed(sweep, path, value)
        settings = with_value(with_default_schemes(settings, path), path, value)
        touched += path[1:2] if path[0] == "schemes" and path[2:] else []
    schemes = settings.get("schemes")
    if isinstance(labels, dict) and isinstance(schemes, dict):
        for label in touched:
            scheme = schemes.get(label)
            is_new = label not in (*labels, *plugins.names("scheme"))
            if is_new and isinstance(scheme, dict) and "kind" not in scheme:
                raise InputError(
                    f"there is no scheme {label!r} to change; {suggest(label, labels)} "
                    f"(to add one, set schemes.{label}.kind too)"
                )
    return settings, sweep


def _changed_sweep(sweep: dict[str, Any], path: list[str], value: Any, folders: list[Path]) -> dict[str, Any]:
    if not path and not isinstance(value, dict | None):
        raise InputError("sweep should be a table; set one of its keys, such as sweep.repeats")
    if not path:
        return read_axes(value or {}, folders)
    changed = {**sweep, **read_axes({join_key(path): value}, folders)}
    return {key: values for key, values in changed.items() if values is not None}


def _narrowed(sweep: dict[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    """The sweep, where it would otherwise undo an override: a swept key keeps only the given value."""
    narrowed = dict(sweep)
    for key, values in sweep.items():
        swept = split_key(key)
        if key == "repeats" or not isinstance(values, list):
            continue
        if swept == path and value is None:
            del narrowed[key]
        elif swept[: len(path)] == path:
            inner = value
            for part in swept[len(path) :]:
                inner = inner.get(part) if isinstance(inner, dict) else None
            narrowed[key] = values if inner is None else [inner]
        elif path[: len(swept)] == swept:
            rest = path[len(swept) :]
            narrowed[key] = [
                with_value(each, rest, value) if isinstance(each, dict) else each for each in values
            ]
    return narrowed
