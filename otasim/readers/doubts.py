"""Where a file can be read in several ways: the scenario's lines for each."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from otasim.errors import InputError

Choices = Mapping[str, Mapping[str, object]]
"""For each way to read a file, in words, the keys that say so. The likeliest comes first."""


class Ambiguous(InputError):
    """A file that needs a key to be read. `formats.read` adds the lines to the message."""

    def __init__(self, doubt: str, choices: Choices | None = None) -> None:
        super().__init__(doubt)
        self.doubt, self.choices = doubt, choices or {}


@contextmanager
def offering(guess: Callable[[], Choices]) -> Iterator[None]:
    """Add to a refusal the keys that may mend it, if there are any."""
    try:
        yield
    except InputError as error:
        choices: Choices = {}
        with suppress(InputError):
            choices = {} if isinstance(error, Ambiguous) else guess()
        if choices:
            raise Ambiguous(str(error), choices) from None
        raise


def offer(table: str, choices: Choices) -> str:
    """The end of a message: what a user can add to this table of the scenario."""
    lines = [
        f"\n  {toml_line(key, value)}  # {'with the line above' if place else meaning}"
        for meaning, keys in choices.items()
        for place, (key, value) in enumerate(keys.items())
    ]
    return f"add {'one of these' if len(choices) > 1 else 'this'} under [{table}]:{''.join(lines)}"


def toml_line(key: str, value: object) -> str:
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
