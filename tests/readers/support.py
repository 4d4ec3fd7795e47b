"""Samples of every format, and what must hold of any record. The fuzzer uses them too."""

from functools import partial

import numpy as np

from otasim.readers import (
    ChannelTrace,
    Positions,
    Readings,
    Topology,
    Tracks,
    natural_order,
    read_channel,
    read_mobility,
    read_positions,
    read_readings,
    read_topology,
)

READERS = {
    **dict.fromkeys(["positions", "tsplib"], read_positions),
    "readings": read_readings,
    "wide": partial(read_readings, known={"a", "1", "2"}, missing=[-200, "ERR"], step_seconds=60),
    **dict.fromkeys(["ns2", "bonnmotion", "sumo", "waypoints"], read_mobility),
    **dict.fromkeys(
        ["graphml", "gexf", "gml", "json", "edges", "adjacency", "pajek", "matrix"], read_topology
    ),
    **dict.fromkeys(["channel", "gains"], partial(read_channel, slot_seconds=1e-3)),
}

SAMPLES = {
    "positions": [
        "1 21.5 23\n2 24.5 20\n",
        'Lab\n\nID;x (km);y\n"a";1,5;2\nb;1.234,5;-3\n',
        "name,lat,lon\n-,deg,deg\na,52.1,9.7\nb,52.2,9.8\n",
        "Knoten;GPS Lat;GPS Lon\na;48°06'N;11.5°E\nb;0;0\n",
        "x_location y_location\n48.1001 11.5\n48.1002 11.5\n",
    ],
    "tsplib": [
        "NAME: a\nDIMENSION : 2\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 38.24 20.42\n2 39 26\nEOF\n"
    ],
    "wide": [
        "date;time;a;1 (K)\n13/01/24;1:30 PM;1,5;-9999\n14/01/24;18.00.00;;2\n",
        ",year,month,day,1,2\n0,2024,1,31,5,6\n1,2024,2,1,7,NA\n",
    ],
    "readings": [
        "1 10 19.5\n2 10 \n1 11 20\n7 11 3\n",
        "# node,step,value\na,2024-01-31 10:00:00+01:00,1\na,2024-01-31T11:00Z,NA\n",
        "value\tnode\tstep\n1,5\t1\t31.01.2024\n2\t1\t31.01.2024\n",
    ],
    "ns2": [
        '$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$node_(0) setdest 9 2 2"\n'
        '$ns_ at 2 "$node_(0) setdest 0 0 1" ;# turn\n$ns_ at 3 "$node_(1) set X_ 5"\n',
        '$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$node_(0) setdest 1 2 0"\n'
        '$node_(1) set X_ 3\n$node_(1) set Y_ 4\n$ns_ at 2 "$node_(1) setdest 3 4 0"\n',
    ],
    "bonnmotion": ["0 1.5 2 10 3 4\n5.5 6 7\n", "#3D\n0 1 2 3 4 5 6 7\n"],
    "sumo": [
        '<?xml version="1.0"?><fcd-export><timestep time="0"><vehicle id="a" x="9.1" y="52" speed="9"/>'
        '</timestep><timestep time="00:00:01"><vehicle id="a" x="9.1001" y="52" speed="7"/>'
        '<person id="a" x="9" y="52"/></timestep><timestep time="2"/>'
        '<timestep time="3"><person id="a" x="9" y="52.1"/></timestep></fcd-export>'
    ],
    "waypoints": [
        "0,a,1,2\n1.5,a,3,4\n0,b,5,6\n",
        "0 10 0 100 0 100\n0 1 10 10\n10 1 10 20\n",
        "7;2020-05-01 08:00:00.5+01;POINT(48.1 11.5)\n8;2020-05-01 08:00:01+01;POINT(48.2 11.5)\n",
        "timestamp,lat,lon\n1700000000000,48.1,11.5\n1700000010000,0,0\n",
        "0 0 1 1\n1 0 2 2\n0 5 3 3\n1 5 4 4\n",
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n0;a;1;2;;;\n1;;;;p;3;4\n",
        "time;id;lon;lat\n2024-01-31 10:00;1;9,5;52\n2024-01-31 10:01;1;9,6;52\n",
    ],
    "graphml": [
        '<graphml><key id="k" for="node" attr.name="x"><default>0</default></key>'
        '<graph edgedefault="directed"><node id="1"><data key="k">1</data><data key="y">2</data></node>'
        '<node id="2"><data key="y">2</data></node><edge source="1" target="2" directed="false"/>'
        "</graph></graphml>"
    ],
    "gexf": [
        '<gexf><graph defaultedgetype="directed"><attributes class="node"><attribute id="0" title="lat"/>'
        '</attributes><nodes><node id="a"><attvalues><attvalue for="0" value="1"/></attvalues>'
        '<viz:position x="1" y="2"/></node></nodes><edges><edge source="a" target="a" type="mutual"/>'
        "</edges></graph></gexf>"
    ],
    "gml": [
        'graph [ directed 1\n node [ id 0 label "a&#246;" pos 1 pos 2 ]\n'
        ' node [ id 1 label "b" pos "3,4" graphics [ x 1 y 2 ] ] # b\n edge [ source 0 target 1 ] ]\n'
    ],
    "json": [
        '{"directed": true, "nodes": [{"id": 1, "pos": [1, 2]}, {"id": [0, 1], "pos": [3, 4]}],'
        ' "links": [{"source": 1, "target": [0, 1]}]}',
        '{"type": "NetworkCollection", "collection": [{"type": "NetworkGraph", "nodes": [{"id": "a",'
        ' "local_addresses": ["c"], "properties": {"location": {"lat": 1, "lng": 2}}}],'
        ' "links": [["a", "c"]]}]}',
    ],
    "edges": ["1 2 {}\n2 3 {'weight': 1}\n7\n", "Source,Target,Type\na,b,Directed\nb,c,Undirected\n"],
    "adjacency": [
        "# adjacency list\n0 1 2\n1 3\n4\n",
        "a: b, c\nb: a\n",
        "# GMT Mon Jan 1\n0 1\n1 {'weight': 2}\n1 0\n",
        "gain 0 1 -54.3\ngain 1 0 -60\nnoise 0 -105 4\n",
    ],
    "pajek": [
        '*Vertices 3\n1 "a b" 0.1 0.2\n2 b 0.3 0.4\n*Arcs\n1 2 0.5\n*Edgeslist\n3 1 2\n*Matrix\n0 1 0\n'
    ],
    "matrix": ["0 1 1\n1 0 0\n1 0 0\n", ",a,b\na,0,0.5\nb,inf,0\n"],
    "gains": ["1+1j,0.5i\n(2-1e-3j),0\n", ";r;q\ns;0,5;-1\nt;;2\n"],
    "channel": [
        "0,a,b,1,2\n5,a,b,3,4\n",
        "sender,receiver,subcarrier,re,im\na,b,0,1,2\na,b,1,3,4\n",
        "run,time,sender,receiver,re,im,state,sender_antenna,mean_power\n"
        "0,0.1,a,b,1,2,link,1,1\n0,0.2,a,b,,,gone,1,\n",
    ],
}

TOKENS = [
    *(
        "",
        "nan",
        "inf",
        "-1",
        "1e308",
        "1e-320",
        "9" * 30,
        "1,234",
        "1.0",
        "NA",
        "#N/A",
        "é",
        "٣",
        "²",
        "\x0c",
    ),
    *("\n", "\t", " ", "\u00a0", ",", ";", '"', "#", "[", "]", "{", "}", "<", ">", "&", ":", "(", ")", "$"),
    *("null", "true", "[]", "{}", "\\ud800", "0001-01-01", "9999-12-31 23:59-23:00", "12:30", "x", "node"),
]


def plain(record):
    """A record as lists, to compare."""
    return {
        name: value.tolist() if hasattr(value, "tolist") else value for name, value in vars(record).items()
    }


def assert_sound(record):
    """The promises of otasim/readers/records.py."""
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray) and name != "visits":
            assert (np.abs(value) <= 1e61).all()
        elif name in ("ids", "senders", "receivers"):
            assert value and value == natural_order(set(value))
            assert all(node.encode() for node in value)
    match record:
        case Positions():
            assert record.xy.shape == (len(record.ids), 2)
        case Readings():
            assert len(record.node) == len(record.step) == len(record.values) > 0
            assert (np.diff(record.step * len(record.ids) + record.node) > 0).all()
            assert record.step.max() < len(record.steps) == len(set(record.steps))
        case Tracks():
            assert np.unique(record.node).tolist() == list(range(len(record.ids)))
            assert record.xy.shape == (len(record.node), 2)
            assert (np.diff(record.node) >= 0).all()
            assert (np.diff(record.seconds)[np.diff(record.node) == 0] >= 0).all()
            assert record.visits is None or (record.visits[:, 1] < record.visits[:, 2]).all()
        case Topology():
            pairs = [tuple(edge if record.directed else sorted(edge)) for edge in record.edges.tolist()]
            assert len(set(pairs)) == len(pairs)
            assert all(a != b and 0 <= min(a, b) <= max(a, b) < len(record.ids) for a, b in pairs)
            assert record.xy is None or record.xy.shape == (len(record.ids), 2)
        case ChannelTrace():
            assert record.slot[0] >= 0 and (np.diff(record.slot) >= 0).all()
            assert record.sender.max() < len(record.senders) and record.receiver.max() < len(record.receivers)
            assert not record.gain[record.state == 0].any()
