"""Numbers as people write them: decimal commas, thousands marks, and words for a missing value."""

import math
import re
from collections.abc import Iterable

from otasim.errors import InputError
from otasim.readers.source import quote

# Far past real use, yet small enough that fourth powers and their sums stay finite.
MOST_VALUE = 1e30
MOST_METRES = 1e12
MOST_SECONDS = 1e12

_MISSING = {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "\\n", "—", "?"}
SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]{3,8}[!?])"
_ALSO_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|:?-++:?")  # dashes also rule off a Markdown header
_PLAIN = str.maketrans("−–－．\u00a0\u202f\u2009'’", "---.     ")  # typographic signs and thousands marks
_NUMPY = re.compile(r"\b(?:np|numpy)\.(?:float|u?int)\d{1,3}\(([^()]{1,40})\)", re.IGNORECASE)
_PART = r"(?:\d++[.,]?\d*+|[.,]\d++)(?:e[-+]?\d++)?"
_COMPLEX = re.compile(rf"\(?(?:[-+]?{_PART} ?(?=[-+]))?(?:[-+]? ?{_PART}\*?|[-+] ?)[ij]\)?", re.IGNORECASE)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:(?: \d{{3}})++|(?:[{other}]\d{{3}})++)|\d++|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*+)?(?:[eE][-+]?\d++)?"
    )
    for mark, other in (".,", ",.")
}


def without_numpy(text: str) -> str:
    """NumPy 2 prints a number as np.float64(0.5), and NetworkX copies that into its files."""
    return _NUMPY.sub(r"\1", text) if "(" in text else text


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_ALSO_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    plain = without_numpy(cell).translate(_PLAIN)
    return any(pattern.fullmatch(plain) for pattern in _WITH_MARK.values())


def is_complex(cell: str) -> bool:
    return bool(_COMPLEX.fullmatch(cell.replace("−", "-")))


def size_of(cell: str) -> float:
    """A cell's value for a check of plausibility, where any mark is a decimal one; NaN for other text."""
    try:
        return float(cell.replace(",", ".")) if is_number(cell) else math.nan
    except ValueError:
        return math.nan


def is_fraction(cell: str) -> bool:
    """Whether a cell is a number that is not whole, and so no likely id. "12e4" may be hexadecimal."""
    return ("." in cell or "," in cell) and size_of(cell) % 1 > 0


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: "12,5" proves the comma, and "1,234" proves nothing."""
    marks = set()
    for cell in set(cells):
        plain = cell.translate(_PLAIN)
        fits = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(plain)]
        if len(fits) == 1:
            marks.add(fits[0])
    return marks


def parse_cell(cell: str, marks: set[str]) -> float:
    """A table's cell, NaN if it is missing. `marks` are the table's decimal marks. Raises ValueError."""
    if is_missing(cell):
        return math.nan
    plain = without_numpy(cell).translate(_PLAIN)
    if _EITHER.fullmatch(plain):
        # A lone point is a decimal point unless the table uses commas. A lone comma has to be proved.
        if marks != {plain[-4]} and (marks or plain[-4] == ","):
            raise ValueError(
                f"that could be {plain.replace(',', '.')} or {plain[:-4] + plain[-3:]}, "
                "so write numbers with a decimal point and no thousands marks"
            )
        return float(plain.replace(",", "."))
    for mark, other in (".,", ",."):
        if _WITH_MARK[mark].fullmatch(plain):
            return float(plain.replace(" ", "").replace(other, "").replace(mark, "."))
    raise ValueError("it must be a finite number, such as -12.5")


def parse_number(value: object, most: float, where: str) -> float:
    """A number that a program wrote. `where` names it, as in "a.xml, line 3: x"."""
    try:
        text = without_numpy(str(value))
        number = math.nan if isinstance(value, bool) or "_" in text else float(text)
    except ValueError:
        number = math.nan
    if not abs(number) <= most:
        raise InputError(f"{where} is {quote(value)}; it must be a number between {-most:g} and {most:g}")
    return number
