"""Time in a table: numbers, Unix times or dates, in one column or in several."""

from functools import partial

import numpy as np

from otasim.errors import InputError, warn
from otasim.readers.dates import has_day, is_compact, read_dates
from otasim.readers.layout import SECONDS, folded, split_unit
from otasim.readers.numbers import MOST_SECONDS, MOST_VALUE, is_number
from otasim.readers.source import quote
from otasim.readers.table import Table

TIME_NAMES = ("time", "t", "seconds", "timestamp", "datetime", "timestep_time")
UNIX_TIME_FROM = 1e8  # three years of seconds, which no trace waits before it starts
DAY = 86_400_000_000  # microseconds
PARTS = ("date", "year", "month", "day", "hour", "minute", "second")  # from coarse to fine
STEP_NAMES = ("step", "epoch", "round")
_OTHER_NAMES = {"datum": "date", "fecha": "date", "yr": "year", "yyyy": "year", "mo": "month", "dd": "day"}
_OTHER_NAMES |= {"doy": "day", "hr": "hour", "hh": "hour", "min": "minute", "sec": "second", "ss": "second"}
_UNIX_UNITS = {"nanoseconds": 1e9, "microseconds": 1e6, "milliseconds": 1e3}


class UnknownPart(InputError):
    """A column of numbers is part of the time, and nothing gives its unit."""


def part_named(heading: str) -> str | None:
    name = folded(split_unit(heading)[0])
    return name if name in PARTS else _OTHER_NAMES.get(name)


def is_time_heading(heading: str) -> bool:
    name = folded(split_unit(heading)[0])
    named = name in (*map(folded, TIME_NAMES), *STEP_NAMES, "ts", "zeit", "uhrzeit")
    return named or bool(part_named(heading)) or name.endswith(("time", "timestamp", "timeutc"))


def is_numeric(table: Table, role: str) -> bool:
    """Told by the first few, so that a message points at the odd one out."""
    if not table.is_text(role):
        return True
    words = table.first_cells(role, 9)
    if all(
        is_compact(word) and (len(word) > 10 or part_named(table.heading(role)) == "date") for word in words
    ):
        return False
    return 2 * sum(map(is_number, words)) >= len(words)


def read_moments(table: Table, roles: list[str]) -> np.ndarray | None:
    """Microseconds since 1970, from these columns; None for one of plain numbers.

    An hour or a time of day is joined by the table's coarser columns, such as its date.
    """
    for role in roles:
        _as_dates_if_serial(table, role)
    first, numeric = roles[0], is_numeric(table, roles[0])
    dates = {} if numeric else {first: read_dates(table, first)}
    own = part_named(table.heading(first)) if numeric else None if dates[first][1] else "hour"
    if own and len(roles) == 1:
        coarser = {part_named(table.headings[place]): place for place in reversed(table.unused())}
        joined = {part: coarser[part] for part in PARTS[: PARTS.index(own)] if part in coarser}
        if not numeric and not joined:  # a date under any heading
            joined = dict(zip(["date"], filter(partial(_holds_dates, table), table.unused()), strict=False))
        table.places |= joined
        roles = [*roles, *joined]
        for role in joined:
            _as_dates_if_serial(table, role)
    if numeric and len(roles) == 1:
        return None
    dates |= {role: read_dates(table, role) for role in roles[1:] if not is_numeric(table, role)}
    counts = {part_named(table.heading(role)): role for role in roles if role not in dates}
    if unknown := [role for part, role in counts.items() if part in (None, "date")]:
        raise UnknownPart(
            f"{table.path}: {quote(table.heading(unknown[0]))} holds numbers, so as a part of the time "
            f"it must be headed {', '.join(PARTS[1:])}"
        )
    days = next((ticks for ticks, has_date in dates.values() if has_date), None)
    ticks = sum((ticks for ticks, has_date in dates.values() if not has_date), np.zeros(len(table), np.int64))
    if days is None and len(roles) == 1 and (np.diff(ticks) < -0.9 * DAY).any():
        warn(f"{table.path}: the times of day seem to pass midnight, and are sorted as one day's")
    for part, seconds in (("hour", 3600), ("minute", 60), ("second", 1)):
        if part in counts:
            ticks = ticks + np.rint(table.numbers(counts[part], 1e8) * seconds * 1e6).astype(np.int64)
    if days is not None:
        return np.asarray(days // DAY * DAY + ticks if ticks.any() else days)
    year, month, day = (
        table.counts(counts[part], most) if part in counts else default
        for part, most, default in (("year", 9999, 1972), ("month", 12, 1), ("day", 100_000, 1))
    )
    months = np.asarray((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    return np.asarray(months.astype("datetime64[us]").astype(np.int64) + (day - 1) * DAY + ticks)


def _as_dates_if_serial(table: Table, role: str) -> None:
    """A spreadsheet that loses a date's format shows the days since the end of 1899."""
    if folded(table.heading(role)) not in ("date", "datum", "datetime") or not is_numeric(table, role):
        return
    days = table.floats(role) - 25_569  # since 1970
    if ((days > 0) & (days < 40_000)).all():
        moments = np.rint(days * 86_400e3).astype(np.int64).astype("datetime64[ms]")
        table.derive(role, [str(moment).removesuffix(".000") for moment in moments])
        table.source.facts["dates"] = "a spreadsheet's day numbers"


def _holds_dates(table: Table, place: int) -> bool:
    return all(has_day(cell) and not is_number(cell) for cell in table.first_cells(place, 9))


def number_seconds(table: Table, role: str) -> np.ndarray:
    """A column of numbers in seconds, by its heading's unit or by the size of Unix times."""
    heading = table.heading(role)
    if not split_unit(heading)[1]:
        values = table.numbers(role, MOST_VALUE)
        for unit, count in _UNIX_UNITS.items():
            if UNIX_TIME_FROM * count <= values.min() and values.max() < 1e3 * UNIX_TIME_FROM * count:
                warn(
                    f"{table.path}: {quote(heading)} is taken as Unix {unit}, by its size; a unit in the "
                    "heading, as in timestamp_ms, says so"
                )
                table.source.facts["unit of time"] = f"Unix {unit}"
                return np.asarray((values - values.min()) / count + values.min() // count)
    scale = {"hour": 3600, "minute": 60}.get(part_named(heading) or "", 1)
    return scale * table.numbers(role, MOST_SECONDS / scale, units=SECONDS)


def read_seconds(table: Table, role: str) -> np.ndarray:
    """Seconds on the file's own clock. Dates count from the earliest."""
    moments = read_moments(table, [role])
    return number_seconds(table, role) if moments is None else (moments - moments.min()) / 1e6
