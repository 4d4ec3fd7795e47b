"""A discrete-event simulator for over-the-air computation with many receivers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from otasim.version import __version__

if TYPE_CHECKING:
    from otasim.api import load, run
    from otasim.caller import Simulation
    from otasim.errors import InputError, InputWarning
    from otasim.plugins import register
    from otasim.schemes import Design, Problem, design
    from otasim.traces.result import Result
    from otasim.world import Fading, Function, PathLoss, Source

__all__ = [
    "Design",
    "Fading",
    "Function",
    "InputError",
    "InputWarning",
    "PathLoss",
    "Problem",
    "Result",
    "Simulation",
    "Source",
    "__version__",
    "design",
    "load",
    "register",
    "run",
]

# Names load on first use, so that `otasim --help` and a new worker do not wait for pandas.
_HOMES = {
    "api": ("load", "run"),
    "caller": ("Simulation",),
    "errors": ("InputError", "InputWarning"),
    "plugins": ("register",),
    "schemes": ("Design", "Problem", "design"),
    "traces.result": ("Result",),
    "world": ("Fading", "Function", "PathLoss", "Source"),
}

if not TYPE_CHECKING:  # hidden, or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"otasim.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'otasim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
