"""Sorting the keys of a scheme's table into the options that otasim acts on and the function's arguments."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from otasim import limits, plugins
from otasim.errors import InputError, suggest, warn
from otasim.schemes.options import Options, Traits

_SHARED = ("slots", "margin", "target_mse", "max_slots", "certify", "spread")
_FOR_AUTO = ("margin", "target_mse", "max_slots")


@dataclass(frozen=True)
class Arguments:
    options: Options
    keywords: Mapping[str, Any]  # for the function, `slots` aside
    takes_slots: bool
    default_slots: int | None  # the function's own


def traits_of(function: Callable[..., Any]) -> Traits:
    """What a built-in scheme declares. A plugin can only say `per_element = True`, as an attribute."""
    declared = getattr(function, "traits", None)
    if isinstance(declared, Traits):
        return declared
    return Traits(per_element=getattr(function, "per_element", False) is True)


def own_parameters(kind: str) -> dict[str, inspect.Parameter]:
    """Those of a scheme's function, after the problem."""
    parameters = list(inspect.signature(plugins.find("scheme", kind)).parameters.values())[1:]
    return {"**" if each.kind == each.VAR_KEYWORD else each.name: each for each in parameters}


def without_elements(kind: str) -> str:
    able = "space-time-mmse, orthogonal and the TDMA schemes can"
    if not plugins.is_built_in("scheme", kind):
        able = "if it reads problem.element_gain, set its function's attribute per_element = True"
    return f"{kind} cannot use a gain for each element; {able}"


def sort_arguments(kind: str, given: Mapping[str, Any]) -> Arguments:
    own, built_in = own_parameters(kind), plugins.is_built_in("scheme", kind)
    open_ended = own.pop("**", None) is not None
    given = {
        key.lower() if key not in own and key.lower() in Options.model_fields else key: value
        for key, value in given.items()
    }
    traits = traits_of(plugins.find("scheme", kind))

    def is_private(key: str) -> bool:
        """Whether a plugin takes it unchecked, whatever a built-in scheme would make of that name."""
        if built_in or key == "slots":
            return False
        spreads = str(given[key]).strip().lower() in ("time", "frequency")
        if key == "spread" and spreads and (traits.per_element or key not in own):
            return False
        return key in own or (open_ended and (key == "spread" or key not in _SHARED))

    keywords = {key: value for key, value in given.items() if is_private(key) and value is not None}
    given = {key: value for key, value in given.items() if not is_private(key)}
    options = _checked({key: value for key, value in given.items() if key in Options.model_fields})
    if options.spread == "frequency" and not traits.per_element:
        raise InputError(f'spread = "frequency": {without_elements(kind)}')
    for key, value in given.items():
        if key not in Options.model_fields:
            raise InputError(f"{kind} has no option {key}; {suggest(key, dict.fromkeys([*own, *_SHARED]))}")
        if key in _FOR_AUTO and options.slots != "auto":
            warn(f'{key} has no effect on {kind} unless slots = "auto"')
        elif key in own and key != "slots" and value is not None:
            keywords[key] = getattr(options, key)
        elif key not in _SHARED and getattr(options, key) != Options.model_fields[key].default:
            warn(f"{key} has no effect on {kind}")
    for name, each in own.items():
        if each.default is each.empty and name not in (*keywords, "slots"):
            raise InputError(f"{kind} needs the option {name}")
    takes_slots = "slots" in own or (open_ended and options.slots is not None)
    if options.slots is not None and not takes_slots:
        warn(f"slots has no effect on {kind}")
    default = own["slots"].default if "slots" in own else None
    return Arguments(options, keywords, takes_slots, default if isinstance(default, int) else None)


def _checked(given: Mapping[str, Any]) -> Options:
    try:
        return Options(**given)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if first["loc"][0] in ("penalty", "target_mse"):
            reason = "should be a number from 1e-40 to 1e40"
        if first["loc"][0] == "cutoff":
            reason = "should be a number from 0 to 1e40"
        if first["loc"][0] == "slots":
            reason = f'should be a whole number from 1 to the limit of {limits.ROUND_SLOTS:,}, or "auto"'
        raise InputError(f"{first['loc'][0]} = {first['input']!r:.60}: {reason}") from None
