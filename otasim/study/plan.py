"""Which runs a study needs, given what its folder already holds."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from otasim.errors import InputError
from otasim.scenario import Scenario, Study
from otasim.study.identity import canonical, changed_settings, differences, identify
from otasim.study.plugin_identity import PluginsInUse
from otasim.study.space import check_space
from otasim.traces.layout import Layout
from otasim.traces.manifest import Manifest, Run, is_result, read_manifest
from otasim.traces.schema import TABLES, file_name


class Setup(Protocol):
    """A point that is ready to run. The rest of it is the simulation's business."""

    @property
    def scenario(self) -> Scenario: ...

    @property
    def trace_bytes(self) -> float: ...

    @property
    def optional_columns(self) -> frozenset[str]: ...


@dataclass(frozen=True)
class Share:
    """Every `count`-th run from the `number`-th on, for one task of an array job."""

    number: int
    count: int

    @classmethod
    def parse(cls, text: object) -> "Share":
        match = (
            re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text) if isinstance(text, str) else None
        )
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"share = {text!r:.40}: should be K/N with K from 1 to N, such as 3/10")
        return cls(int(match[1]), int(match[2]))


@dataclass(frozen=True)
class Plan:
    folder: Path
    manifest: Manifest  # of the folder once it holds this study
    scenario: dict[str, Any]  # for scenario.toml
    runs: list[Run]  # those that this study asks for
    setups: dict[int, Setup]  # by Run.point
    replaces: bool  # whether another result has to go
    overwrite: bool = False
    share: Share | None = None

    def missing(self) -> list[Run]:
        return [run for run in self.runs if run.run not in self.manifest.complete]

    def missing_bytes(self) -> float:
        return sum(self.setups[run.point].trace_bytes for run in self.missing())

    def values(self, run: Run) -> dict[str, Any]:
        return self.manifest.points[run.point].values


def make_plan(
    study: Study,
    setups: Sequence[Setup],
    used: PluginsInUse,
    folder: Path,
    overwrite: bool,
    share: Share | None = None,
) -> Plan:
    """Number the runs, and refuse a folder that they do not belong in. Nothing is written."""
    if share and overwrite:
        raise InputError("with a share, overwriting would delete the other shares' runs; choose a new folder")
    manifest = identify(study, setups[0].optional_columns, used)
    indices = list(range(len(study.points)))
    occupied = is_result(folder)
    if occupied and overwrite:
        _check_inputs_survive(manifest, folder)
    elif occupied:
        manifest, indices = _extended(read_manifest(folder), manifest, folder)
    numbered = {(run.repeat, run.point): run for run in manifest.runs}
    asked = [(repeat, point) for repeat in range(study.repeats) for point in indices]
    runs = [numbered.setdefault(key, Run(len(numbered), *key)) for key in asked]
    manifest.runs = list(numbered.values())
    scenario = _whole_scenario(study, manifest, indices)
    by_point = dict(zip(indices, setups, strict=True))
    runs = runs[share.number - 1 :: share.count] if share else runs
    plan = Plan(folder, manifest, scenario, runs, by_point, occupied and overwrite, overwrite, share)
    _check_space(plan)
    return plan


def plan_for_caller(
    study: Study, setup: Setup, new: Manifest, folder: Path, repeat: int, overwrite: bool
) -> Plan:
    """The run of one repeat on the caller's own data. It joins only such runs of the same scenario."""
    manifest, occupied = replace(new, from_caller=True), is_result(folder)
    if occupied and overwrite:
        _check_inputs_survive(manifest, folder)
    elif occupied:
        manifest, _ = _extended(read_manifest(folder), manifest, folder)
    run = next((run for run in manifest.runs if run.repeat == repeat), None)
    if run is None:
        manifest.runs = [*manifest.runs, run := Run(len(manifest.runs), repeat, 0)]
    return Plan(folder, manifest, study.resolved(), [run], {0: setup}, replaces=occupied and overwrite)


def _extended(old: Manifest, new: Manifest, folder: Path) -> tuple[Manifest, list[int]]:
    """The stored manifest with the study's new points, and where in it each of the study's points is."""
    _refuse(folder, list(differences(old, new)))
    points = list(old.points)
    by_values = {canonical(point.values): index for index, point in enumerate(points)}
    found = [by_values.get(canonical(point.values)) for point in new.points]
    # A swept file that has moved has another name, and the same settings.
    taken = set(found)
    spare = {canonical(point.settings): index for index, point in enumerate(points) if index not in taken}
    indices = []
    for point, index in zip(new.points, found, strict=True):
        if index is None and (index := spare.pop(canonical(point.settings), None)) is None:
            index = len(points)
            points.append(point)
        _refuse(folder, list(changed_settings(points[index].settings, point.settings)))
        indices.append(index)
    merged = replace(
        old,
        points=points,
        code={**new.code, **old.code},
        inputs={**old.inputs, **new.inputs},
        plugins={**new.plugins, **old.plugins},
        optional_columns=sorted({*old.optional_columns, *new.optional_columns}),
        complete=_on_disk(old, folder),
        package_version=new.package_version,
    )
    merged.keep_warnings(new.ordered_warnings())
    merged.converting = old.converting or Layout.of(merged) != Layout.of(old)
    return merged, indices


def _on_disk(manifest: Manifest, folder: Path) -> set[int]:
    """The complete runs, less any whose files were deleted."""
    listed = [set(os.listdir(folder / t)) if (folder / t).is_dir() else set() for t in manifest.tables]
    return {run for run in manifest.complete if all(file_name(run) in names for names in listed)}


def _refuse(folder: Path, reasons: list[str]) -> None:
    if reasons:
        more = f"; and {len(reasons) - 4} more" if len(reasons) > 4 else ""
        raise InputError(
            f"{folder} holds a different result: {'; '.join(reasons[:4])}{more}. "
            "Choose another folder with --out, or replace it with --overwrite"
        )


def _whole_scenario(study: Study, manifest: Manifest, indices: list[int]) -> dict[str, Any]:
    """The study's scenario, with a sweep wide enough for the folder's other runs too."""
    scenario = study.resolved()
    repeats = max(run.repeat for run in manifest.runs) + 1
    if repeats > study.repeats:
        scenario.setdefault("sweep", {})["repeats"] = repeats
    if len(indices) < len(manifest.points):
        current = dict(zip(indices, study.points, strict=True))
        for key in manifest.swept:
            values = [current.get(index, point).values[key] for index, point in enumerate(manifest.points)]
            scenario["sweep"][key] = list({canonical(value): value for value in values}.values())
    return scenario


def _check_inputs_survive(manifest: Manifest, folder: Path) -> None:
    for path in manifest.inputs:
        if any(Path(path).resolve().is_relative_to((folder / table).resolve()) for table in TABLES):
            raise InputError(f"overwriting {folder} would delete the input {path}; choose another folder")


def _check_space(plan: Plan) -> None:
    missing = plan.missing()
    # A run's schemes have files of their own until they are joined.
    setups = [plan.setups[point] for point in {run.point for run in missing}]
    joined = max((each.trace_bytes for each in setups if len(each.scenario.schemes) > 1), default=0)
    files = len(missing) * len(plan.manifest.tables)
    check_space(plan.folder, plan.missing_bytes() + joined, files, plan.replaces)
