"""Tables for a terminal. Every cell is plain text, never markup."""

import sys
from collections.abc import Mapping, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

Columns = Mapping[str, Sequence[str]]


def show_columns(labels: Columns, numbers: Columns, headings: Sequence[str] | None = None) -> None:
    """Numbers are never cut. Where a line has no room for them all, they go on in a further table.

    `headings` has one for each row, and is printed above the row wherever it changes.
    """
    console = _console()
    parts: list[dict[str, Sequence[str]]] = [{}]
    for name, cells in numbers.items():
        if parts[-1] and not fits(labels, {**parts[-1], name: cells}):
            parts.append({})
        parts[-1][name] = cells
    for index, part in enumerate(parts):
        header, *rows = _lines(labels, part, gap=2 if fits(labels, part, gap=2) else 1)
        text = Text("\n" if index else "")
        text.append(header, "bold")
        for number, row in enumerate(rows):
            if headings and (number == 0 or headings[number] != headings[number - 1]):
                text.append(f"\n{printable(headings[number])}", "italic")
            text.append(f"\n{row}")
        console.print(text, soft_wrap=True)


def fits(labels: Columns, numbers: Columns, gap: int = 1) -> bool:
    return cell_len(_lines(labels, numbers, gap)[0]) <= _console().width


def show_glossary(sections: Mapping[str, Mapping[str, str]]) -> None:
    console = _console()
    width = max(cell_len(name) for entries in sections.values() for name in entries)
    for index, (title, entries) in enumerate(sections.items()):
        console.print(Text("\n" * bool(index) + title, "bold"))
        table = Table(box=None, show_header=False)
        table.add_column(min_width=width, no_wrap=True)
        table.add_column(overflow="fold")
        for name, meaning in entries.items():
            table.add_row(Text(printable(name)), Text(printable(meaning)))
        console.print(table)


def printable(text: str) -> str:
    """Without control characters, or any that the output's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return shown.encode(encoding, "replace").decode(encoding)


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def _lines(labels: Columns, numbers: Columns, gap: int) -> list[str]:
    """The header and the rows, all of one width."""
    columns = [_padded(name, cells, right=False) for name, cells in labels.items()]
    columns += [_padded(name, cells, right=True) for name, cells in numbers.items()]
    return [(" " * gap).join(row) for row in zip(*columns, strict=True)]


def _padded(name: str, cells: Sequence[str], right: bool) -> list[str]:
    texts = [printable(text) for text in (name, *cells)]
    width = max(map(cell_len, texts))
    return [
        " " * (width - cell_len(text)) + text if right else text + " " * (width - cell_len(text))
        for text in texts
    ]
