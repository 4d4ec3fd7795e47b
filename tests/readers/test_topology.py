import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otasim.errors import InputError, InputWarning
from otasim.readers import read_topology

WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gexf": lambda graph: "\n".join(nx.generate_gexf(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
}
NAMES = st.integers(0, 12) | st.sampled_from(["Köln", "a & b", "007", "10.0.0.1"])


def pairs(topology):
    return [(topology.ids[a], topology.ids[b]) for a, b in topology.edges]


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=20)
@given(
    kind=st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph]),
    edges=st.lists(st.tuples(NAMES, NAMES), max_size=8),
    x=st.floats(-1e6, 1e6),
)
def test_what_networkx_writes_comes_back(save, form, kind, edges, x):
    graph = kind(edges)
    graph.add_node("alone")
    nx.set_node_attributes(graph, {node: {"x": x, "y": float(len(str(node)))} for node in graph})
    topology = read_topology(save(WRITERS[form](graph)))
    edge = tuple if graph.is_directed() else frozenset
    assert (set(topology.ids), topology.directed) == (set(map(str, graph)), graph.is_directed())
    assert set(map(edge, pairs(topology))) == {edge((str(a), str(b))) for a, b in edges if a != b}
    assert topology.xy.tolist() == [[x, len(name)] for name in topology.ids]


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n10 2\n2 1\n7\n",
        "# a mesh\n1 2 {}\n2 10 {'weight': 1, 'kind': 'a b'}\n7 7 {}\n",
        "1 2 0,5\n2 10 1,5\n7 7 1\n",
        "Our mesh\nweight;Target;Source\n0,5;2;1.0\n1;2;10\n;;7\n",
        '{"nodes": [{"name": "1"}, {"name": "2"}, {"name": "10"}, {"name": "7"}],'
        ' "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
        '{"type": "NetworkGraph", "directed": true, "nodes": [{"id": "1"}, {"id": "7"}, {"id": "10"},'
        ' {"id": "2", "local_addresses": ["b"]}], "links": [{"source": "b", "target": "1"},'
        ' {"source": "2", "target": "10"}]}',
        'Creator "x"\ngraph\n[ node [ id 1 label "A" x 1e-05 y 0 ] node [ id 2 label "A" ] node [ id 7 ]\n'
        "node [ id 10 ] edge [ source 1 target 2 ] edge [ source 1 target 2 ] edge [ source 10 target 2 ] ]",
        '\n<?xml version="1.0"?><graphml><graph><node id="7"><graph><node id="1"/></graph></node>'
        '<node id="2"/><node id="10"/>'
        '<edge source="1" target="2"/><edge source="10" target="2"/></graph></graphml>',
    ],
)
def test_other_ways_to_write_one_graph(save, text):
    topology = read_topology(save(text))
    assert (topology.ids, pairs(topology)) == (("1", "2", "7", "10"), [("1", "2"), ("2", "10")])
    assert not topology.directed and topology.xy is None


@pytest.mark.parametrize(
    "text",
    [
        "sender,receiver\na,b\nb,c\nc,b\n",
        "Source,Target,Type\na,b,Directed\nb,c,Undirected\n",
        '<graphml><graph edgedefault="directed"><edge source="a" target="b"/>'
        '<edge source="b" target="c" directed="false"/></graph></graphml>',
        '<gexf><graph><edges><edge source="a" target="b" type="directed"/>'
        '<edge source="b" target="c" type="mutual"/></edges></graph></gexf>',
    ],
)
def test_an_undirected_edge_among_directed_ones_goes_both_ways(save, text):
    topology = read_topology(save(text))
    assert (topology.directed, pairs(topology)) == (True, [("a", "b"), ("b", "c"), ("c", "b")])


def test_real_places_outrank_a_drawing(save):
    node = "node [ id {} Longitude {} Latitude 0 graphics [ x 1 y 2 ] ]"
    topology = read_topology(save(f"graph [ {node.format(1, 0)} {node.format(2, 0.01)} ]"))
    assert topology.xy[:, 0] == pytest.approx([0, 1113.19], abs=0.01)


def test_a_file_may_declare_both_1_and_1_point_0(save):
    assert read_topology(save('{"nodes": ["1", "1.0"], "links": []}')).ids == ("1", "1.0")


def test_doubtful_nodes_and_edges_give_warnings(save):
    with pytest.warns(InputWarning, match="does not list.*: b"):
        assert read_topology(save('{"nodes": ["a"], "links": [["a", "b"]]}')).ids == ("a", "b")
    with pytest.warns(InputWarning, match="line 1.*read as an edge"):
        read_topology(save("von nach\nRom Bonn\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("von nach\n1 2\n2 3\n", "line 1.*could be an edge, a header or a title"),
        ("target,weight\na,1\nb,2\n", "no column 'source'"),
        ("a -> b\n", "not two plain names"),
        ("(0, 0) (0, 1) {}\n", "not two plain names"),
        ("3 2\n0 1\n1 2\n", "count of the nodes"),
        ("1 21.5 23\n2 24.5 20\n", "looks like positions"),
        ("1 2 3 4\n2 3\n3 4\n", "line 1.*adjacency list"),
        ("0 1 5\n2 0 3\n1 2 0\n", "adjacency matrix"),
        ("digraph G {\na -> b\n}\n", "DOT"),
        ("just\nwords\n", "no edges"),
        ("<html/>", "<html>"),
        ("<graphml><graph/></graphml>", "no nodes"),
        ("<graphml><graph/><graph/></graphml>", "second graph"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ('<graphml><graph>\n<edge source="a"/></graph></graphml>', "line 2: an edge's target is missing"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
        ("<graphml>" + "<a>" * 40, "nesting"),
        ("graph [ " + "a [ " * 40, "nesting"),
        ("[" * 40 + "]" * 40, "nesting"),
        pytest.param("[" * 100_000, "nesting", id="deep"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "id of its own"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: an edge ends at '2'"),
        ("graph [ node [ id 1 ]", "cut short"),
        ('{"nodes": [],\n"links": [,]}', "line 2.*not valid JSON"),
        ('{"nodes": [1]}', '"links"'),
        ('{"nodes": [{"id": 1, "x": 1e999, "y": 0}], "links": []}', "x of node '1'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        read_topology(save(text))
