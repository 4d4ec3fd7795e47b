"""JSON with lists of nodes and links: NetworkX's and D3's node-link form, and NetJSON's NetworkGraph."""

import json
import re
from typing import Any

from otasim import limits
from otasim.errors import InputError
from otasim.readers.ids import node_id
from otasim.readers.source import Source, at, quote
from otasim.readers.topology.graph import Graph, pair, weight_among

_START = re.compile(r"(?:\s*+//.*+)*+\s*+(?:/\*|\{|\[\s*+[\[{\]])")


def recognises(source: Source) -> bool:
    return bool(_START.match(source.head))


def read(source: Source) -> Graph:
    document = _lower(_as_node_link(_load(source)))
    if document.get("type") == "NetworkCollection" and isinstance(document.get("collection"), list):
        members = [
            member for member in map(_lower, document["collection"]) if member.get("type") == "NetworkGraph"
        ]
        if len(members) != 1:
            raise InputError(f"{source.path} has {len(members)} NetworkGraph objects; it must have one")
        document = members[0]
    nodes, links = document.get("nodes", []), document.get("links", document.get("edges"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError(
            f'{source.path}: a topology in JSON is an object with the lists "nodes" and "links" (or "edges")'
        )
    graph = Graph(source)
    graph.crs = str(_lower(document.get("graph")).get("crs", ""))
    graph.directed = document.get("type") != "NetworkGraph" and _is_directed(source, document.get("directed"))
    nodes = [_lower(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    names = [node.get("id", node.get("name", place)) for place, node in enumerate(nodes)]
    for place, (name, node) in enumerate(zip(names, nodes, strict=True)):
        graph.add_node(name, _attributes(node), f"{source.path}, nodes[{place}]")
    ends = [_ends(link) for link in links]
    aliases = _aliases(graph, nodes, names, ends)
    for place, link in enumerate(ends):
        first, second = (aliases.get(end, end) if isinstance(end, int | str) else end for end in link)
        given = links[place]
        weight = given[2] if isinstance(given, list) and len(given) == 3 else weight_among(_lower(given))
        graph.add_edge(first, second, graph.directed, f"{source.path}, links[{place}]", weight)
    return graph


def _as_node_link(document: Any) -> Any:
    """Adjacency lists in JSON: NetworkX's adjacency_data, or an object of each node's neighbours."""
    if not isinstance(document, dict) or _lower(document).keys() & {"links", "edges"}:
        return document
    nodes, lists = document.get("nodes"), document.get("adjacency")
    if isinstance(nodes, list) and isinstance(lists, list) and all(isinstance(each, list) for each in lists):
        links = [
            {**_lower(end), "source": _lower(node).get("id"), "target": _lower(end).get("id")}
            for node, ends in zip(nodes, lists, strict=False)
            for end in ends
        ]
        return document | {"links": links}
    if nodes is None and document and all(isinstance(ends, list) for ends in document.values()):
        links = [{"source": name, "target": end} for name, ends in document.items() for end in ends]
        return {"nodes": list(document), "links": links}
    return document


def _load(source: Source) -> object:
    text = source.text
    try:
        document = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        near = quote(text[error.pos : error.pos + 20])
        raise InputError(
            f"{at(source.path, error.lineno)}: this is not valid JSON ({error.msg}, at {near})"
        ) from None
    except RecursionError:
        raise InputError(
            f"too many levels of nesting in {source.path}: the limit is {limits.NESTING}"
        ) from None
    except ValueError:
        raise InputError(f"{source.path} has a number with thousands of digits") from None
    level, depth = [document], 0
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        limits.check(f"levels of nesting in {source.path}", depth, limits.NESTING)
        level = [inner for item in level for inner in (item.values() if isinstance(item, dict) else item)]
    return document


def _lower(value: object) -> dict[str, Any]:
    return {key.strip().lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def _is_directed(source: Source, value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "1", "false", "0", "none"):
        raise InputError(f'{source.path}: "directed" is {quote(value)}; it must be true or false')
    return word in ("true", "1")


def _attributes(node: dict[str, Any]) -> dict[str, object]:
    flat = _lower(node.get("properties")) | node
    for key in ("location", "position", "pos"):
        flat = _lower(flat.get(key)) | flat
    return flat | pair(flat.get("pos", flat.get("position")))


def _ends(link: object) -> list[object]:
    if isinstance(link, list) and len(link) in (2, 3):
        return link[:2]
    fields = _lower(link)
    ends = [fields.get("source", fields.get("from")), fields.get("target", fields.get("to"))]
    # D3 puts the nodes themselves there.
    return [_lower(end).get("id") if isinstance(end, dict) else end for end in ends]


def _aliases(
    graph: Graph, nodes: list[dict[str, Any]], names: list[object], ends: list[list[object]]
) -> dict[object, object]:
    """Other ways in which links name nodes: by their place in the list, or by another NetJSON address."""
    flat = [end for link in ends for end in link]
    by_place = all(type(end) is int and 0 <= end < len(nodes) for end in flat)
    if by_place and not (
        any("id" in node for node in nodes) and any(node_id(end) in graph.nodes for end in flat)
    ):
        return dict(enumerate(names))
    return {
        address: name
        for node, name in zip(nodes, names, strict=True)
        if isinstance(node.get("local_addresses"), list)
        for address in node["local_addresses"]
        if isinstance(address, str) and address not in graph.nodes
    }
