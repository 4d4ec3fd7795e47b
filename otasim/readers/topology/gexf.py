"""GEXF, Gephi's format, in any version."""

from otasim.errors import warn
from otasim.readers import xml
from otasim.readers.source import Source, at
from otasim.readers.topology.graph import Graph


def recognises(source: Source) -> bool:
    return xml.root_tag(source.head) == "gexf"


def read(source: Source) -> Graph:
    graph = Graph(source)
    titles: dict[str, str] = {}  # of the nodes' attributes, by id
    for element in xml.elements(source):
        where, own, parent = at(source.path, element.line), element.attributes, element.parent
        if parent is None:
            continue
        if element.tag == "attribute" and parent.attributes.get("class", "node") == "node":
            titles[own.get("id", "")] = own.get("title", "")
        elif element.tag == "attvalue" and parent.parent and parent.parent.tag == "node":
            title = titles.get(own.get("for", own.get("id", "")), "")
            graph.add_node(parent.parent.attributes.get("id"), {title: own.get("value", "")}, where)
        elif element.tag == "position" and parent.tag == "node":
            drawn = {f"drawn {axis}": own.get(axis, "") for axis in "xy"}
            graph.add_node(parent.attributes.get("id"), drawn, where)
        elif element.tag == "node":
            graph.add_node(own.get("id"), {}, where)
        elif element.tag == "edge":
            kind = own.get("type", _default_kind(parent)).strip().lower()
            graph.add_edge(own.get("source"), own.get("target"), kind == "directed", where, own.get("weight"))
        elif element.tag == "graph":
            graph.directed = _default_kind(element) == "directed"
            if own.get("mode") == "dynamic":
                warn(f"{where}: the times of a dynamic graph are not read, so every edge is always there")
    return graph


def _default_kind(element: xml.Element) -> str:
    while element.tag != "graph" and element.parent:
        element = element.parent
    return element.attributes.get("defaultedgetype", "undirected").strip().lower()
