"""Columns of time: numbers, dates or times of day."""

import re
from datetime import UTC, date, datetime, time
from decimal import Decimal, InvalidOperation

import numpy as np

from otasim.errors import warn
from otasim.readers.columns import SECONDS, Columns
from otasim.readers.numbers import MOST_SECONDS, MOST_VALUE, is_number

TIME_NAMES = ("time", "t", "seconds", "timestamp", "datetime", "timestep_time")

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?(?:[T ]\s*+(.+))?")
_DAY_FIRST = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(?:\s++(.+))?")  # with points, the day always leads
_UNIX_TIME_FROM = 1e8  # three years of seconds, which no trace waits before it starts


def read_steps(columns: Columns, role: str) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct steps in time order, and each row's index into them."""
    words, index = columns.words(role)
    keys: list
    if _is_numeric(words):
        values = np.empty(len(words))
        values[index] = columns.numbers(role, MOST_VALUE)
        keys = [_exact(word, value) for word, value in zip(words, values.tolist(), strict=True)]
        labels = {key: str(key) for key in keys}
    else:
        keys = _moments(columns, role)
        labels = {key: word for word, key in sorted(zip(words, keys, strict=True))}
    place = {key: at for at, key in enumerate(sorted(labels))}
    return tuple(labels[key] for key in place), np.array([place[key] for key in keys])[index]


def read_seconds(columns: Columns, role: str) -> np.ndarray:
    """Seconds into the run. Dates, and Unix times, count from the earliest."""
    words, index = columns.words(role) if columns.is_text(role) else ([], np.empty(0, int))
    if words and not _is_numeric(words):
        moments = _moments(columns, role)
        start = min(moments)
        return np.array([(moment - start).total_seconds() for moment in moments])[index]
    seconds = columns.numbers(role, MOST_SECONDS, units=SECONDS)
    if seconds.min() < _UNIX_TIME_FROM:
        return seconds
    warn(f"{columns.path}: the times start at {seconds.min():.0f} s, which is taken as the start of the run")
    return seconds - seconds.min()


def _is_numeric(words: list[str]) -> bool:
    """Told by the first few, so that a message points at the odd one out."""
    return 2 * sum(map(is_number, words[:9])) >= len(words[:9])


def _exact(word: str, value: float) -> int | float:
    """Whole numbers as integers, as neighbouring nanosecond stamps are the same float."""
    if abs(value) >= 2**53:
        try:
            return int(Decimal(word))
        except InvalidOperation:
            pass  # it has thousands marks
    return int(value) if value.is_integer() else value


def _moments(columns: Columns, role: str) -> list[datetime]:
    words, index = columns.words(role)
    parsed = [_moment(word) for word in words]
    columns.refuse(
        np.array([moment is None for moment in parsed])[index],
        role,
        "write all as numbers, or all as dates with the year first, such as 2024-01-31 14:30:00",
    )
    moments = [moment for moment in parsed if moment]
    kinds = np.array([2 * (moment.year == 1) + (moment.tzinfo is None) for moment in moments])[index]
    columns.refuse(kinds != kinds[0], role, "give all rows a date or none, and all a time zone or none")
    return [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]


def _moment(word: str) -> datetime | None:
    """A time of day alone falls in the year 1."""
    if found := _YEAR_FIRST.fullmatch(word):
        year, month, day, clock = found.groups()
    elif found := _DAY_FIRST.fullmatch(word):
        day, month, year, clock = found.groups()
    elif ":" in word:
        year, month, day, clock = "1", "1", "2", word
    else:
        return None
    try:
        clock = re.sub(r"^(?=\d:)", "0", clock or "00:00").replace(" UTC", "Z")
        return datetime.combine(date(int(year), int(month), int(day or 1)), time.fromisoformat(clock))
    except ValueError:
        return None
