"""Running the files of tests/fixtures/files as a user would: read a message, add a line, try again."""

import re
import tomllib
import warnings
from pathlib import Path

from otasim.errors import InputError, InputWarning
from otasim.scenario import load_study
from otasim.simulation.inputs import input_reader

FILES = Path(__file__).parents[1] / "fixtures" / "files"


def offered(message):
    """The keys of each choice that a message prints, by dotted name."""
    table, lines = re.search(r"under \[(\w+)\]:((?:\n  .*)+)", message).groups()
    choices = []
    for line in lines.strip().split("\n"):
        keys = {f"{table}.{key}": value for key, value in tomllib.loads(line).items()}
        choices += [choices.pop() | keys if line.endswith("with the line above") else keys]
    return choices


def inputs_of(scenario, keys=None):
    """A scenario's files as they are read, or None if one is refused; and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            inputs = input_reader()(load_study(scenario, keys).points[0].scenario)
        except InputError as error:
            return None, [str(error)]
    return inputs, [str(each.message) for each in caught]


def first_offers(scenario):
    """The keys of a user who takes the first line of every message, and those messages."""
    keys, heard = {}, []
    for _ in range(5):
        asking = [text for text in inputs_of(scenario, keys)[1] if "under [" in text]
        if not asking:
            return keys, heard
        heard.append(asking[0])
        keys |= offered(asking[0])[0]
    raise AssertionError(f"the offered keys do not settle it: {heard}")
