"""Which heading means which column, and in what unit."""

import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from otasim.errors import InputError, some
from otasim.readers.doubts import Ambiguous
from otasim.readers.source import quote

METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
SECONDS |= {"millisecond": 1e-3, "min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0}

_BRACKETS = re.compile(r"[(\[]([^()\[\]]{0,30})[)\]]")
_UNIT_SUFFIX = re.compile(rf"(.+)[_ /]((?:{'|'.join([*METRES, *SECONDS])}|deg|degree)s?)")


@dataclass(frozen=True)
class Layout:
    """The columns that a reader looks for. It calls each by a role, such as "node"."""

    names: Mapping[str, Sequence[str]]  # for each role, the headings that mean it, the best first
    needs: Sequence[Sequence[str]]  # a header has all the roles of one of these; the first is the fullest
    numeric: Sequence[str]  # the roles whose cells tell a row of data from a title
    advice: str  # what would be right, for messages
    orders: Sequence[Sequence[str]] = ()  # the headings of a file without a header
    patterns: Mapping[str, str] = field(default_factory=dict)  # for other headings, as lower-case words
    told: bool = False  # the user gave the order, so a header in other words does no harm

    def find(self, headings: Sequence[str], where: str) -> dict[str, int]:
        """The column of each role that these headings name."""
        places: dict[str, list[int]] = {}
        bare: dict[str, list[int]] = {}
        for place, heading in enumerate(headings):
            places.setdefault(folded(heading), []).append(place)
            bare.setdefault(folded(split_unit(heading)[0]), []).append(place)
        found = {}
        for role, names in self.names.items():
            matches = (places.get(key) or bare.get(key) for key in map(folded, names) if key)
            if match := next(filter(None, matches), None):
                found[role] = match
        for role, pattern in self.patterns.items():
            if role not in found and (role == "node" or self.lacks(found)):
                taken = {match[0] for match in found.values()}
                fitting = {heading for heading in set(headings) if re.fullmatch(pattern, _words(heading))}
                if match := [at for at, name in enumerate(headings) if name in fitting and at not in taken]:
                    found[role] = match
        for role, match in found.items():
            if len(match) > 1 and not self.lacks(found):
                found[role] = [self._best(role, match, headings, where)]
        return {role: match[0] for role, match in found.items()}

    def _best(self, role: str, rivals: list[int], headings: Sequence[str], where: str) -> int:
        """Of several columns, the one spelt exactly so, as MM beside mm, or an id beside a name."""
        spelt = {name for names in self.names.values() for name in names}
        apart = spelt.issuperset(headings[place] for place in rivals)
        exact = [place for place in rivals if apart and headings[place] in self.names[role]]
        ids = [place for place in rivals if role == "node" and folded(headings[place]).endswith("id")]
        if len(exact or ids) == 1:
            return (exact or ids)[0]
        first, second = (quote(headings[place]) for place in rivals[:2])
        if folded(first) == folded(second):
            raise InputError(f"{where}: two columns are called {first}; rename one")
        name = self.names[role][0]
        choices = {
            f"it is {quote(headings[place])}": {"columns": renamed(headings, {place: name})}
            for place in rivals[:5]
        }
        raise Ambiguous(f"{where}: {first} and {second} could each be the column {name!r}", choices)

    def lacks(self, found: Container[str]) -> list[str]:
        return min(([role for role in roles if role not in found] for roles in self.needs), key=len)

    def require(self, headings: Sequence[str], where: str) -> dict[str, int]:
        found = self.find(headings, where)
        if self.lacks(found):
            nearest = max(self.needs, key=lambda roles: sum(role in found for role in roles))
            lacking = next(self.names[role][0] for role in nearest if role not in found)
            raise InputError(
                f"{where}: there is no column {quote(lacking)} among {some(map(quote, headings), 12)}; "
                f"{self.advice}"
            )
        return found


def renamed(headings: Sequence[str], names: Mapping[int, str]) -> list[str]:
    return [names.get(place, heading) for place, heading in enumerate(headings)]


@lru_cache(maxsize=4096)  # each line at the top of a file is tried as a header, several times
def folded(heading: str) -> str:
    return re.sub(r"[\s_.\"'-]", "", unicodedata.normalize("NFKC", heading).casefold())


@lru_cache(maxsize=4096)
def _words(heading: str) -> str:
    """The heading GpsLat (deg) gives "gps lat"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:80])
    return " ".join(re.findall(r"[^\W_]+", split_unit(spaced)[0]))


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of a heading such as "x (km)" or "time_ms"."""
    heading = heading[:200].casefold().strip()
    if unit := _BRACKETS.search(heading):
        return heading[: unit.start()], unit[1].strip()
    suffixed = _UNIT_SUFFIX.fullmatch(heading)
    return (suffixed[1], suffixed[2]) if suffixed else (heading, "")
