"""`Simulation`: a run that the caller's own loop drives, one round at a time."""

import os
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from otasim import limits
from otasim.api import folder_path
from otasim.errors import InputError, gathered_warnings, some, suggest, warn
from otasim.scenario import Source, Study, load_study
from otasim.scenario.nested_dicts import split_key, with_value
from otasim.simulation import prepare
from otasim.simulation.arguments import whole_number
from otasim.simulation.caller_run import CallerRun
from otasim.study.open_run import OpenRun
from otasim.traces.result import Result

TABLES = ("summary", "rounds", "designs", "metrics", "events")


class Simulation:
    """One scheme on the air, with data that the caller brings.

    scenario, overrides: as for `otasim.run`. The scenario has no sweep, and its `blocks` is not used.
    scheme: a label under `[schemes]`; it may be left out where there is only one.
    out: the result folder. By default it is a temporary one, which lasts as long as the Result.
    repeat: which draw of the world. Schemes with the same repeat meet the same network and channels.
    overwrite: replace the result in `out`, on closing.

    A call with bad input raises InputError and changes nothing.
    """

    def __init__(
        self,
        scenario: Source,
        scheme: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        *,
        out: str | os.PathLike[str] | None = None,
        repeat: int = 0,
        overwrite: bool = False,
    ) -> None:
        folder = None if out is None else folder_path("out", out)
        repeat = whole_number("repeat", repeat, limits.RUNS)
        with gathered_warnings() as said:
            study = _without_sweep(load_study(scenario, overrides, TABLES))
            self.scheme = _chosen(study, scheme)
            [setup] = prepare(study, by_caller=True)
        setup = replace(setup, optional_columns=setup.optional_columns | {"component", "symbol"})
        self._stored = stored = OpenRun(
            study, setup, folder, self.scheme, repeat=repeat, overwrite=overwrite, warnings=said
        )
        self._threads = ThreadpoolController()
        try:
            with self._working():
                self._run = CallerRun(setup, self.scheme, repeat, stored.recorder)
        except BaseException:
            stored.discard()
            raise
        self.senders: tuple[str, ...] = tuple(self._run.world.nodes.sender_ids)
        self.receivers: tuple[str, ...] = tuple(self._run.world.nodes.receiver_ids)
        self._result: Result | None = None
        if folder is not None:  # so that a script that fails before it closes keeps its rounds
            weakref.finalize(self, _close_if_forgotten, self._run, stored, os.getpid())

    @property
    def slot(self) -> int:
        """The clock: the first slot that has not passed."""
        return self._run.slot

    @property
    def seconds(self) -> float:
        return self.slot * self._run.world.scenario.slot_seconds

    @property
    def result(self) -> Result:
        if self._result is None:
            raise InputError("the simulation has no result yet: leave its `with` block, or call close()")
        return self._result

    def aggregate(self, values: Any, weights: Any = None) -> np.ndarray:
        """Run one round, and return each receiver's answer: by default the mean of its senders' values.

        values: senders × any further axes, real or complex, or a dict by sender. A row of NaN is no reading.
        weights: one for each sender, for a weighted mean.

        The answers are receivers × those further axes, and NaN for a receiver that has none.
        """
        with self._working():
            return self._run.aggregate(values, weights)

    def wait(self, seconds: float | None = None, *, slots: int | None = None) -> None:
        """Let time pass, while channels fade and nodes move. Seconds are rounded up to whole slots."""
        with self._working():
            self._run.wait(seconds, slots)

    def record(self, /, **numbers: Any) -> None:
        """Add a row to the table `metrics` for each keyword."""
        self._run.record(numbers)

    def close(self) -> Result:
        """End the simulation and store its result. A second call gives the same result."""
        self._run.refuse_call_from_within()
        try:
            with self._working():
                self._run.end()
        finally:
            self._result = self._stored.close()
        return self._result

    def __enter__(self) -> "Simulation":
        self._run.check_open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _working(self) -> Iterator[None]:
        """With one thread for linear algebra, as in any run, and with warnings kept."""
        said: list[str] = []
        try:
            with self._threads.limit(limits=1, user_api="blas"), gathered_warnings(show=False) as said:
                yield
        finally:
            for text in said:
                self._stored.warn(text)


def _close_if_forgotten(run: CallerRun, stored: OpenRun, owner: int) -> None:
    if os.getpid() == owner and not run.ended:  # a forked child inherits the finalizer, and not the folder
        try:
            run.end()
        finally:
            stored.close()


def _without_sweep(study: Study) -> Study:
    """The study's one point, with the defaults of a Simulation written into it."""
    if several := [key for key, values in study.axes.items() if len(values) > 1]:
        raise InputError(
            f"{study.origin} sweeps {some(several)}, and a Simulation runs one setting; choose it with "
            f'overrides={{"{several[0]}": {study.axes[several[0]][0]!r:.60}}}'
        )
    settings, scenario = (
        {key: value for key, value in study.settings.items() if key != "blocks"},
        study.points[0].scenario,
    )
    for key in sorted(study.axes, key=len):
        settings = with_value(settings, split_key(key), study.axes[key][0])
    if scenario.controller.knows is None:
        settings = with_value(settings, ["controller", "knows"], "powers")
    if scenario.data.file is not None or scenario.data.kind not in ("gaussian", "consensus"):
        warn("the scenario's source of data is not used, since aggregate brings the values")
    with gathered_warnings(show=False):  # given when it was loaded
        return Study.plan(study.name, study.origin, settings, {})


def _chosen(study: Study, scheme: object) -> str:
    labels = list(study.points[0].scenario.schemes)
    if scheme is None and len(labels) > 1:
        raise InputError(f"{study.origin} has the schemes {some(labels, 20)}; choose one with scheme=")
    if scheme is not None and scheme not in labels:
        raise InputError(f"{study.origin} has no scheme {scheme!r:.60}; {suggest(str(scheme), labels)}")
    return labels[0] if scheme is None else str(scheme)
