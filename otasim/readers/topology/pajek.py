"""Pajek's .net: sections of vertices, and of edges and arcs as pairs, lists or a matrix."""

import re

from otasim import limits
from otasim.errors import InputError
from otasim.readers.cells import SPACES, split_rows
from otasim.readers.numbers import is_number, size_of
from otasim.readers.source import Source, at, quote
from otasim.readers.topology.graph import Graph, pair

_START = re.compile(r"^[ \t]*+\*vertices[ \t]", re.IGNORECASE | re.MULTILINE)
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def recognises(source: Source) -> bool:
    return bool(_START.search(source.head))


def read(source: Source) -> Graph:
    sections: dict[str, list[tuple[str, list[str]]]] = {}
    section, count = "", 0
    for number, cells in split_rows(source.path, source.lines, 0, SPACES):
        where = at(source.path, number)
        if not cells[0].startswith("*"):
            sections.setdefault(section, []).append((where, cells))
        elif (section := cells[0].lower()) == "*vertices":
            if count or not re.fullmatch("[0-9]{1,18}", "".join(cells[1:2])):
                raise InputError(f"{where}: a Pajek network has one line such as *Vertices 12")
            limits.check(f"nodes in {source.path}", count := int(cells[1]), limits.NODES)
        elif section not in (*_LINKS, "*network"):
            raise InputError(f"{where}: the section {quote(cells[0])} is not read; keep only the network")
    graph = Graph(source)
    names = _vertices(graph, count, sections.get("*vertices", []))
    for section in _LINKS:
        for row, (where, cells) in enumerate(sections.get(section, []), 1):
            ends: list[tuple[str, str | None]] = [(cell, None) for cell in cells[1:]]
            if section == "*matrix":
                if len(cells) != count or not all(map(is_number, cells)):
                    raise InputError(f"{where}: a row of the matrix must be {count} numbers")
                ends = [(str(column), cell) for column, cell in enumerate(cells, 1) if size_of(cell)]
            elif not section.endswith("list"):
                ends = [("".join(cells[1:2]), "".join(cells[2:3]) or "1")]
            first = str(row) if section == "*matrix" else cells[0]
            for second, weight in ends:
                if unknown := [end for end in (first, second) if end not in names]:
                    raise InputError(f"{where}: an edge ends at {quote(unknown[0])}, which is not a vertex")
                graph.add_edge(names[first], names[second], "edges" not in section, where, weight)
    return graph


def _vertices(graph: Graph, count: int, rows: list[tuple[str, list[str]]]) -> dict[str, str]:
    """Add the nodes, and return each one's name by its number. Labels are the names if each is its own."""
    listed = {cells[0]: cells for _, cells in rows}
    start = 0 if "0" in listed else 1
    numbers = list(listed) if len(listed) >= count else [str(number + start) for number in range(count)]
    labels = ["".join(listed.get(number, [])[1:2]).strip() for number in numbers]
    names = dict(zip(numbers, labels if len(set(labels) - {""}) == len(numbers) else numbers, strict=True))
    places = {number: cells[2:4] for number, cells in listed.items() if all(map(is_number, cells[2:4]))}
    if len(set(map(tuple, places.values()))) < 2:
        places = {}  # NetworkX writes 0.0 0.0 for a node without a position
    for number, name in names.items():
        graph.add_node(name, pair(places.get(number), "drawn"), str(graph.source.path))
    return names
