"""Running a scenario and opening a result, from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from otasim.errors import InputError
from otasim.scenario import Source, load_study
from otasim.stopping import orderly_stop
from otasim.study.job import Simulator
from otasim.study.plan import Share
from otasim.study.runner import run_study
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
            return run_study(study, simulator(), folder_path("out", out), *how)
        with TemporaryFolder() as temporary:
            result = run_study(study, simulator(), temporary.path, *how)
            temporary.last_as_long_as(result)
            return result


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a result folder. Of an unfinished sweep, it gives the runs that are complete."""
    return Result(folder_path("folder", folder))


def simulator() -> Simulator:
    """Imported late, so that `load` does not wait for the engine."""
    from otasim.simulation import conclude_run, prepare, simulate_scheme

    return Simulator(prepare, simulate_scheme, conclude_run)


def folder_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{name} = {value!r:.80}: should be the path of a folder")
    return Path(os.path.expanduser(value))
