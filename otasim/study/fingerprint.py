"""Digests of a plugin as it is in memory: its code, and all of the user's code and data that this reaches."""

import copyreg
import functools
import hashlib
import importlib
import importlib.util
import sys
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from otasim.study.bytecode import code_digest, references
from otasim.study.own_code import is_library, origin

ITSELF = "its own code"
_SCALARS = {type(None), bool, int, float, complex, str, bytes}
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_ONLY_ADDING = {"append", "extend", "add"}


class Fingerprint:
    """Each variable that is reached is a piece with a digest of its own, so that a change can be named."""

    def __init__(self, plugin: Any) -> None:
        self.pieces: dict[str, str] = {}
        self.unseen: set[str] = set()
        """What the plugin may depend on, and no digest covers."""
        self.libraries: dict[str, str] = {}
        """The versions of the packages that it uses, which are not looked into."""
        self.functions: set[tuple[str, str]] = set()
        """The full name and the code's digest of each of the user's functions."""
        home = plugin.func if isinstance(plugin, functools.partial) else plugin
        self._own_package = str(getattr(home, "__module__", "")).partition(".")[0]  # which may be installed
        self._named: dict[tuple[int, str], str] = {}
        self._known: dict[int, tuple[Any, str]] = {}  # with the object, so that its id is not used again
        self._due: deque[tuple[str, Any]] = deque([(ITSELF, plugin)])
        self._apart = {id(plugin), id(getattr(plugin, "__self__", plugin))}
        while self._due:
            self._piece, value = self._due.popleft()
            self.pieces[self._piece] = self._digest(value)

    def _variable(self, owner: object, name: str, value: Any) -> str:
        """The name of the piece that stands for a variable."""
        if (id(owner), name) not in self._named:
            count = sum(other == name for _, other in self._named)
            self._named[id(owner), name] = f"{name} ({count + 1})" if count else name
            self._due.append((self._named[id(owner), name], value))
        return self._named[id(owner), name]

    def _digest(self, value: Any) -> str:
        if type(value) in _SCALARS:
            return _hashed(value)
        if id(value) not in self._known:
            self._known[id(value)] = (value, "a cycle")
            try:
                digest = _hashed(self._content(value))
            except Exception:  # an open file, a generator, or whatever else cannot be pickled
                self.unseen.add(f"the {type(value).__name__} in {self._piece}")
                digest = ""
            self._known[id(value)] = (value, digest)
        return self._known[id(value)][1]

    def _all(self, values: Iterable[Any]) -> list[Any]:
        return [value if type(value) in _SCALARS else (self._digest(value),) for value in values]

    def _content(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple):
            return kind.__name__, self._all(value)
        if kind in (dict, MappingProxyType):
            return self._all(value), self._all(value.values())
        if isinstance(value, set | frozenset):
            return sorted(map(self._digest, value))
        if kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            return value.dtype.descr, value.shape, hashlib.sha256(value.ravel().view(np.uint8)).digest()
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value, None)
        if isinstance(value, CodeType):
            return code_digest(value)
        if isinstance(value, _LOCKS):
            return "a lock"
        if name := self._name_in_library(value):
            return name
        wrapped = _wrapped(value)
        return self._object(value) if wrapped is None else (kind.__name__, self._all(wrapped))

    def _function(self, function: FunctionType) -> Any:
        code, module = function.__code__, origin(function.__globals__)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        enclosed = {name: cell.cell_contents for name, cell in cells.items() if _is_filled(cell)}
        if not self._is_own(*module):  # a library's decorator may hold a function of the user's
            return self._name_in_library(function) or (code.co_qualname, self._all(enclosed.values()))
        found = references(code)
        self.functions.add((f"{module[0]}.{code.co_qualname}", code_digest(code)))
        self.unseen.update(f"what {code.co_name} gets through {name}" for name in found.outside)
        reached = [self._imported(function, *each, found.names) for each in found.imports]
        for name, uses in found.variables.items():
            owner, space = (cells[name], enclosed) if name in cells else (function.__globals__,) * 2
            if name not in space or name in ("__name__", "__file__"):
                continue
            if isinstance(space[name], ModuleType):
                reached.append(self._module(space[name], None if None in uses else found.names))
            elif not (type(space[name]) in (list, set, deque) and uses <= _ONLY_ADDING):  # as a log is
                reached.append(self._variable(owner, name, space[name]))
        defaults = self._all([function.__defaults__, function.__kwdefaults__])
        return code_digest(code), defaults, reached, self._members(function, vars(function))

    def _imported(
        self, function: FunctionType, name: str, dots: int, members: tuple[str, ...], names: set[str]
    ) -> Any:
        """An import inside a function. A module of the user's is loaded now, as the run would load it."""
        with suppress(Exception):
            name = importlib.util.resolve_name("." * dots + name, function.__globals__.get("__package__"))
            package = name.partition(".")[0]
            if package not in sys.modules and (spec := importlib.util.find_spec(package)):
                place = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
                if spec.origin in ("built-in", "frozen") or is_library(package, place):
                    return name
            if self._is_own(*origin(vars(importlib.import_module(package)))):
                importlib.__import__(name, fromlist=members)
                return [self._module(sys.modules[each], names) for each in (package, name)]
        return name

    def _module(self, module: ModuleType, names: set[str] | None, within: tuple[Any, ...] = ()) -> Any:
        """Of the user's own module, the members with these names, or all."""
        name, file = origin(vars(module))
        if not self._is_own(name, file) or module in within:
            return name
        if isinstance(file, str) and file.endswith((".so", ".pyd")):
            self.unseen.add(f"the compiled module {name}")
        return [
            self._module(member, names, (*within, module))
            if isinstance(member, ModuleType)
            else self._variable(vars(module), key, member)
            for key, member in sorted(vars(module).items())
            if not key.startswith("__") and (names is None or key in names)
        ]

    def _class(self, kind: type) -> Any:
        module = sys.modules.get(kind.__module__)
        named = module is not None and getattr(module, kind.__name__, None) is kind
        library = not self._is_own(*origin(vars(module))) if module else False
        if library and (named or not any(isinstance(each, FunctionType) for each in vars(kind).values())):
            return kind.__module__, kind.__qualname__
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType | classmethod | staticmethod)
            or not name.startswith(("__", "_abc_"))
        }
        return self._all(kind.__bases__), self._members(kind, members)

    def _members(self, owner: object, members: Mapping[str, Any]) -> list[tuple[str, str]]:
        return [(name, self._variable(owner, name, members[name])) for name in sorted(members)]

    def _object(self, value: Any) -> Any:
        """What pickling would store of it."""
        if hasattr(type(value), "detach") and hasattr(type(value), "__array__"):
            return self._digest(value.detach().cpu().numpy())  # PyTorch's pickles hold addresses
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return getattr(value, "__module__", None), reduced
        make, arguments, state, *items = (*reduced, None, None, None)[:5]
        if id(value) in self._apart and isinstance(state, dict):
            state = self._members(value, state)
        return self._all([type(value), make, arguments, state, *(list(each or ()) for each in items)])

    def _name_in_library(self, value: Any) -> str | None:
        """Such as `scipy.stats.norm`, whose state is the library's business."""
        module = sys.modules.get(str(getattr(value, "__module__", type(value).__module__)))
        if module is None or self._is_own(*origin(vars(module))):
            return None
        return next(
            (f"{module.__name__}.{name}" for name, each in vars(module).items() if each is value), None
        )

    def _is_own(self, name: str, file: object) -> bool:
        package = name.partition(".")[0]
        if not is_library(name, file):
            return True
        if package == "otasim" or package in sys.stdlib_module_names:
            return False
        if package != self._own_package and (
            version := vars(sys.modules.get(package, sys)).get("__version__")
        ):
            self.libraries[package] = str(version)
        return package == self._own_package


def _wrapped(value: Any) -> list[Any] | None:
    """What a thin wrapper stands for, without any cache that it has."""
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, value.args, dict(sorted(value.keywords.items()))]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, np.vectorize):
        return [value.pyfunc, value.otypes]
    if isinstance(value, classmethod | staticmethod):
        return [value.__func__]
    module = sys.modules.get(type(value).__module__)
    if module and is_library(*origin(vars(module))) and "__wrapped__" in getattr(value, "__dict__", ()):
        return [value.__wrapped__]  # functools.cache, Numba, JAX
    return None


def _is_filled(cell: Any) -> bool:
    with suppress(ValueError):
        return cell.cell_contents is cell.cell_contents
    return False


def _hashed(content: Any) -> str:
    return hashlib.blake2b(ascii(content).encode(), digest_size=12).hexdigest()
