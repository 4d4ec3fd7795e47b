"""Users' own SimPy processes: what they are given, and how they are run."""

import copy
import inspect
import math
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import simpy

from otasim import plugins
from otasim.engine import Controller
from otasim.engine.clock import Moment, Phase, Process, announce
from otasim.engine.round import Round
from otasim.errors import InputError, blame, suggest
from otasim.scenario import Scenario
from otasim.simulation.observer import Observer
from otasim.simulation.process_context import ProcessContext, RoundEnd
from otasim.simulation.scoring import Score

_PACKAGE = Path(plugins.__file__).parent


def check_options(scenario: Scenario) -> None:
    """Hold each process's table against its function's arguments."""
    for label, settings in scenario.processes.items():
        with blame(f"processes.{label}"):
            signature = inspect.signature(plugins.find("process", settings.kind))
            parameters = list(signature.parameters.values())
            named = [each.name for each in parameters[1:]]
            open_ended = any(each.kind == each.VAR_KEYWORD for each in parameters)
            for key in () if open_ended else settings.options:
                if key not in named:
                    raise InputError(f"process {settings.kind} has no option {key}; {suggest(key, named)}")
            try:
                signature.bind(None, **settings.options)
            except TypeError as error:
                raise InputError(f"process {settings.kind} cannot be started: {error}") from None


class Processes:
    """The processes of one scheme's run."""

    def __init__(self, controller: Controller, observer: Observer) -> None:
        self._env, self._files = controller.env, dict[str, str]()
        self._round_ended = self._env.event()
        for label, settings in controller.world.scenario.processes.items():
            function = plugins.find("process", settings.kind)
            name = f"processes.{label}: process {settings.kind}"
            code = getattr(getattr(function, "func", function), "__code__", None)
            self._files.setdefault(getattr(code, "co_filename", ""), name)
            context = ProcessContext(label, controller, observer, lambda: self._round_ended)
            self._env.process(self._run(name, function, context, copy.deepcopy(settings.options)))
            observer.on_round_end = self._end_round

    def _end_round(self, round: Round, found: Score) -> None:
        predicted = (found.bias + found.noise)[round.answered] / found.truth.shape[1]
        answers = round.answers.copy()
        answers.flags.writeable = False  # all processes see the same one
        value = RoundEnd(round.number, answers, float(predicted.mean()) if len(predicted) else math.nan)
        announce(self._round_ended, value, round.end + bool(round.symbols))
        self._round_ended = self._env.event()

    def _run(
        self, name: str, function: Callable, context: ProcessContext, options: Mapping[str, Any]
    ) -> Process:
        yield Moment(self._env, 0, Phase.PROCESS)
        try:
            steps = function(context, **options)
            if not inspect.isgenerator(steps):
                return
            event = next(steps)
            while True:
                if not isinstance(event, simpy.Event):
                    wrong = TypeError(f"it yielded {event!r:.60}, and not an event such as sim.timeout(1)")
                    event = steps.throw(wrong)
                    continue
                try:
                    value = yield event
                except Exception as error:
                    event = steps.throw(error)
                else:
                    event = steps.send(value)
        except StopIteration:
            return
        except (Exception, SystemExit) as error:
            raise _Failure(_described(name, error)) from error

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a process's exception, or that of one that it started, into an InputError that names it."""
        try:
            yield
        except _Failure as failure:
            raise InputError(str(failure)) from _origin(failure)
        except Exception as error:
            files = [frame.filename for frame in _frames(_origin(error))]
            if isinstance(error, InputError | MemoryError) or not files or files[0] not in self._files:
                raise
            raise InputError(_described(self._files[files[0]], _origin(error))) from _origin(error)


class _Failure(Exception):
    """A process's exception on its way out of SimPy."""


def _origin(error: BaseException) -> BaseException:
    """SimPy hands on copies of an exception, each caused by the one before."""
    while error.__cause__ is not None and (
        type(error.__cause__) is type(error) or isinstance(error, _Failure)
    ):
        error = error.__cause__
    return error


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Those in neither otasim nor SimPy."""
    ours = (_PACKAGE, Path(simpy.__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    return [each for each in frames if not any(Path(each.filename).is_relative_to(root) for root in ours)]


def _described(name: str, error: BaseException) -> str:
    theirs = _frames(_origin(error))
    own = [each for each in theirs if each.filename == theirs[0].filename]  # not the library that it called
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    cause = ":" if isinstance(error, InputError) else f" raised {type(error).__name__}:"
    return f"{name}{cause} {error!s:.300}{place}"
