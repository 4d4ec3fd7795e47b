"""Ctrl-C and SIGTERM: both unwind the program, and neither cuts a write in half."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_DEFAULTS: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
_asked: list[type[KeyboardInterrupt]] = []


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends when time is up."""


@contextmanager
def orderly_stop() -> Iterator[None]:
    """Inside, SIGTERM raises Terminated. If that is not caught, the process then ends as SIGTERM ends it.

    A signal that the user's program handles or ignores is left to it.
    """
    taken = [number for number in _catchable() if signal.getsignal(number) == _DEFAULTS[number]]
    try:
        for number in taken:
            signal.signal(number, _stop)
        yield
    except Terminated:
        if signal.SIGTERM in taken:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        raise
    finally:
        for number in taken:
            signal.signal(number, _DEFAULTS[number])
        if taken:
            _asked.clear()


def check_not_stopped() -> None:
    """Raise again what a finalizer or a plugin has swallowed, or what SimPy has yet to pass on."""
    if _asked:
        raise _asked[0]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold both signals back until the end of a short piece of work."""
    held: list[tuple[int, FrameType | None]] = []
    handlers: dict[int, Any] = {number: signal.getsignal(number) for number in _catchable()}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    try:
        for number in handlers:
            signal.signal(number, lambda *arrived: held.append(arrived))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in held:
            handlers[number](number, frame)


def _stop(number: int, _: FrameType | None) -> None:
    if number == signal.SIGTERM and _asked:
        return  # a worker may be told twice, by the batch system and by its parent
    _asked.append(Terminated if number == signal.SIGTERM else KeyboardInterrupt)
    raise _asked[-1]


def _catchable() -> list[signal.Signals]:
    return list(_DEFAULTS) if threading.current_thread() is threading.main_thread() else []
