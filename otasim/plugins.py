"""The names of schemes, fading models, data sources and functions: built in, installed or registered.

A scenario can only name what is listed here, so reading one never runs code from it.
"""

import functools
from collections.abc import Callable, Mapping
from importlib import import_module, metadata
from typing import Any, TypeVar

from otasim.errors import InputError, suggest

T = TypeVar("T")

BUILT_IN = {
    "scheme": {
        "tdma": "otasim.schemes.tdma:standard",
        "tdma-sqrt": "otasim.schemes.tdma:square_root",
        "tdma-optimal": "otasim.schemes.tdma:optimal",
        "tdma-mmse": "otasim.schemes.tdma:mmse",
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
}
ENTRY_POINT_GROUPS = {
    "scheme": "otasim.schemes",
    "fading": "otasim.fading",
    "data": "otasim.data",
    "function": "otasim.functions",
}

_registered: dict[tuple[str, str], Any] = {}


def register(family: str, name: str) -> Callable[[T], T]:
    """A decorator that makes a "scheme", "fading" model, "data" source or "function" known by name."""
    if family not in BUILT_IN:
        raise InputError(f"cannot register a {family!r}; {suggest(str(family), BUILT_IN)}")
    name = name.strip().lower()
    if name in BUILT_IN[family] or (family, name) == ("fading", "trace"):
        raise InputError(f"the {family} {name!r} is built in; give yours another name")

    def decorate(plugin: T) -> T:
        _registered[family, name] = plugin
        return plugin

    return decorate


def registered() -> dict[tuple[str, str], Any]:
    """What was registered from Python, by family and name, for a worker to `adopt`."""
    return dict(_registered)


def adopt(plugins: Mapping[tuple[str, str], Any]) -> None:
    _registered.update(plugins)


@functools.cache
def _installed(family: str) -> dict[str, metadata.EntryPoint]:
    return {point.name.lower(): point for point in metadata.entry_points(group=ENTRY_POINT_GROUPS[family])}


def names(family: str) -> list[str]:
    own = [name for kind, name in _registered if kind == family]
    return list(dict.fromkeys([*BUILT_IN[family], *own, *_installed(family)]))


def find(family: str, name: str) -> Any:
    if name in BUILT_IN[family]:
        module, _, attribute = BUILT_IN[family][name].partition(":")
        return getattr(import_module(module), attribute)
    if (family, name) in _registered:
        return _registered[family, name]
    if name not in _installed(family):
        raise InputError(f"there is no {family} {name!r}; {suggest(name, names(family))}")
    try:
        return _installed(family)[name].load()
    except Exception as error:
        raise InputError(f"the installed {family} {name!r} does not load: {error!r}") from error


def used_by(scenario: Any) -> list[tuple[str, str]]:
    """The families and names of what a scenario uses and otasim does not ship."""
    used = [("scheme", scheme.kind) for scheme in scenario.schemes.values()]
    used += [("fading", scenario.channel.kind), ("data", scenario.data.kind)]
    used += [("function", scenario.data.function or "mean")]
    own = {(family, name) for family, name in used if name not in BUILT_IN[family]}
    return sorted(own - {("fading", "trace")})
