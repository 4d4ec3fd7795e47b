"""The names of keys: one spelling for each, and advice about those that do not exist."""

import difflib
from typing import Any, get_args

from pydantic import BaseModel

from otasim.errors import InputError, suggest
from otasim.scenario.nested_dicts import split_key
from otasim.scenario.settings import SCHEME_OPTIONS, Scenario, Scheme


def inner_table(annotation: Any) -> type[BaseModel] | None:
    """The table inside a type such as `tuple[Station, ...] | None`."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_table, get_args(annotation))), None)


def lower_keys(value: Any, table: type[BaseModel] = Scenario) -> Any:
    """Keys in any letter case. Labels, ids and a plugin's options are the user's text, and stay."""
    if isinstance(value, list):
        return [lower_keys(item, table) for item in value]
    if not isinstance(value, dict):
        return value
    known = {*table.model_fields, *{Scenario: ["sweep"], Scheme: SCHEME_OPTIONS}.get(table, ())}
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        name = key.strip().lower() if key.strip().lower() in known else key
        if name in lowered:
            raise InputError(f"{name} is given twice, in different letter cases; keep one")
        field = table.model_fields.get(name)
        if field and (inner := inner_table(field.annotation)):
            if name in ("schemes", "processes") and isinstance(item, dict):
                item = {label: lower_keys(scheme, inner) for label, scheme in item.items()}
            else:
                item = lower_keys(item, inner)
        lowered[name] = item
    return lowered


def spelt(key: str, value: Any = None) -> tuple[list[str], Any]:
    """The parts of a dotted key, and its value, as `lower_keys` would spell them in a file."""
    given, path = split_key(key), []
    for part in reversed(given):
        value = {part: value}
    value = lower_keys(value)
    for _ in given:
        [(part, value)] = value.items()
        path.append(part)
    return path, value


def advice(path: list[Any]) -> str:
    """Where an unknown key belongs, or else the nearest one that its table has."""
    table: type[BaseModel] = Scenario
    word = str(path[-1])
    for part in path[:-1]:
        if part in table.model_fields:
            table = inner_table(table.model_fields[part].annotation) or table
    if difflib.get_close_matches(word[:100], table.model_fields, cutoff=0.85):
        return suggest(word, table.model_fields)
    if home := home_of(word):
        return f"it belongs in [{home}]"
    if word in Scenario.model_fields:
        return "it belongs at the top of the file, before any table"
    return suggest(word, [*table.model_fields, *["sweep"] * (table is Scenario)])


def home_of(word: str) -> str | None:
    """The one table that has this key."""
    homes = [
        name
        for name, field in Scenario.model_fields.items()
        if (table := inner_table(field.annotation)) and word in table.model_fields
    ]
    homes += ["schemes.LABEL"] * (word in SCHEME_OPTIONS) + ["sweep"] * (word == "repeats")
    return homes[0] if len(homes) == 1 else None
