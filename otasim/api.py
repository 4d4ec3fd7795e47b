"""Running a scenario and opening a result, from Python."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from otasim.errors import InputError, gathered_warnings
from otasim.scenario import Source, Study, load_study
from otasim.stopping import orderly_stop
from otasim.study.job import Simulator
from otasim.study.plan import Plan, Share, make_plan
from otasim.study.runner import run_study
from otasim.study.store import check_destination
from otasim.study.temporary import TemporaryFolder
from otasim.study.watcher import Watcher
from otasim.study.workers import Workers
from otasim.traces.result import Result


def run(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    share: str | None = None,
) -> Result:
    """Run a scenario: a built-in name, the path of a TOML file, or a dict.

    overrides: settings by dotted key, such as `{"radio.snr_db": 0}`.
    out: the result folder. Runs that it already holds are not done again. By default it is a temporary
        one, which lasts as long as the Result.
    workers: processes for a sweep; by default one for each core. With 1, runs stay in this process.
        So does a single run, unless more are asked for: its schemes are then spread over them.
    scheduler: the address of a Dask scheduler, whose workers then do the runs.
    overwrite: replace the result in `out`, once the first new run has succeeded.
    progress: show a bar on standard error.
    share: "3/10" does every tenth run from the third on, while other shares may write the same folder.

    Bad input raises InputError. A sweep goes on past a run that fails, and lists it in `Result.failures`.
    """
    study = load_study(scenario, overrides)
    own = None if share is None else Share.parse(share)
    how = (Workers(workers, scheduler), overwrite, own, Watcher(bar=progress))
    with orderly_stop():
        if out is not None:
            return complete(study, _path("out", out), *how)
        with TemporaryFolder() as temporary:
            result = complete(study, temporary.path, *how)
            temporary.last_as_long_as(result)
            return result


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a result folder. Of an unfinished sweep, it gives the runs that are complete."""
    return Result(_path("folder", folder))


def complete(
    study: Study, folder: Path, workers: Workers, overwrite: bool, share: Share | None, watcher: Watcher
) -> Result:
    """Check every point, and do the runs that the folder lacks."""
    # Here, so that `load` does not wait for the engine.
    from otasim.simulation import conclude_run, prepare, simulate_scheme

    check_destination(folder)
    with gathered_warnings() as said:
        setups = prepare(study)
    return run_study(
        replace(study, warnings=(*study.warnings, *said)),
        setups,
        Simulator(simulate_scheme, conclude_run),
        folder,
        workers,
        overwrite=overwrite,
        share=share,
        watcher=watcher,
    )


def preview(study: Study, folder: Path, workers: Workers, overwrite: bool, share: Share | None) -> Plan:
    """Check all that `complete` would, and write nothing."""
    from otasim.simulation import prepare

    check_destination(folder)
    plan = make_plan(study, prepare(study), folder, overwrite, share)
    workers.processes(plan)
    return plan


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{name} = {value!r:.80}: should be the path of a folder")
    return Path(os.path.expanduser(value))
