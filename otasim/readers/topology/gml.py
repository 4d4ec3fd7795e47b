"""GML: nested lists of keys and values, as in graph [ node [ id 1 ] edge [ source 1 target 2 ] ]."""

import html
import re
from dataclasses import dataclass, field

from otasim import limits
from otasim.errors import InputError
from otasim.readers.ids import node_id
from otasim.readers.numbers import without_numpy
from otasim.readers.source import Source, at, quote
from otasim.readers.topology.graph import Graph, pair, weight_among

_START = re.compile(r"(?:^|\s)graph\s*+\[", re.IGNORECASE)
_TOKEN = re.compile(r'\n|#[^\n]*+|"[^"]*+"?|[\[\]]|[^\s\[\]"]++')
_ESCAPE = re.compile(r"&#?\w{1,8};")


@dataclass
class _Block:
    line: int
    values: dict[str, list[str]] = field(default_factory=dict)
    blocks: dict[str, list["_Block"]] = field(default_factory=dict)

    def get(self, key: str) -> str | None:
        return self.values[key][0] if key in self.values else None


def recognises(source: Source) -> bool:
    return bool(_START.search(re.sub(r"#.*", "", source.head)))


def read(source: Source) -> Graph:
    tops = _parse(source).blocks.get("graph", [])
    if len(tops) != 1:
        raise InputError(f"{source.path} has {len(tops)} graph [ ... ] lists; it must have one")
    graph, nodes = Graph(source), tops[0].blocks.get("node", [])
    graph.directed = (tops[0].get("directed") or "0").lower() in ("1", "1.0", "true")
    graph.crs = tops[0].get("crs") or ""
    # NetworkX numbers the nodes and puts their names in the labels. Other tools repeat or omit labels.
    labels = {(node.get("label") or "").strip() for node in nodes} - {""}
    name_key = "label" if len(labels) == len(nodes) else "id"
    names: dict[str, str | None] = {}
    for node in nodes:
        where, number = at(source.path, node.line), node_id(node.get("id") or "")
        if not number or number in names:
            raise InputError(f"{where}: a node's id is {quote(number)}; each node needs an id of its own")
        names[number] = node.get(name_key)
        graph.add_node(names[number], _attributes(node), where)
    for edge in tops[0].blocks.get("edge", []):
        where, ends = (
            at(source.path, edge.line),
            [node_id(edge.get(key) or "") for key in ("source", "target")],
        )
        for end in ends:
            if end not in names:
                raise InputError(f"{where}: an edge ends at {quote(end)}, which is not the id of a node")
        weight = weight_among({key: values[0] for key, values in edge.values.items()})
        graph.add_edge(names[ends[0]], names[ends[1]], graph.directed, where, weight)
    return graph


def _attributes(node: _Block) -> dict[str, object]:
    attributes: dict[str, object] = {key: values[0] for key, values in node.values.items()}
    position = node.values.get("pos", [""])
    attributes |= pair(position if len(position) > 1 else position[0])
    for graphics in node.blocks.get("graphics", []):
        attributes |= pair([graphics.get("x"), graphics.get("y")], "drawn")
    return attributes


def _parse(source: Source) -> _Block:
    opened, line, key = [_Block(1)], 1, ""
    for token in (found[0] for found in _TOKEN.finditer(without_numpy(source.text))):
        if token[0] in "\n#":
            pass
        elif not key and token == "]" and len(opened) > 1:
            opened.pop()
        elif not key and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif not key or token == "]" or token.count('"') == 1:
            raise InputError(
                f"{at(source.path, line)}: {quote(token)} is out of place; GML is pairs of a key and a value"
            )
        elif token == "[":
            limits.check(f"levels of nesting in {source.path}", len(opened), limits.NESTING)
            opened.append(_Block(line))
            opened[-2].blocks.setdefault(key, []).append(opened[-1])
            key = ""
        else:
            value = _ESCAPE.sub(lambda escape: html.unescape(escape[0]), token.strip('"'))
            opened[-1].values.setdefault(key, []).append(value)
            key = ""
        line += token.count("\n")
    if len(opened) > 1 or key:
        raise InputError(
            f"{at(source.path, opened[-1].line)}: the list that starts here is cut short; close it with ]"
        )
    return opened[0]
