"""Turn plain settings into a Scenario, with one clear message for whatever is wrong with them."""

import codecs
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from otasim import plugins
from otasim.errors import InputError, some, suggest
from otasim.scenario.fields import Table
from otasim.scenario.settings import Scenario

T = TypeVar("T", bound=Table)

_BOUNDS = {
    "le": "is past the limit of {:,}",
    "lt": "should be below {:,}",
    "ge": "should be at least {:,}",
}
_EXPECTED = {
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list",
    "string_type": "should be text in quotes",
}


def validate(settings: Mapping[str, Any]) -> Scenario:
    scenario = parse(Scenario, _with_implied_kinds(settings))
    for complaint in _contradictions(scenario):
        raise InputError(complaint)
    return scenario


def parse(table: type[T], values: Mapping[str, Any]) -> T:
    try:
        return table.model_validate(values)
    except ValidationError as error:
        found = error.errors()
        # A misspelt key is often why another one is missing.
        first = next((item for item in found if item["type"] == "extra_forbidden"), found[0])
        raise InputError(_explain(table, first)) from None


def _explain(table: type[BaseModel], error: Mapping[str, Any]) -> str:
    path = [part for part in error["loc"] if part != "[key]"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if error["type"] == "extra_forbidden":
        return f"unknown key {key}; {_nearest_key(table, path)}"
    if error["type"] == "missing":
        return f"{key} is missing"
    context = error.get("ctx", {})
    reason = _EXPECTED.get(error["type"], error["msg"].removeprefix("Value error, ").removeprefix("Input "))
    for name, text in _BOUNDS.items():
        if name in context:
            reason = text.format(context[name])
    return f"{key} = {error['input']!r:.80}: {reason}"


def _nearest_key(root: type[BaseModel], path: list[Any]) -> str:
    table, word = root, str(path[-1])
    for part in path[:-1]:
        if part in table.model_fields:
            table = inner_table(table.model_fields[part].annotation) or table
    for name, field in root.model_fields.items():
        if (home := inner_table(field.annotation)) and word in home.model_fields and word != "kind":
            return f"it belongs in [{name}]"
    if word in root.model_fields:
        return "it belongs at the top of the file, before any table"
    return suggest(word, table.model_fields)


def inner_table(annotation: Any) -> type[BaseModel] | None:
    """The table inside a type such as `tuple[Station, ...] | None`."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_table, get_args(annotation))), None)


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
    if network.get("graph") is not None:
        network.setdefault("kind", "graph")
    elif str(mobility.get("kind", "none")).lower() != "none":
        network.setdefault("kind", "geometric")
    elif str(channel.get("kind")).lower() == "trace" and not network:
        network["kind"] = "trace"
    if isinstance(schemes := filled.get("schemes"), dict):
        for label, scheme in schemes.items():
            if isinstance(scheme, dict) and "kind" not in scheme and label in plugins.names("scheme"):
                schemes[label] = {"kind": label, **scheme}
    return filled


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
    if network.kind not in ("geometric", "positions") and (mobility.kind != "none" or network.stations):
        cause = "network.stations" if network.stations else "[mobility]"
        yield f'{cause} needs links that follow from distance; set network.kind to "geometric" or "positions"'
    if network.interference_range_m is not None and network.interference_range_m < network.range_m:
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
    try:
        codecs.lookup(scenario.encoding or "utf-8")
    except (LookupError, ValueError):
        yield f'encoding = {scenario.encoding!r} is not a known code page, such as "cp1252" or "utf-8"'


def idle_keys(scenario: Scenario) -> Iterator[str]:
    """Warnings about keys that were set, and that the chosen kind does not use."""
    for name, family in (("network", None), ("mobility", None), ("channel", "fading"), ("data", "data")):
        table = getattr(scenario, name)
        if family and table.kind != "trace" and table.kind not in plugins.BUILT_IN[family]:
            continue
        for key in table.changed():
            if table.kind not in table.only_for.get(key, (table.kind,)):
                yield f'{name}.{key} has no effect with kind "{table.kind}"'
