"""What every text format shares: reading it whole, and pointing at a line."""

from pathlib import Path

from otasim import limits
from otasim.errors import InputError
from otasim.text import TextFile, without_fences

# A short cell becomes a Python string in a list, at many times its size in the file.
_MEMORY_PER_CHARACTER = 20


def whole_text(file: TextFile) -> str:
    chunks, characters = [], 0
    for chunk in file.chunks():
        chunks.append(chunk)
        characters += len(chunk)
        limits.check_memory(f"reading {file.path}", _MEMORY_PER_CHARACTER * characters, "use a part of it")
    text = without_fences("".join(chunks))
    if not text.strip():
        raise InputError(f"{file.path} is empty")
    return text


def at(path: Path, line: int) -> str:
    return f"{path}, line {line}"


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
