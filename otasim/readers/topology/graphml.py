"""GraphML. Nested graphs are flattened."""

from otasim.errors import InputError
from otasim.readers import xml
from otasim.readers.numbers import MOST_METRES, parse_number
from otasim.readers.source import Source, at
from otasim.readers.topology.graph import Graph, pair, weight_among


def recognises(source: Source) -> bool:
    return xml.is_xml(source.head)  # any XML, so that another kind is refused by name


def read(source: Source) -> Graph:
    graph = Graph(source)
    names: dict[str, str] = {}  # of the attributes, by key
    defaults: dict[str, object] = {}
    edge: dict[str, object] = {}  # the attributes of the edge being read
    edge_defaults: dict[str, object] = {}
    graphs = 0
    for element in xml.elements(source):
        where, own, parent = at(source.path, element.line), element.attributes, element.parent
        if parent is None:
            if element.tag != "graphml":
                raise InputError(
                    f"{source.path} holds <{element.tag[:60]}>; a topology in XML is GraphML or GEXF"
                )
        elif element.tag == "key":
            names[own.get("id", "")] = own.get("attr.name", own.get("id", ""))
        elif element.tag == "default":
            name, owner = parent.attributes.get("attr.name", "").lower(), parent.attributes.get("for", "all")
            if owner in ("node", "all") and name in ("x", "y"):
                defaults[name] = element.text
            elif owner in ("edge", "all"):
                edge_defaults[name] = element.text
        elif element.tag == "data" and parent.tag == "edge":
            edge[names.get(key := own.get("key", ""), key).lower()] = element.text
        elif element.tag == "data" and parent.tag == "graph":
            if names.get(key := own.get("key", ""), key).lower() == "crs":
                graph.crs = element.text
        elif element.tag == "Geometry":
            _note_drawing(graph, element, where)
        elif element.tag == "data" and parent.tag == "node":
            name = names.get(key := own.get("key", ""), key)
            value = pair(element.text) if name.lower() in ("pos", "position") else {name: element.text}
            graph.add_node(parent.attributes.get("id"), value, at(source.path, parent.line))
        elif element.tag == "node":
            graph.add_node(own.get("id"), {}, where)
        elif element.tag == "edge":
            directed = own.get("directed", "true" if _is_directed(parent) else "false").strip().lower()
            graph.add_edge(
                own.get("source"),
                own.get("target"),
                directed in ("true", "1"),
                where,
                weight_among(edge_defaults | edge),
            )
            edge = {}
        elif element.tag == "hyperedge":
            raise InputError(f"{where}: hyperedges are not read; write an <edge> for each pair")
        elif element.tag == "graph" and parent.parent is None:
            graph.directed, graphs = _is_directed(element), graphs + 1
            if graphs > 1:
                raise InputError(f"{where}: this is a second graph; keep one in the file")
    graph.nodes = {name: defaults | known for name, known in graph.nodes.items()}
    return graph


def _note_drawing(graph: Graph, shape: xml.Element, where: str) -> None:
    """yEd gives the corner and the size of a node's shape. Its middle is the position, as in yEd's GML."""
    node = shape.parent
    while node and node.tag != "node":
        node = node.parent
    if node and {"x", "y"} <= shape.attributes.keys():
        x, y, width, height = (
            parse_number(shape.attributes.get(name, 0), MOST_METRES, f"{where}: {name}")
            for name in ("x", "y", "width", "height")
        )
        graph.add_node(node.attributes.get("id"), pair([x + width / 2, y + height / 2], "drawn"), where)


def _is_directed(graph: xml.Element) -> bool:
    return graph.attributes.get("edgedefault", "").strip().lower() == "directed"
