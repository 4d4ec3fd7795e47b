"""What a function's compiled code is, and what it refers to outside itself."""

import dis
import hashlib
import inspect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType

_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF"}
_LOADS |= {"LOAD_FROM_DICT_OR_GLOBALS", "LOAD_FROM_DICT_OR_DEREF"}
_ATTRIBUTES = {"LOAD_ATTR", "LOAD_METHOD"}
_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR
_READ_OUTSIDE = {
    *("eval", "exec", "globals", "__import__", "import_module", "input", "environ", "getenv"),
    *("open", "load", "loadtxt", "genfromtxt", "fromfile", "memmap", "loadmat", "read_text", "read_bytes"),
    *("read_csv", "read_table", "read_parquet", "read_excel", "read_json", "read_pickle", "read_hdf"),
}
_WRITING_MODES = {"w", "a", "x", "wb", "ab", "xb"}


@dataclass
class References:
    """Of a function, with the functions and comprehensions inside it."""

    variables: dict[str, set[str | None]] = field(default_factory=dict)
    """The global and enclosed ones that it loads, with the attributes taken; None is any other use."""
    names: set[str] = field(default_factory=set)  # all globals and attributes, and texts that could be such
    imports: list[tuple[str, int, tuple[str, ...]]] = field(default_factory=list)  # module, dots, names
    outside: set[str] = field(
        default_factory=set
    )  # calls that read a file, the environment, or a text as code


def references(code: CodeType) -> References:
    found = References()
    for each in _with_inner(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for place, (step, following) in enumerate(itertools.pairwise(steps)):
            if step.opname in _LOADS:
                use = following.argval if following.opname in _ATTRIBUTES else None
                found.variables.setdefault(step.argval, set()).add(use)
            elif step.opname == "IMPORT_NAME":
                found.imports.append((step.argval, steps[place - 2].argval, steps[place - 1].argval or ()))
        texts = {constant for constant in each.co_consts if isinstance(constant, str)}
        found.names |= {*each.co_names, *texts}
        only_writes = texts & _WRITING_MODES and not any(name.startswith("read") for name in each.co_names)
        found.outside |= _READ_OUTSIDE.intersection(each.co_names) - ({"open"} if only_writes else set())
    return found


def code_digest(code: CodeType) -> str:
    """Comments, line numbers, and the names of the function and its file make no difference."""
    shape = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags & _FLAGS)
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    content = (code.co_code, code.co_exceptiontable, shape, names, _constant(code.co_consts))
    return hashlib.sha256(ascii(content).encode()).hexdigest()


def _constant(value: object) -> object:
    if isinstance(value, CodeType):
        return code_digest(value)
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    return sorted(map(ascii, value)) if isinstance(value, frozenset) else value


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
