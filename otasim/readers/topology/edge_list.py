"""A table with an edge in each row. A row with one name is a node without edges."""

import re
from collections import Counter

from otasim.errors import InputError, warn
from otasim.readers.cells import split_rows, trimmed
from otasim.readers.columns import Layout
from otasim.readers.header import find_delimiter, sample_lines, written_header
from otasim.readers.ids import node_id
from otasim.readers.numbers import is_number
from otasim.readers.source import at, quote, whole_text
from otasim.readers.table import Table, table_below
from otasim.readers.topology.graph import Graph
from otasim.text import TextFile

_LAYOUT = Layout(
    names={
        "source": ("source", "src", "from", "source_id", "from_node", "from_node_id", "node1", "node_a", "u"),
        "target": (
            "target",
            "dst",
            "to",
            "target_id",
            "to_node",
            "to_node_id",
            "node2",
            "node_b",
            "v",
            "dest",
            "destination",
        ),
        "sender": ("sender", "tx", "transmitter"),
        "receiver": ("receiver", "rx"),
        "type": ("type",),  # Gephi's column of Directed and Undirected
    },
    needs=[("source", "target"), ("sender", "receiver")],
    numeric=[],
    advice="an edge list has the two columns source and target",
)
_OTHER_FORMAT = re.compile(
    r"\s*+(?:\*vertices|%%MatrixMarket|(?:strict\s+)?(?:di)?graph\b[^\n{]{0,80}\s*+\{)", re.IGNORECASE
)
# An arrow, the "1:" of an adjacency list, or a piece of a name such as (0, 1).
_NOT_A_NAME = re.compile(r"[-=<>→]++|\w++:|\([^()]*+|[^()]*+\).*")
_FIX = "add the header source,target, and start any title with #"


def read(file: TextFile) -> Graph:
    text = whole_text(file)
    if _OTHER_FORMAT.match(text):
        raise InputError(f"{file.path}: Pajek, DOT and Matrix Market files are not read; save it as GraphML")
    # NetworkX ends each row with a dictionary of attributes.
    lines = [
        line.partition("{")[0] if line.endswith(("'}", "{}")) or "{'" in line else line
        for line in text.split("\n")
    ]
    comments, sample = sample_lines(file.path, lines)
    if header := written_header(file.path, comments, sample, _LAYOUT):
        return _from_table(table_below(file, lines, _LAYOUT, header))
    delimiter, _ = find_delimiter(sample, 2)
    rows = {number: trimmed(cells) for number, cells in split_rows(file.path, lines, 0, delimiter)}
    _check_shape(file, lines, rows)
    _check_first_row(file, lines, rows)
    graph = Graph(file)
    for number, cells in rows.items():
        _add(graph, cells[0], cells[1] if len(cells) > 1 else "", False, at(file.path, number))
    return graph


def _from_table(table: Table) -> Graph:
    graph, one_way = Graph(table.file), "sender" in table and "receiver" in table
    sources, targets = (table.cells[role] for role in _LAYOUT.needs[one_way])
    kinds = table.cells.get("type", [""] * len(table))
    for row, (source, target, kind) in enumerate(zip(sources, targets, kinds, strict=True)):
        _add(graph, source, target, one_way or kind.lower() == "directed", table.where(row))
    return graph


def _add(graph: Graph, source: str, target: str, directed: bool, where: str) -> None:
    # A loop is dropped later, and its node kept.
    if source or target:
        graph.add_edge(source or target, target or source, directed, where)


def _check_shape(file: TextFile, lines: list[str], rows: dict[int, list[str]]) -> None:
    """Almost any text is rows of two words, so refuse what is more likely something else."""
    widths = Counter(len(cells) for cells in rows.values() if len(cells) > 1)
    if not widths:
        raise InputError(
            f"{file.path} has no edges; a topology is GraphML, GML, GEXF, JSON, or rows of source and target"
        )
    width = widths.most_common(1)[0][0]
    for number, cells in rows.items():
        if len(cells) not in (1, width):
            raise InputError(
                f"{at(file.path, number)}: {quote(lines[number - 1])} has {len(cells)} cells where other "
                f"rows have {width}, like a title or an adjacency list; write an edge in each row, {_FIX}"
            )
        if any(map(_NOT_A_NAME.fullmatch, cells[:2])):
            raise InputError(
                f"{at(file.path, number)}: {quote(lines[number - 1])} is not two plain names; "
                f"put quotes around names with spaces or commas, leave out arrows, {_FIX}"
            )
    targets = [cells[1] for cells in rows.values() if len(cells) > 1]
    if (
        width == 3
        and not {cells[0] for cells in rows.values()} & set(targets)
        and any(is_number(name) and not node_id(name).isdigit() for name in targets)
    ):
        raise InputError(f"{file.path} looks like positions, not edges; if it is an edge list, {_FIX}")
    if 2 < width == len(rows) and all(
        len(cells) == width and cells[at] in ("0", "0.0") for at, cells in enumerate(rows.values())
    ):
        raise InputError(f"{file.path} looks like an adjacency matrix; write an edge in each row, {_FIX}")


def _check_first_row(file: TextFile, lines: list[str], rows: dict[int, list[str]]) -> None:
    (number, first), *rest = rows.items()
    where = f"{at(file.path, number)}: {quote(lines[number - 1])}"
    others = {cell for _, cells in rest for cell in cells[:2]}
    if len(rest) > 1 and first in ([str(len(others))], [str(len(others)), str(len(rest))]):
        raise InputError(f"{where} could be a count of the nodes and edges; remove it if so, or else {_FIX}")
    if not rest or others & set(first[:2]) or any(map(is_number, first)):
        return
    # The first row's words appear nowhere else.
    if _LAYOUT.find([cell for cell in first if len(cell) > 1], where):
        _LAYOUT.require(first, at(file.path, number))
    if all(re.search(r"\d", cell) for cell in others) and not re.search(r"\d", "".join(first[:2])):
        raise InputError(f"{where} could be an edge, a header or a title; {_FIX}")
    if any(len(cells) > 2 and is_number(cells[2]) for _, cells in rest) and len(first) > 2:
        raise InputError(f"{where} could be an edge or a header; {_FIX}")
    if not re.search(r"\d", "".join(first[:2])):
        warn(f"{where} is read as {'an edge' if len(first) > 1 else 'a node'}; if it is not one, {_FIX}")
