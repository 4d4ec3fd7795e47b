"""A sheet of an .xlsx workbook as text, which is then read like any other table. No formula is run."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from otasim import limits
from otasim.errors import InputError, some
from otasim.text import check_expansion, check_file

_BYTES_PER_CELL = 100
_UNCALCULATED = re.compile(
    rb'<c r="(\w++)"(?![^<>]*t="str")[^<>]*+><f\b[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>|</c>)'
)


@contextmanager
def damage_reported(path: Path, what: str) -> Iterator[None]:
    """Libraries that unpack and parse raise errors of many kinds for a damaged file, and warn of oddities."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable {what} file: {str(error).strip()[:200]!r}") from None


def is_workbook(path: Path) -> bool:
    with damage_reported(path, "zip, xlsx or NPZ"), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def sheet_text(path: Path, sheet: str | int | None) -> tuple[list[str], str]:
    """The sheets that could be meant, and the text of the first. `sheet` is a name, or a number from 1."""
    import openpyxl  # with defusedxml installed, it refuses XML entities

    with damage_reported(path, "xlsx"), open(path, "rb") as raw, zipfile.ZipFile(raw) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_expansion(path, check_file(path), size)
        limits.check_memory(f"reading {path}", 10 * size, "use a part of it")
        with closing(openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)) as book:
            sheets = {page.title: page for page in book.worksheets}
            if sheet is None:
                names = [name for name, page in sheets.items() if any(_lines(path, page))]
                names.sort(key=lambda name: sheets[name].sheet_state != "visible")
            else:
                names = [name for name in sheets if name.casefold() == str(sheet).strip().casefold()]
                names += [name for number, name in enumerate(sheets, 1) if number == sheet]
            if not names:
                lack = "is empty" if sheet is None else f"has no sheet {sheet!r:.60}"
                raise InputError(f"{path} {lack}; its sheets are {some(map(repr, sheets), 12)}")
            page = sheets[names[0]]
            lines = list(_lines(path, page))
            tabs = max((line.count("\t") for line in lines), default=0)
            limits.check_memory(f"reading {path}", 24 * tabs * len(lines), "use a part of it")
            text = "\n".join(line and line + "\t" * (tabs - line.count("\t")) for line in lines)
            with page._get_source() as xml:  # openpyxl shows such a cell as empty
                formula = _UNCALCULATED.search(xml.read())
    if formula:
        raise InputError(
            f"{path}: the formula in cell {formula[1].decode():.20} has no stored value; "
            "open the workbook in a spreadsheet program and save it"
        )
    return names, text


def _lines(path: Path, page: Any) -> Iterator[str]:
    page.reset_dimensions()  # some programs write wrong ones
    cells = 0
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        cells += len(row)
        limits.check(f"rows in {path}", number, 2**20)
        limits.check_memory(f"reading {path}", _BYTES_PER_CELL * cells, "use a part of it")
        line = "\t".join(map(_cell, row))
        yield line if line.strip() else ""


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, float):
        # A fourth decimal, since 1.234 could have a thousands mark where a text cell has a decimal comma.
        return repr(value) + "0" * bool(re.fullmatch(r"-?\d+\.\d{3}", repr(value)))
    if isinstance(value, bool | int | datetime) or value is None:
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
