"""What otasim raises and warns about."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and what would be right."""


class InputWarning(UserWarning):
    """Input that otasim could use, but only after leaving something out."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def gathered_warnings(show: bool = True) -> Iterator[list[str]]:
    """The text of each InputWarning given inside, once, whatever the user's filters hide.

    With `show`, they are given again on the way out. Warnings of other kinds pass as usual.
    """
    texts: list[str] = []

    def gather(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *rest)
        elif str(message) not in texts:
            texts.append(str(message))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            show_other, warnings.showwarning = warnings.showwarning, gather  # type: ignore[assignment]
            yield texts
    finally:
        for text in texts if show else ():
            warn(text)


@contextmanager
def blame(place: str | None) -> Iterator[None]:
    """Put the file or key at fault in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if place is None:
            raise
        raise InputError(f"{place}: {error}") from error.__cause__


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else the first few."""
    known = list(choices)
    nearest = difflib.get_close_matches(word[:100].lower(), known[:10_000], n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"the choices are {some(known, 20)}" if known else "there is nothing to choose from"


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message."""
    listed = [str(item)[:60] for item in items]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
