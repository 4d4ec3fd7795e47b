"""GraphML. Nested graphs are flattened."""

from otasim.errors import InputError
from otasim.readers import xml
from otasim.readers.source import at
from otasim.readers.topology.graph import Graph, pair
from otasim.text import TextFile


def recognises(head: str) -> bool:
    return xml.is_xml(head)  # any XML, so that another kind is refused by name


def read(file: TextFile) -> Graph:
    graph = Graph(file)
    names: dict[str, str] = {}  # of the attributes, by key
    defaults: dict[str, object] = {}
    graphs = 0
    for element in xml.elements(file):
        where, own, parent = at(file.path, element.line), element.attributes, element.parent
        if parent is None:
            if element.tag != "graphml":
                raise InputError(
                    f"{file.path} holds <{element.tag[:60]}>; a topology in XML is GraphML or GEXF"
                )
        elif element.tag == "key":
            names[own.get("id", "")] = own.get("attr.name", own.get("id", ""))
        elif element.tag == "default" and parent.attributes.get("for", "all") in ("node", "all"):
            if (name := parent.attributes.get("attr.name", "").lower()) in ("x", "y"):
                defaults[name] = element.text
        elif element.tag == "data" and parent.tag == "node":
            name = names.get(key := own.get("key", ""), key)
            value = pair(element.text) if name.lower() in ("pos", "position") else {name: element.text}
            graph.add_node(parent.attributes.get("id"), value, at(file.path, parent.line))
        elif element.tag == "node":
            graph.add_node(own.get("id"), {}, where)
        elif element.tag == "edge":
            directed = own.get("directed", "true" if _is_directed(parent) else "false").strip().lower()
            graph.add_edge(own.get("source"), own.get("target"), directed in ("true", "1"), where)
        elif element.tag == "hyperedge":
            raise InputError(f"{where}: hyperedges are not read; write an <edge> for each pair")
        elif element.tag == "graph" and parent.parent is None:
            graph.directed, graphs = _is_directed(element), graphs + 1
            if graphs > 1:
                raise InputError(f"{where}: this is a second graph; keep one in the file")
    graph.nodes = {name: defaults | known for name, known in graph.nodes.items()}
    return graph


def _is_directed(graph: xml.Element) -> bool:
    return graph.attributes.get("edgedefault", "").strip().lower() == "directed"
