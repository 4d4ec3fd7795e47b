"""A table with an edge in each row. A row with one name is a node without edges."""

import re
from collections import Counter

from otasim.errors import InputError, warn
from otasim.readers.cells import split_rows, trimmed
from otasim.readers.doubts import Ambiguous
from otasim.readers.header import find_delimiter, sample_lines, written_header
from otasim.readers.ids import node_id
from otasim.readers.layout import Layout, folded
from otasim.readers.numbers import is_fraction, is_number
from otasim.readers.source import Source, at, quote
from otasim.readers.table import Table
from otasim.readers.text_table import read_table
from otasim.readers.topology.graph import WEIGHT_NAMES, Graph

LAYOUT = Layout(
    names={
        "source": ("source", "src", "from", "source_id", "from_node", "from_node_id", "node1", "node_a", "u"),
        "target": (
            *("target", "dst", "to", "target_id", "to_node", "to_node_id", "node2", "node_b", "v"),
            *("dest", "destination"),
        ),
        "sender": ("sender", "tx", "transmitter"),
        "receiver": ("receiver", "rx"),
        "type": ("type",),  # Gephi's column of Directed and Undirected
        "weight": WEIGHT_NAMES,
    },
    needs=[("source", "target"), ("sender", "receiver")],
    numeric=[],
    advice="an edge list has the two columns source and target",
)
_ONE_WAY = re.compile(r"#\s*+directed\b|%\s*+asym\b", re.IGNORECASE)  # as SNAP and KONECT start a file
_WEIGHT = re.compile(r"'weight': ([^,}]++)")
_OTHER_FORMAT = re.compile(
    r"\s*+(?:%%MatrixMarket|(?:strict\s+)?(?:di)?graph\b[^\n{]{0,80}\s*+\{)", re.IGNORECASE
)
# An arrow, the "1:" of an adjacency list, or a piece of a name such as (0, 1).
_NOT_A_NAME = re.compile(r"[-=<>→]++|\w++:|\([^()]*+|[^()]*+\).*")
_FIX = "add the header source,target, and start any title with #"
_LISTS = {"a node and then its neighbours in each row": {"format": "adjacency-list"}}
_EDGES = {"an edge in each row": {"format": "edge-list"}}


def read(source: Source) -> Graph:
    if _OTHER_FORMAT.match(source.text):
        raise InputError(f"{source.path}: DOT and Matrix Market files are not read; save it as GraphML")
    weights = drop_attributes(source)
    comments, sample = sample_lines(source.path, source.lines)
    one_way = any(_ONE_WAY.match(line.strip()) for _, line in comments)
    if source.columns or written_header(source.path, comments, sample, LAYOUT):
        return _from_table(read_table(source, LAYOUT), one_way)
    rows = plain_rows(source)
    _check_shape(source, rows)
    _check_first_row(source, rows)
    graph = Graph(source)
    for number, cells in rows.items():
        weight = cells[2] if len(cells) > 2 else weights.get(number)
        _add(graph, cells[0], cells[1] if len(cells) > 1 else "", one_way, at(source.path, number), weight)
    graph.doubt_direction(least=3)
    return graph


def drop_attributes(source: Source) -> dict[int, str]:
    """Cut off the dictionary with which NetworkX ends each row, and return its weight by line number."""
    weights = {}
    for index, line in enumerate(source.lines):
        if line.endswith(("'}", "{}")) or "{'" in line:
            source.lines[index] = line.partition("{")[0]
            if found := _WEIGHT.search(line):
                weights[index + 1] = found[1]
    return weights


def plain_rows(source: Source) -> dict[int, list[str]]:
    """The cells of a file without a header, by line number."""
    delimiter, _ = find_delimiter(sample_lines(source.path, source.lines)[1], 2)
    return {number: trimmed(cells) for number, cells in split_rows(source.path, source.lines, 0, delimiter)}


def _from_table(table: Table, one_way: bool) -> Graph:
    graph, radio = Graph(table.source), "sender" in table and "receiver" in table
    others = [place for place in table.unused() if table.headings[place]]  # not pandas' index
    if "weight" not in table and len(others) == 1 and not folded(table.headings[others[0]]).endswith("id"):
        table.places["weight"] = others[0]
    table.describe()
    columns = (
        table.cells(role) if role in table else [""] * len(table)
        for role in (*LAYOUT.needs[radio], "type", "weight")
    )
    for row, (first, second, kind, weight) in enumerate(zip(*columns, strict=True)):
        _add(graph, first, second, one_way or radio or kind.lower() == "directed", table.where(row), weight)
    graph.doubt_direction(least=3)
    return graph


def _add(graph: Graph, first: str, second: str, directed: bool, where: str, weight: str | None) -> None:
    # A loop is dropped later, and its node kept.
    if first or second:
        graph.add_edge(first or second, second or first, directed, where, weight)


def _check_shape(source: Source, rows: dict[int, list[str]]) -> None:
    """Almost any text is rows of two words, so refuse what is more likely something else."""
    widths = Counter(len(cells) for cells in rows.values() if len(cells) > 1)
    if not widths:
        raise InputError(
            f"{source.path} has no edges; a topology is GraphML, GML, GEXF, JSON, or rows of source and "
            "target"
        )
    width = widths.most_common(1)[0][0]
    for number, cells in rows.items():
        if len(cells) not in (1, width) and not (source.format and number > min(rows)):
            raise Ambiguous(
                f"{at(source.path, number)}: {quote(source.lines[number - 1])} has {len(cells)} cells where "
                f"other rows have {width}. If it is a title, start it with #; for an adjacency list, or "
                "edges of which only some have a weight",
                _LISTS | _EDGES,
            )
        if any(map(_NOT_A_NAME.fullmatch, cells[:2])):
            raise InputError(
                f"{at(source.path, number)}: {quote(source.lines[number - 1])} is not two plain names; "
                f"put quotes around names with spaces or commas, leave out arrows, {_FIX}"
            )
    targets = [cells[1] for cells in rows.values() if len(cells) > 1]
    if (
        width == 3
        and not {cells[0] for cells in rows.values()} & set(targets)
        and any(is_number(name) and not node_id(name).isdigit() for name in targets)
    ):
        raise InputError(f"{source.path} looks like positions, not edges; if it is an edge list, {_FIX}")
    if source.format or width == 2:
        return
    if _looks_like_matrix(list(rows.values()), width):
        raise Ambiguous(
            f"{source.path} could be an adjacency matrix", {"it is": {"format": "matrix"}, **_EDGES}
        )
    if _looks_like_lists(list(rows.values())):
        source.doubt(
            f"{source.path} is read as edges with weights, but looks like an adjacency list", _LISTS | _EDGES
        )


def _looks_like_matrix(rows: list[list[str]], width: int) -> bool:
    """A square with a diagonal of zeros, or a matrix with a fault: a word in a cell, or a column too few."""
    if width == len(rows) and all(cells[at : at + 1] in (["0"], ["0.0"]) for at, cells in enumerate(rows)):
        return True
    if not rows[0][0] and len({cells[0] for cells in rows} & set(rows[0][1:])) > 1:
        return True
    ends = {cell for cells in rows for cell in cells[:2] if is_number(cell)}
    weights = "0" in ends and ((width > 3 and ends <= {"0", "1"}) or any(map(is_fraction, ends)))
    return len(rows) > 3 and abs(width - len(rows)) < 2 and weights


def _looks_like_lists(rows: list[list[str]]) -> bool:
    """Each node leads one row, and the later cells are nodes too: all leaders, or the children in a tree."""
    leaders, later = {cells[0] for cells in rows}, [cell for cells in rows for cell in cells[1:]]
    weights = {cell for cells in rows for cell in cells[2:]}
    tree = len(set(later)) == len(later) and not any(map(is_fraction, weights))
    tree = tree and bool(leaders & weights or not any(map(is_number, weights)))
    return len(leaders) == len(rows) and len(weights) > 1 and (tree or leaders.issuperset(later))


def _check_first_row(source: Source, rows: dict[int, list[str]]) -> None:
    (number, first), *rest = rows.items()
    where = f"{at(source.path, number)}: {quote(source.lines[number - 1])}"
    others = {cell for _, cells in rest for cell in cells[:2]}
    if len(rest) > 1 and first in ([str(len(others))], [str(len(others)), str(len(rest))]):
        raise InputError(f"{where} could be a count of the nodes and edges; remove it if so, or else {_FIX}")
    if not rest or others & set(first[:2]) or any(map(is_number, first)):
        return
    # The first row's words appear nowhere else.
    if LAYOUT.find([cell for cell in first if len(cell) > 1], where):
        LAYOUT.require(first, at(source.path, number))
    if all(re.search(r"\d", cell) for cell in others) and not re.search(r"\d", "".join(first[:2])):
        raise InputError(f"{where} could be an edge, a header or a title; {_FIX}")
    if any(len(cells) > 2 and is_number(cells[2]) for _, cells in rest) and len(first) > 2:
        raise InputError(f"{where} could be an edge or a header; {_FIX}")
    if not re.search(r"\d", "".join(first[:2])):
        warn(f"{where} is read as {'an edge' if len(first) > 1 else 'a node'}; if it is not one, {_FIX}")
