"""A scenario's own text, and the names of the files in it."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from otasim import limits
from otasim.errors import InputError, blame
from otasim.scenario.in_memory import TemporaryCopy
from otasim.text import open_text, read_text, without_fences

FILE_TABLES = ("network", "channel", "mobility", "data")
"""The tables that have a key `file`."""

_ENCODING = re.compile(
    r"""^[ \t]*encoding[ \t]*=[ \t]*["']([\w .-]{1,40})["']""", re.MULTILINE | re.IGNORECASE
)
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200b\u202f\u3000]")
# tomllib takes quadratic time over the parts of a key, so a long one is refused before it is parsed.
_DEEP_KEY = re.compile(
    rf"""(?:^[ \t\[]*+|[{{,][ \t]*+)(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+)"""
    rf"{{{limits.NESTING + 1}}}",
    re.MULTILINE,
)
_HINTS = (
    ("[“”‘’]", "quotes must be straight ones"),
    ("−|–", "write a minus sign as -"),
    (r"\\", "write a Windows path with / or in 'single quotes'"),
    (r"^\s*[\w.]+\s*:", "write key = value"),
    (r"^\s*(;|//|%)", "a comment starts with #"),
    (r"=\s*(True|False|TRUE|FALSE|Inf|INF)\b", "true, false and inf are in lower case"),
    (r"=\s*-?\d+,\d", "write a decimal point and no thousands mark; a list goes in [brackets]"),
    (r"[=,\[]\s*-?\.\d|\d\.\s*($|[],#])", "a decimal point needs a digit on each side"),
    (r"=\s*-?\d[\d.]*\s+[^\W\d]", "write the number alone; its unit is in the key's name"),
    (r"=\s*\[?\s*[^\W\d]", 'text goes in "quotes"'),
)


def read_toml(path: Path) -> dict[str, Any]:
    file = open_text(path, most_bytes=limits.SCENARIO_BYTES)
    named = _ENCODING.search(file.read()) if file.guessed else None
    with blame(str(path) if named else None):
        text = without_fences(read_text(path, most_bytes=limits.SCENARIO_BYTES, encoding=named and named[1]))
    try:
        with suppress(tomllib.TOMLDecodeError):
            return parse_toml(text)
        text = _ODD_SPACES.sub(" ", text)  # as a web page gives them; only where the file fails with them
        return parse_toml(text)
    except RecursionError:
        raise InputError(f"{path}: too many levels of nesting; the limit is {limits.NESTING}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {_explained(str(error), text)}") from None


def parse_toml(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text + "\n")  # so that an error in the last line has that line's number


def _explained(reason: str, text: str) -> str:
    if not (place := re.search(r"\(at line (\d+), column \d+\)$", reason)):
        return f"{reason:.200}" + "; a bracket or a quote is left open" * ("end of document" in reason)
    line = text.split("\n")[int(place[1]) - 1 :][0].strip()[:100]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line.partition(" #")[0])), "")
    if reason.startswith("Cannot"):
        hint = "give each key and each table once"
    return f"{reason[: place.start()]:.200}{place[0]}, in `{line}`" + (hint and f"; {hint}")


def located(key: str, value: Any, folders: list[Path]) -> Any:
    """Make the file names in a setting absolute, by the first of `folders` that has the file."""
    table, _, rest = key.partition(".")
    if table not in FILE_TABLES or rest not in ("", "file"):
        return value
    if isinstance(value, list):
        return [located(key, item, folders) for item in value]
    if not rest and isinstance(value, dict) and "file" in value:
        return {**value, "file": located(f"{table}.file", value["file"], folders)}
    if not rest or not isinstance(value, str) or isinstance(value, TemporaryCopy):
        return value
    if not value.strip() or min(value) < " ":
        hint = "; write a Windows path with / or in 'single quotes'" * bool(value.strip())
        raise InputError(f"{key} = {value!r:.80}: should be a file name{hint}")
    spellings = (os.path.expanduser(value), value.replace("\\", "/"))
    places = [os.path.abspath(folder / spelling) for folder in folders for spelling in spellings]
    return next(filter(os.path.exists, places), places[0])
