"""Which parts a plan's runs need, and which of those the folder already has."""

import functools
import hashlib
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from otasim import plugins
from otasim.scenario.nested_dicts import split_key
from otasim.study.identity import canonical
from otasim.study.plan import Plan
from otasim.study.plugin_identity import plugin_key
from otasim.traces.joining import copy_rows
from otasim.traces.manifest import Run
from otasim.traces.parts import PARTS, PartRecord, Parts
from otasim.traces.schema import WORLD_TABLES, arrow_schema, file_name


class Stock:
    def __init__(self, plan: Plan, staging: Path) -> None:
        self._plan, self._staging = plan, staging
        self.parts = Parts(plan.folder.absolute() / PARTS)
        self._signatures = functools.cache(self._sign)
        self._finished: set[str] = set()
        self.kept: set[str] = set()
        """The parts that an earlier call finished and this one uses."""
        if left := self.parts.names():
            needed = {name for run in plan.missing() for name in self.names(run).values()}
            self.kept = set(filter(self._is_usable, left & needed))
            self._finished = set(self.kept)
            for name in (left & needed) - self.kept:
                if self.parts.finished(name):
                    self.parts.remove(name)
        # The world's tables need the slots that each scheme used, which a complete run no longer has.
        lends = not (plan.manifest.converting or set(WORLD_TABLES) & set(plan.manifest.tables))
        stored = (
            [run for run in plan.runs if run.run in plan.manifest.complete]
            if lends and plan.missing()
            else []
        )
        self._lenders = {name: run for run in stored for name in self.names(run).values()}

    def names(self, run: Run) -> dict[str, str]:
        """By label. Two runs have a name in common if nothing that bears on that scheme differs."""
        return {label: _digest(each, run.repeat) for label, each in self._signatures(run.point).items()}

    def has(self, run: Run, label: str) -> bool:
        name = self.names(run)[label]
        if name not in self._finished and name in self._lenders:
            self._borrow(name, label, self._lenders.pop(name))
        return name in self._finished

    def add(self, names: Iterable[str]) -> None:
        self._finished.update(names)

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            self._finished.discard(name)
            self.parts.remove(name)

    def _is_usable(self, name: str) -> bool:
        part = self.parts.finished(name)
        return part is not None and (part.record.overwriting or not self._plan.overwrite) and part.is_whole()

    def _borrow(self, name: str, label: str, lender: Run) -> None:
        """Make a part from the rows of a complete run."""
        manifest, draft = self._plan.manifest, Path(tempfile.mkdtemp(dir=self._staging))
        try:
            rows = {
                table: copy_rows(
                    [(self._plan.folder / table / file_name(lender.run), [label])],
                    arrow_schema(table, frozenset(manifest.optional_columns)),
                    lender.run,
                    draft / f"{table}.parquet",
                )
                for table in manifest.tables
            }
        except (OSError, ValueError, pa.ArrowException):
            return  # a damaged file is no reason to fail, since the scheme can be simulated
        self.parts.keep(name, draft, PartRecord(lender.run, rows, 0.0, overwriting=False))
        self._finished.add(name)

    def _sign(self, point: int) -> dict[str, str]:
        manifest, scenario = self._plan.manifest, self._plan.setups[point].scenario
        used = plugins.used_by(scenario)
        code = {each: manifest.plugins[plugin_key(*each)] for each in used}
        common = [text for (family, _), text in code.items() if family != "scheme"]
        world, schemes = self._shared
        own_world, own_schemes = _by_scheme(manifest.points[point].settings)
        return {
            label: _digest(
                (world, own_world, common),
                (label, schemes.get(label), own_schemes.get(label), code.get(("scheme", scheme.kind))),
            )
            for label, scheme in scenario.schemes.items()
        }

    @functools.cached_property
    def _shared(self) -> tuple[str, dict[str, str]]:
        """The text of what all points share: the world with the folder's layout, and each scheme."""
        manifest = self._plan.manifest
        world, schemes = _by_scheme(manifest.settings)
        # Shares keep their parts apart, since each deletes what it no longer needs.
        folder = (manifest.model_version, manifest.tables, manifest.optional_columns, self._plan.share)
        return _digest(world, folder), schemes


def _by_scheme(settings: dict[str, object]) -> tuple[str, dict[str, str]]:
    """The text of the settings outside `schemes`, and that of each scheme's."""
    groups: dict[str | None, dict[str, object]] = {None: {}}
    for key, value in settings.items():
        groups.setdefault(split_key(key)[1] if key.startswith("schemes.") else None, {})[key] = value
    return canonical(groups[None]), {label: canonical(each) for label, each in groups.items() if label}


def _digest(*values: object) -> str:
    return hashlib.blake2b(ascii(values).encode(), digest_size=16).hexdigest()
