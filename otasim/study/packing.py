"""A job packed for another process, with the plugins that it needs."""

import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from otasim import plugins
from otasim.errors import InputError, some
from otasim.study.fingerprint import Fingerprint
from otasim.study.job import Job, Outcome
from otasim.study.own_code import is_library
from otasim.study.plugin_identity import PluginsInUse, plugin_key
from otasim.traces.parts import Parts

_checked: list[bytes] = []  # the plugins of a worker's latest job


class PackedJob(NamedTuple):
    number: int
    plugins: bytes
    job: bytes

    def do(self, parts: Parts, folder: Path) -> Outcome:
        try:
            _adopt(self.plugins)
            job: Job = pickle.loads(self.job)
            return job.do(parts, folder)
        except (Exception, SystemExit) as error:
            return Outcome.failed(self.number, error)


class Packer:
    """Sends the user's own code by value, since a worker may be unable to import it."""

    def __init__(self, used: PluginsInUse) -> None:
        registered = {key: plugin for key, plugin in used.plugins.items() if key in plugins.registered()}
        # A module that holds something unpicklable, such as a lock, can still go by its name.
        for self.modules, own in ((_modules_beside(used.plugins.values()), used.plugins), ([], registered)):
            try:
                self.plugins = self._dumps((own, list(used.plugins), used.functions()))
                return
            except Exception as error:
                reason = error
        names = ", ".join(plugin_key(*key) for key in registered)
        raise InputError(f"the {names} cannot be sent to a worker: {reason}; use one worker")

    def pack(self, job: Job) -> PackedJob:
        return PackedJob(job.number, self.plugins, self._dumps(job))

    def _dumps(self, value: Any) -> bytes:
        with _by_value(self.modules):
            return cloudpickle.dumps(value)


def _adopt(pickled: bytes) -> None:
    """What a worker imports for itself may have been edited since the caller did."""
    own, used, functions = pickle.loads(pickled)
    plugins.adopt(own)
    if _checked == [pickled]:
        return
    known = {name for name, _ in functions}
    for key in used:
        others = Fingerprint(plugins.find(*key)).functions - functions
        if changed := sorted(known & {name for name, _ in others}):
            raise InputError(
                f"a worker has other code for the {plugin_key(*key)}, in {some(changed, 3)}; "
                "restart Python after an edit, and install the same version on every worker"
            )
    _checked[:] = [pickled]


def _modules_beside(used: Iterable[Any]) -> list[ModuleType]:
    """The plugins' modules and their loaded neighbours, other than installed libraries."""
    roots = set()
    for plugin in used:
        module = inspect.getmodule(getattr(plugin, "func", plugin))  # a partial's home is its function's
        if module is None or (file := _own_file(module)) is None:
            if module is None or module.__name__ == "__main__":
                roots.add(Path.cwd())  # a notebook or a prompt
        else:
            depth = module.__name__.count(".") + (file.name == "__init__.py")
            roots.add(file.parents[min(depth, len(file.parents) - 1)])
    if not roots:
        return []
    return [
        module
        for name, module in list(sys.modules.items())
        if (file := _own_file(module)) and module.__name__ == name and any(map(file.is_relative_to, roots))
    ]


def _own_file(module: object) -> Path | None:
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    if not isinstance(file, str) or not file.endswith(".py"):
        return None
    return None if is_library(vars(module)["__name__"], file) else Path(file).absolute()


@contextmanager
def _by_value(modules: Sequence[ModuleType]) -> Iterator[None]:
    """cloudpickle's list is shared with the user's program, so it is put back as it was."""
    listed = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in listed]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
