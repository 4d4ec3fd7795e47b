"""Turn plain settings into a Scenario, with one clear message for whatever is wrong with them."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from otasim import plugins
from otasim.errors import InputError, some, suggest
from otasim.scenario.in_force import with_values_in_force
from otasim.scenario.keys import advice
from otasim.scenario.radio_rules import radio_contradictions
from otasim.scenario.settings import DEFAULT_SCHEMES, PLACED, Scenario
from otasim.text import is_encoding

_REASONS = {
    "less_than_equal": "is past the limit of {le:,}",
    "less_than": "should be below {lt:,}",
    "greater_than_equal": "should be at least {ge:,}",
    "too_long": "should have {max_length} values",
    **dict.fromkeys(("too_short", "string_too_short"), "should not be empty"),
    **dict.fromkeys(("model_type", "dict_type"), "should be a table"),
    **dict.fromkeys(("float_type", "float_parsing"), "should be a number"),
    **dict.fromkeys(
        ("int_type", "int_parsing", "int_from_float", "finite_number"), "should be a whole number"
    ),
    **dict.fromkeys(("bool_type", "bool_parsing"), "should be true or false"),
    "tuple_type": "should be a list",
    "string_type": "should be text in quotes",
}


def validate(settings: Mapping[str, Any]) -> Scenario:
    try:
        scenario = Scenario.model_validate(_with_implied_kinds(settings))
    except ValidationError as error:
        found = error.errors()
        # A misspelt key is often why another one is missing.
        first = next((item for item in found if item["type"] == "extra_forbidden"), found[0])
        raise InputError(_explain(first)) from None
    for complaint in _contradictions(scenario):
        raise InputError(complaint)
    return with_values_in_force(scenario)


def with_default_schemes(settings: dict[str, Any], path: list[str]) -> dict[str, Any]:
    """Write the default schemes out before one of them is changed, or the other would drop out."""
    if "schemes" not in settings and path[0] == "schemes" and path[1:] and path[1] in DEFAULT_SCHEMES:
        return {**settings, "schemes": {kind: {"kind": kind} for kind in DEFAULT_SCHEMES}}
    return settings


def _explain(error: Mapping[str, Any]) -> str:
    path, kind, given = [part for part in error["loc"] if part != "[key]"], error["type"], error["input"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part:.80}" for part in path).lstrip(".")
    if kind == "extra_forbidden":
        return f"unknown key {key}; {advice(path)}"
    if kind == "missing" and isinstance(path[-1], int):
        return f"{key.rpartition('[')[0]} = {given!r:.80}: should have 2 values"
    if kind == "missing":
        return f"{key} is missing"
    reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if kind in _REASONS:
        reason = _REASONS[kind].format(**error.get("ctx", {}))
    if path[0] == "schemes" and not path[2:]:
        reason += "; give each scheme its own table, as [schemes.ours] with a kind under it"
    elif path[0] == "processes" and not path[2:]:
        reason += "; give each process its own table, as [processes.battery]"
    elif isinstance(given, list) and kind in ("float_type", "int_type", "literal_error", "string_type"):
        reason += "; a list of values to try belongs in [sweep]"
    return f"{key} = {given!r:.80}: {reason}"


def _with_implied_kinds(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in a `kind` that the other keys leave no doubt about."""
    filled = {key: dict(value) if isinstance(value, dict) else value for key, value in settings.items()}
    tables = [filled.setdefault(name, {}) for name in ("network", "channel", "mobility", "data")]
    if not all(isinstance(table, dict) for table in tables):
        return filled
    network, channel, mobility, data = tables
    for table, kind in ((channel, "trace"), (mobility, "file"), (data, "file")):
        if table.get("file") is not None:
            table.setdefault("kind", kind)
    if isinstance(network.get("file"), dict):  # a NetworkX graph may stand where its file would
        network["graph"] = network.pop("file")
    if network.get("graph") is not None:
        network.setdefault("kind", "graph")
    elif "cells" in network or "cell_radius_m" in network:
        network.setdefault("kind", "cells")
    elif str(mobility.get("kind", "none")).strip().lower() != "none":
        network.setdefault("kind", "geometric")
    elif str(channel.get("kind")).strip().lower() == "trace" and not network:
        network["kind"] = "trace"
    if isinstance(schemes := filled.get("schemes"), dict):
        for label, scheme in schemes.items():
            if isinstance(scheme, dict) and "kind" not in scheme:
                schemes[label] = {**_kind_of(label, scheme), **scheme}
    if isinstance(processes := filled.get("processes"), dict):
        for label, process in processes.items():
            if isinstance(process, dict):
                processes[label] = {"kind": label, **process}
    return filled


def _kind_of(label: str, scheme: dict[str, Any]) -> dict[str, str]:
    """The kind that a label names. One that only resembles a kind must not run as the default."""
    kinds, words = plugins.names("scheme"), re.findall(r"[^\W_]+", label[:100].lower())
    for spelling in (label.strip().lower(), "-".join(words)):
        if spelling in kinds:
            return {"kind": spelling}
    for key, inner in scheme.items():
        if isinstance(inner, dict):
            raise InputError(f'a label with a dot needs quotes, as in [schemes."{label:.60}.{key:.60}"]')
    nearest = difflib.get_close_matches("-".join(words), kinds, n=1)
    if nearest not in ([], ["space-time"]) or re.search("tdma|mmse|unbiased", "-".join(words)):
        hint = suggest("-".join(words), kinds)
        raise InputError(f"schemes.{label:.80} needs a kind, as its label is not one; {hint}")
    return {}


def _contradictions(scenario: Scenario) -> Iterator[str]:
    network, channel, mobility, data = scenario.network, scenario.channel, scenario.mobility, scenario.data
    readers = {"network": ("positions", "graph"), "channel": ("trace",), "mobility": ("file",)}
    for name, kinds in readers.items():
        table = getattr(scenario, name)
        supplied = name == "network" and (network.graph is not None or mobility.kind == "file")
        if table.kind in kinds and table.file is None and not supplied:
            yield f'{name}.kind = "{table.kind}" needs {name}.file'
        if table.kind not in kinds and table.file is not None:
            yield f'{name}.file is not read by kind "{table.kind}"; set {name}.kind to {" or ".join(kinds)}'
    if data.kind == "file" and data.file is None:
        yield 'data.kind = "file" needs data.file'
    if data.kind == "gaussian" and data.file is not None:
        yield 'data.file is not read by kind "gaussian"; set data.kind to file or consensus'
    if network.graph is not None and (network.kind != "graph" or network.file is not None):
        yield 'network.graph goes with network.kind = "graph" and no network.file'
    if network.kind == "trace" and channel.kind != "trace":
        yield 'network.kind = "trace" needs channel.kind = "trace"'
    if network.kind not in PLACED and (mobility.kind != "none" or network.stations):
        cause = "network.stations" if network.stations else "[mobility]"
        yield f'{cause} needs links that follow from distance; set network.kind to "geometric" or "positions"'
    by_range = network.association == "range" and (
        network.kind != "cells" or "association" in network.model_fields_set
    )
    if (
        by_range
        and network.interference_range_m is not None
        and network.interference_range_m < network.range_m
    ):
        yield f"network.interference_range_m should be at least network.range_m, which is {network.range_m:g}"
    if twice := [name for name, count in Counter(s.id for s in network.stations).items() if count > 1]:
        yield f"network.stations names {some(twice)} twice; give each station its own id"
    low, high = mobility.speed_mps
    if mobility.kind == "random-waypoint" and not 1e-6 <= low <= high:
        yield "mobility.speed_mps should be [low, high] with 0 < low <= high; from 0 there is no steady state"
    if (scenario.churn.mean_up_seconds is None) != (scenario.churn.mean_down_seconds is None):
        yield "random churn needs both churn.mean_up_seconds and churn.mean_down_seconds"
    if (period := scenario.controller.period_slots) and period <= scenario.controller.latency_slots:
        yield f"controller.period_slots = {period} leaves no slot after latency_slots; make it longer"
    if any(not label.strip() for label in scenario.schemes):
        yield "a scheme's label is empty; name its table, as in [schemes.ours]"
    yield from radio_contradictions(scenario)
    if scenario.encoding is not None and not is_encoding(scenario.encoding):
        yield f'encoding = {scenario.encoding!r:.60} is not a known code page, such as "cp1252" or "utf-8"'
