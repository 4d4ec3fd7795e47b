"""Whether a study's traces fit on the disk. A large sweep is first judged by a few of its points."""

import os
import random
import shutil
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from otasim import limits
from otasim.errors import InputError, gathered_warnings
from otasim.scenario import Study
from otasim.scenario.points import Points
from otasim.traces.manifest import read_manifest
from otasim.traces.schema import TABLES

_ESTIMATE_MAY_EXCEED = 1.25  # sizes on disk are estimates, and only a plain excess is refused
_LARGE = 200  # points
_DRAWN = 32
_SECONDS = 0.25  # for the corners, and as much for the drawn points


def check_space(folder: Path, needed: float, files: int, replaces: bool) -> None:
    place = next(filter(os.path.exists, [folder.absolute(), *folder.absolute().parents]))
    # A result that is replaced goes as soon as one new run is done.
    old = [file for table in TABLES for file in (folder / table).glob("run-*")] if replaces else []
    free = shutil.disk_usage(place).free + sum(file.stat().st_size for file in old)
    advice = "record fewer trace.tables, or run fewer blocks or repeats"
    if needed > _ESTIMATE_MAY_EXCEED * free:
        raise InputError(
            f"the traces need about {limits.size(needed)}, and the disk of {folder} has "
            f"{limits.size(free)} free; {advice}"
        )
    # A disk that sets no number of files reports 0 in all.
    if hasattr(os, "statvfs") and (disk := os.statvfs(place)).f_files and files > disk.f_favail + len(old):
        raise InputError(
            f"the traces need {files:,} files, and the disk of {folder} has room for "
            f"{disk.f_favail:,} more; {advice}"
        )


def check_sample(
    study: Study, prepare: Callable[[Study], Sequence[Any]], folder: Path, overwrite: bool
) -> None:
    """Refuse at once what checking every point would refuse after minutes."""
    if not isinstance(points := study.points, Points) or len(points) < _LARGE:
        return

    def sizes(indices: list[int], least: int) -> list[float]:
        found, deadline = list[float](), time.process_time() + _SECONDS
        for index in indices:
            if len(found) < least or time.process_time() < deadline:
                found.append(prepare(replace(study, points=(points[index],)))[0].trace_bytes)
        return found

    with gathered_warnings(show=False):  # they come with the full check
        corners = sizes(points.corners(), least=2)
        drawn = sizes(random.Random(0).sample(range(len(points)), _DRAWN), least=4)
    mean = statistics.fmean(drawn)
    at_least = max(min(corners + drawn), mean - 3 * statistics.stdev(drawn) / len(drawn) ** 0.5)
    runs = len(points) * study.repeats
    with suppress(InputError):  # it holds no result
        runs -= 0 if overwrite else len(read_manifest(folder).complete)
    files = runs * len({"summary", *(points[0].scenario.trace.tables or ())})
    try:
        check_space(folder, runs * at_least, files, overwrite)
    except InputError:
        check_space(folder, runs * max(mean, at_least), files, overwrite)  # with the likelier figure
