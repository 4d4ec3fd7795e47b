"""A column of dates or times of day, as whole microseconds."""

import re
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from otasim.readers.doubts import Ambiguous
from otasim.readers.source import quote
from otasim.readers.table import Table

_DATE = re.compile(
    r"(?:[a-z]{3,9},? (?=[a-z]|\d\d? [a-z]))?"  # a weekday
    r"(\d{1,4}|[a-z]{3,9})([-/. ])(\d\d?|[a-z]{3,9})(?:(?:\2|, )(\d{1,4})(?![:\d]))?(?:(?:t|,? |_)\s*+(.+))?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t _]?([0-2]\d[0-5]\d(?:[0-5]\d)?z?))?")
_CLOCK = re.compile(r"(\d\d?)([:.])(\d\d)(?:\2(\d\d(?:[.,]\d++)?))? ?([ap]m)? ?(z|utc|gmt|[-+][\d:]{2,5})?")
_END_OF_DAY = re.compile(r"(?<![\d:+-])24:00(?=(?::00)?(?![\d:.,]))")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}
_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)

Parts = tuple[tuple[str, ...], str | None, time]  # the date's fields, their order if it is plain, the clock


def is_compact(word: str) -> bool:
    return bool(_COMPACT.fullmatch(word))


def is_date(word: str) -> bool:
    return _split(word) is not None


def has_day(word: str) -> bool:
    return bool((parts := _split(word)) and parts[0])


def read_dates(table: Table, role: str) -> tuple[np.ndarray, bool]:
    """Microseconds since 1970, or else since midnight; and whether the column has dates."""
    words, index = table.words(role)
    split = [_split(word) for word in words]
    advice = "write all as numbers, or all as dates, such as 2024-01-31 14:30:00"
    table.refuse(np.array([parts is None for parts in split])[index], role, advice)
    found = [parts for parts in split if parts]
    kinds = np.array([2 * bool(fields) + (clock.tzinfo is None) for fields, _, clock in found])[index]
    table.refuse(kinds != kinds[0], role, "give all rows a date or none, and all a time zone or none")
    order = _order(table, role, {fields for fields, plain, _ in found if fields and not plain})
    days = {key: _day(key[0], key[1] or order) for key in {parts[:2] for parts in found}}
    wrong = np.array([days[parts[:2]] is None for parts in found])[index]
    table.refuse(
        wrong, role, f"there is no such date with {_ORDERS[found[index[wrong.argmax()]][1] or order]}"
    )
    ticks = [
        (datetime.combine(days[fields, plain] or date.min, clock, clock.tzinfo or UTC) - _EPOCH) // _TICK
        for fields, plain, clock in found
    ]
    ends_day = np.array([bool(_END_OF_DAY.search(word[:80])) for word in words])
    return (np.array(ticks, np.int64) + ends_day * 86_400_000_000)[index], bool(found[0][0])


def _split(word: str) -> Parts | None:
    word = " ".join(_END_OF_DAY.sub("00:00", word[:80]).lower().split())
    fields: tuple[str, ...] = ()
    order, clock = None, word
    if found := _COMPACT.fullmatch(word):
        fields, order, clock = found.groups()[:3], "ymd", found[4]
    elif (found := _DATE.fullmatch(word)) and not (_CLOCK.fullmatch(word) and word.count(".") == 2):
        first, mark, second, third, clock = found.groups()
        fields = (first, second, third or "1")
        if len(first) == 4 and first.isdigit():
            order = "ymd"
        elif not third or (mark == " " and (first + second).isdigit()):
            return None
        elif first.isalpha():
            order = "mdy"
        elif second.isalpha() or mark == ".":  # with points, the day always leads
            order = "dmy"
    elif not _CLOCK.fullmatch(word) or (":" not in word and word.count(".") < 2):
        return None
    try:
        return fields, order, _time(clock or "00:00")
    except ValueError:
        return None


def _time(clock: str) -> time:
    if found := _CLOCK.fullmatch(clock):
        hour, _, minute, second, half, zone = found.groups()
        if half and not 1 <= int(hour) <= 12:
            raise ValueError
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        clock = f"{hours:02}:{minute}:{second or '00'}{'z' if zone in ('utc', 'gmt') else zone or ''}"
    return time.fromisoformat(clock.upper())


def _day(fields: tuple[str, ...], order: str) -> date | None:
    if not fields:
        return _EPOCH.date()
    year, month, day = (fields[order.index(part)] for part in "ymd")
    try:
        century = {2: 2000 if year < "70" else 1900, 4: 0}[len(year)]
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(century + int(year), number, int(day))
    except (KeyError, ValueError):
        return None


def _order(table: Table, role: str, dates: set[tuple[str, ...]]) -> str:
    """The order of dates such as 01/02/2024: the only one in which all of them exist."""
    if table.source.date_order or not dates:
        return table.source.date_order or "dmy"
    days = {order: [_day(fields, order) for fields in sorted(dates)] for order in _ORDERS}
    fitting = {order: [day for day in found if day] for order, found in days.items() if all(found)}
    spans = {order: max(found) - min(found) for order, found in fitting.items()}
    if len(spans) > 1 and spans.get("ymd", timedelta.min) >= min(spans.values()):
        del fitting["ymd"]  # a short year seldom leads, so that needs the evidence of a shorter span
    if len(set(map(tuple, fitting.values()))) > 1:
        raise Ambiguous(
            f"{table.where(0)}: {table.heading(role)[:60]} is {quote(table.cells(role)[0])}, and no date "
            "settles whether it has the day, the month or the year first",
            {_ORDERS[order]: {"date_order": order} for order in fitting},
        )
    order = next(iter(fitting), None) or min(days, key=lambda order: days[order].count(None))
    table.source.facts["dates"] = f"with {_ORDERS[order]}"
    return order
