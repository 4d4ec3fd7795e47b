"""The names of schemes, models, data sources, functions and processes: built in, installed or registered.

A scenario can only name what is listed here, so reading one never runs code from it.
"""

import dataclasses
import functools
import traceback
from collections.abc import Callable, Mapping
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, TypeVar

from otasim.errors import InputError, some, suggest, warn

T = TypeVar("T")

BUILT_IN = {
    "scheme": {
        "tdma": "otasim.schemes.tdma:standard",
        "tdma-sqrt": "otasim.schemes.tdma:square_root",
        "tdma-optimal": "otasim.schemes.tdma:optimal",
        "tdma-mmse": "otasim.schemes.tdma_mmse:tdma_mmse",
        "tdma-truncated": "otasim.schemes.tdma:truncated",
        "tdma-full-power": "otasim.schemes.tdma:full_power",
        "orthogonal": "otasim.schemes.orthogonal:orthogonal",
        "space-time": "otasim.schemes.paper:space_time",
        "space-time-unbiased": "otasim.schemes.unbiased:unbiased",
        "space-time-mmse": "otasim.schemes.mmse:mmse",
    },
    "fading": {
        "block": "otasim.world.markov:BlockFading",
        "gauss-markov": "otasim.world.markov:GaussMarkov",
        "jakes": "otasim.world.jakes:Jakes",
    },
    "data": {
        "gaussian": "otasim.world.sources:Gaussian",
        "file": "otasim.world.sources:FileReadings",
        "consensus": "otasim.world.sources:Consensus",
    },
    "function": {
        "mean": "otasim.world.functions:Function",
        "sum": "otasim.world.functions:Sum",
        "weighted-mean": "otasim.world.functions:WeightedMean",
        "metropolis": "otasim.world.functions:Metropolis",
        "geometric-mean": "otasim.world.functions:GeometricMean",
        "norm": "otasim.world.functions:Norm",
        "variance": "otasim.world.functions:Variance",
        "smooth-max": "otasim.world.functions:SmoothMax",
        "smooth-min": "otasim.world.functions:SmoothMin",
        "majority": "otasim.world.functions:Majority",
    },
    "process": {
        "battery": "otasim.simulation.built_in_processes:battery",
        "jammer": "otasim.simulation.built_in_processes:jammer",
    },
    "path-loss": {
        "power-law": "otasim.world.path_loss.power_law:PowerLaw",
        "free-space": "otasim.world.path_loss.free_space:FreeSpace",
        "uma": "otasim.world.path_loss.urban:UrbanMacro",
        "umi": "otasim.world.path_loss.urban:UrbanMicro",
        "inh": "otasim.world.path_loss.indoor:IndoorOffice",
    },
}
# No plugin could ever have these names. Any other built-in one may have been a user's first, and yields.
_RESERVED = {
    "scheme": "tdma tdma-sqrt tdma-optimal tdma-mmse space-time space-time-unbiased space-time-mmse",
    "fading": "block gauss-markov jakes trace",
    "data": "gaussian file consensus",
    "function": "mean sum weighted-mean metropolis geometric-mean norm variance "
    "smooth-max smooth-min majority",
    "process": "",
    "path-loss": "power-law free-space uma umi inh",
}
ENTRY_POINT_GROUPS = {
    "scheme": "otasim.schemes",
    "fading": "otasim.fading",
    "data": "otasim.data",
    "function": "otasim.functions",
    "process": "otasim.processes",
    "path-loss": "otasim.path_loss",
}
_NOUNS = {
    "scheme": "scheme",
    "fading": "fading model",
    "data": "data source",
    "function": "function",
    "process": "process",
    "path-loss": "path loss model",
}

_registered: dict[tuple[str, str], Any] = {}
_adopted: set[tuple[str, str]] = set()


def register(family: str, name: str) -> Callable[[T], T]:
    """A decorator that makes a "scheme", "fading" model, "data" source, "function", "process" or
    "path-loss" model known by name."""
    if family not in BUILT_IN:
        raise InputError(f"cannot register a {family!r}; {suggest(str(family), BUILT_IN)}")
    if not isinstance(name, str) or not name.strip():
        raise InputError(f'a {_NOUNS[family]} needs a name, as in @otasim.register("{family}", "mine")')
    name = name.strip().lower()
    if name in _RESERVED[family].split():
        raise InputError(f"the {_NOUNS[family]} {name!r} is built in; give yours another name")
    if name in BUILT_IN[family]:
        warn(_taken(family, name))

    def decorate(plugin: T) -> T:
        _registered[family, name] = _usable(family, name, plugin)
        return plugin

    return decorate


def is_built_in(family: str, name: str) -> bool:
    """Whether a name means what otasim ships, and not a plugin."""
    if name not in BUILT_IN[family]:
        return False
    return name in _RESERVED[family].split() or not (
        (family, name) in _registered or name in _installed(family)
    )


def taken_names(scenario: Any) -> list[str]:
    """Warnings about the plugins in a scenario that stand in the place of something built in."""
    return [_taken(family, name) for family, name in used_by(scenario) if name in BUILT_IN[family]]


def _taken(family: str, name: str) -> str:
    return f"your {_NOUNS[family]} {name!r} is used in place of the built-in one; rename it to have both"


def registered() -> dict[tuple[str, str], Any]:
    """What was registered from Python, by family and name, for a worker to `adopt`."""
    return dict(_registered)


def adopt(plugins: Mapping[tuple[str, str], Any]) -> None:
    """A cluster's worker outlives a study, whose plugins must not stand in for the next one's built-ins."""
    for key in _adopted - plugins.keys():
        _registered.pop(key, None)
        _adopted.discard(key)
    _adopted.update(plugins.keys() - _registered.keys())
    _registered.update(plugins)


@functools.cache
def _installed(family: str) -> dict[str, dict[str, metadata.EntryPoint]]:
    """By name, and then by what they point at."""
    found: dict[str, dict[str, metadata.EntryPoint]] = {}
    for point in metadata.entry_points(group=ENTRY_POINT_GROUPS[family]):
        found.setdefault(point.name.lower(), {})[point.value] = point
    return found


def names(family: str) -> list[str]:
    own = [name for kind, name in _registered if kind == family]
    return list(dict.fromkeys([*BUILT_IN[family], *own, *_installed(family)]))


def find(family: str, name: str) -> Any:
    if is_built_in(family, name):
        module, _, attribute = BUILT_IN[family][name].partition(":")
        return getattr(import_module(module), attribute)
    if (family, name) in _registered:
        return _registered[family, name]
    noun = _NOUNS[family]
    if name not in _installed(family):
        raise InputError(f"there is no {noun} {name!r:.80}; {suggest(name, names(family))}")
    point, *others = _installed(family)[name].values()
    if others:
        raise InputError(
            f"the {noun} {name!r} is installed twice: {some(_installed(family)[name])}; remove one"
        )
    try:
        plugin = point.load()
    except Exception as error:
        raise InputError(f"the installed {noun} {name!r} does not load: {error!r}") from error
    return _usable(family, name, plugin)


def _usable(family: str, name: str, plugin: T) -> T:
    if not callable(plugin):
        expected = "a function" if family in ("scheme", "process") else "a class"
        raise InputError(f"the {_NOUNS[family]} {name!r} should be {expected}, not {plugin!r:.60}")
    return plugin


def named_by(scenario: Any) -> dict[str, tuple[str, str]]:
    """The family and name of all that a scenario uses, by the key that names it."""
    named = {f"schemes.{label}.kind": ("scheme", scheme.kind) for label, scheme in scenario.schemes.items()}
    if scenario.channel.kind != "trace":
        named["channel.kind"] = ("fading", scenario.channel.kind)
        named["channel.path_loss"] = ("path-loss", scenario.channel.path_loss)
    named |= {f"processes.{label}.kind": ("process", each.kind) for label, each in scenario.processes.items()}
    named["data.kind"] = ("data", scenario.data.kind)
    return named | {"data.function": ("function", scenario.data.function or "mean")}


def used_by(scenario: Any) -> list[tuple[str, str]]:
    """The families and names of what a scenario uses and otasim does not ship."""
    return sorted(
        {(family, name) for family, name in named_by(scenario).values() if not is_built_in(family, name)}
    )


def make(family: str, name: str, *arguments: Any) -> Any:
    """An instance of a fading model, data source or function. A user's own has every method `guarded`."""
    if is_built_in(family, name):
        return find(family, name)(*arguments)
    return _Guarded(family, name, _naming_faults(family, name, find(family, name), *arguments))


def guarded(family: str, name: str, function: Callable[..., T]) -> Callable[..., T]:
    """A user's own code gets copies of its arrays, and its exceptions become InputErrors that name it."""
    if is_built_in(family, name):
        return function
    return lambda *arguments, **keywords: _naming_faults(
        family, name, functools.partial(function, *map(_copied, arguments), **keywords)
    )


class _Guarded:
    def __init__(self, family: str, name: str, instance: Any) -> None:
        self._family, self._name, self._instance = family, name, instance

    def __getattr__(self, attribute: str) -> Any:
        found = _naming_faults(self._family, self._name, getattr, self._instance, attribute)
        return guarded(self._family, self._name, found) if callable(found) else found


def _naming_faults(family: str, name: str, function: Callable[..., T], *arguments: Any) -> T:
    try:
        return function(*arguments)
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [each for each in frames if not Path(each.filename).is_relative_to(Path(__file__).parent)]
        plugin = f"{_NOUNS[family]} {name}"
        if isinstance(error, NotImplementedError) and not theirs:
            raise InputError(f"{plugin} has to define {frames[-1].name}") from error
        own = [
            each for each in theirs if each.filename == theirs[0].filename
        ]  # not the library that it called
        place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise InputError(f"{plugin} raised {type(error).__name__}: {error!s:.300}{place}") from error


def _copied(value: Any) -> Any:
    """An array, or a record of arrays, that can be changed in place without harm to the simulation."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: _copied(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return dataclasses.replace(value, **fields)
    return value.copy() if hasattr(value, "ndim") else value
