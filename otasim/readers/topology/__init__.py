"""Files of who can hear whom. The format is told from the content.

NetworkX's readers are not used. They expand XML entities, refuse repeated and mixed edges, and stop at a
fault in any attribute, where only nodes, edges and positions matter here. The tests read what it writes.
"""

from pathlib import Path

from otasim.readers.records import Topology
from otasim.readers.topology import edge_list, gexf, gml, graphml, node_link
from otasim.text import open_text, without_fences

# Each has recognises(head) and read(file). A file that none recognises is an edge list.
_FORMATS = (gexf, graphml, node_link, gml)


def read_topology(path: Path, *, encoding: str | None = None) -> Topology:
    file = open_text(path, encoding=encoding)
    head = without_fences(file.head())
    return next((form for form in _FORMATS if form.recognises(head)), edge_list).read(file).finish()
