"""How a command ends: one message and a status."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from otasim.errors import InputError, InputWarning
from otasim.stopping import Terminated, orderly_stop

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def stop(status: int, text: str) -> NoReturn:
    say(text)
    raise typer.Exit(status)


@contextmanager
def plain_endings() -> Iterator[None]:
    """Turn what a user can cause into a message. A bug keeps its traceback."""
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has a code page, which lacks many letters of paths, ids and units.
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
    with _plain_warnings(), orderly_stop():
        try:
            yield
        except InputError as error:
            stop(BAD_INPUT, _with_notes(f"error: {error}", error))
        except KeyboardInterrupt as error:
            status = TERMINATED if isinstance(error, Terminated) else INTERRUPTED
            stop(status, _with_notes("interrupted", error))
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would complain again as it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(FAILED) from None
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
            stop(FAILED, _with_notes(f"error: {reason}", error))
        except MemoryError as error:
            stop(FAILED, _with_notes("error: out of memory", error))


def _with_notes(text: str, error: BaseException) -> str:
    return "; ".join([text, *getattr(error, "__notes__", ())])


@contextmanager
def _plain_warnings() -> Iterator[None]:
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield
