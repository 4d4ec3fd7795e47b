"""Settings as plain nested dicts: copying them out of Python objects, and setting dotted keys."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from otasim import limits
from otasim.errors import InputError
from otasim.scenario.in_memory import saved

_KEY_PART = re.compile(r'"([^"]*)"|([^."]+)')
_SURROGATE = re.compile("[\ud800-\udfff]")  # what Python makes of bytes that it cannot decode


def plain(value: Any, depth: int = 0, key: str = "") -> Any:
    """A copy made of what TOML can hold. None leaves a key at its default. `key` is for messages."""
    limits.check("levels of nesting", depth, limits.NESTING)
    if hasattr(value, "is_directed"):
        return _graph(value)
    if file := saved(key, value):
        return file
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Mapping):
        copy = {
            plain(str(name), key=key): plain(item, depth + 1, f"{key}.{name}".lstrip("."))
            for name, item in value.items()
            if item is not None
        }
        if len(copy) < sum(item is not None for item in value.values()):
            raise InputError(f'{key} has a key twice; keys are text, so 4 and "4" are the same')
        return copy
    if isinstance(value, range):
        limits.check("values in a range", (value.stop - value.start) // value.step, limits.NODES)
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1, key) for item in value]
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{key:.80}: a whole number is past the limit of 2**63")
    if isinstance(value, str) and _SURROGATE.search(value):
        raise InputError(f"{key!a:.80}: {value!a:.80} is not valid Unicode; use a UTF-8 locale")
    if isinstance(value, str | int | float):
        return value
    raise InputError(f"{key:.80} = {value!s:.60}: should be text in quotes, a number, a list or a table")


def _graph(graph: Any) -> dict[str, Any]:
    """A NetworkX graph as a table, so that the stored scenario is complete without it."""
    places = {}
    for node, attributes in graph.nodes(data=True):
        place = attributes.get("pos", (attributes.get("x"), attributes.get("y")))
        if hasattr(place, "__len__") and len(place) == 2 and all(part is not None for part in place):
            places[str(node)] = plain(place)
    return {
        "nodes": [str(node) for node in graph.nodes],
        "edges": [[str(source), str(target)] for source, target in graph.edges()],
        "directed": graph.is_directed(),
        "positions": places,
    }


def split_key(key: str) -> list[str]:
    """The parts of a dotted key; a part in double quotes may hold dots."""
    parts = [quoted or bare.strip() for quoted, bare in _KEY_PART.findall(plain(key))]
    if not parts or not all(parts):
        raise InputError(f"{key!r:.80} is not a key; write it as table.key, such as radio.snr_db")
    limits.check("levels of nesting", len(parts), limits.NESTING)
    return parts


def join_key(path: Sequence[str]) -> str:
    return ".".join(f'"{part}"' if "." in part else part for part in path)


def with_value(settings: Mapping[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    """A copy of `settings` with one value set, or removed if it is None."""
    head, *rest = path
    if rest:
        inner = settings.get(head, {})
        if not isinstance(inner, dict):
            raise InputError(f"{head} is not a table, so it has no key {rest[0]}")
        value = with_value(inner, rest, value)
    return {key: item for key, item in {**settings, head: value}.items() if item is not None}
