"""Whether a folder's runs were made with the plugins that are here now."""

import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from otasim import plugins
from otasim.errors import InputError, some
from otasim.scenario import Point
from otasim.study.fingerprint import ITSELF, Fingerprint
from otasim.traces.manifest import PluginCode

_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"


def plugin_key(family: str, name: str) -> str:
    return f"{family} {name!r}"


class PluginsInUse:
    """A study's plugins, to be looked at before anything has called them."""

    def __init__(self, points: Iterable[Point]) -> None:
        self.plugins: dict[tuple[str, str], Any] = {}
        """By family and name."""
        self._found: dict[str, Fingerprint] = {}
        self.add(points)

    def add(self, points: Iterable[Point]) -> None:
        named = {used for point in points for used in plugins.used_by(point.scenario)}
        for used in sorted(named - self.plugins.keys()):
            with suppress(InputError):  # preparing the study says so, with the key
                self.plugins[used] = plugins.find(*used)
                self._found[plugin_key(*used)] = Fingerprint(self.plugins[used])

    def code(self) -> dict[str, PluginCode]:
        return {
            key: PluginCode(found.pieces, [], sorted(found.unseen), {"Python": _PYTHON, **found.libraries})
            for key, found in self._found.items()
        }

    def digests(self) -> dict[str, str | None]:
        pieces = {key: ascii(sorted(found.pieces.items())) for key, found in self._found.items()}
        return {key: hashlib.sha256(text.encode()).hexdigest() for key, text in pieces.items()}

    def state(self) -> dict[str, list[str]]:
        """The pieces that have changed since the start. The plugins did that themselves, so it is no edit."""
        return {
            plugin_key(*used): changed
            for used, plugin in self.plugins.items()
            if (changed := _differing(self._found[plugin_key(*used)].pieces, Fingerprint(plugin).pieces))
        }

    def functions(self) -> set[tuple[str, str]]:
        return {function for found in self._found.values() for function in found.functions}


def edits(old: Mapping[str, PluginCode], new: Mapping[str, PluginCode]) -> Iterator[str]:
    for key in [key for key in new if key in old]:
        then, now = old[key], new[key]
        changed = [name for name in _differing(then.pieces, now.pieces) if name not in then.state]
        if changed and then.versions["Python"] == now.versions["Python"]:
            where = "" if changed == [ITSELF] else f", in {some(changed, 3)}"
            yield f"the code of the {key} has changed{where}"


def doubts(old: Mapping[str, PluginCode], new: Mapping[str, PluginCode]) -> Iterator[str]:
    """Warnings for when earlier work is used, about what may have changed without showing as an edit."""
    for key in [key for key in new if key in old]:
        then, now = old[key], new[key]
        reasons = [
            f"{name} was {then.versions[name]} and is now {now.versions[name]}"
            for name in _differing(then.versions, now.versions)
        ]
        if state := [name for name in _differing(then.pieces, now.pieces) if name in then.state]:
            reasons.append(f"it keeps state in {some(state, 3)}, which is not as it was")
        if now.unseen:
            reasons.append(f"otasim cannot see {some(now.unseen, 3)}")
        if reasons:
            yield (
                f"earlier work is reused, though the {key} may have changed: {'; '.join(reasons)}; "
                "if it has, use --overwrite"
            )


def _differing(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """A piece that only one has is reached from another, which then differs."""
    return [name for name in new if old.get(name, new[name]) != new[name]]
