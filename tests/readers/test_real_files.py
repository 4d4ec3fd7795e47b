"""Other people's files, unedited."""

import networkx as nx
import numpy as np
import pytest

from otasim.errors import InputWarning
from otasim.readers import read_channel, read_mobility, read_positions, read_readings, read_topology

INTEL_COLUMNS = ["date", "time", "epoch", "node", "temperature", "humidity", "light", "voltage"]


def intel(data, value):
    motes = read_positions(data / "intel-lab/mote_locs.txt")
    with pytest.warns(InputWarning, match="line 20781.*65407") as caught:
        readings = read_readings(
            data / "intel-lab/readings.txt",
            columns=INTEL_COLUMNS,
            step="epoch",
            values=[value],
            known=motes.ids,
        )
    assert len(caught) == 1
    return motes, readings


def test_intel_lab_temperatures(data):
    motes, readings = intel(data, "temperature")
    assert (len(motes.ids), set(motes.ids) - set(readings.ids)) == (54, {"5", "15"})
    assert readings.steps == tuple(map(str, range(17900, 18600)))
    assert (np.bincount(readings.step).min(), np.bincount(readings.step).max()) == (19, 39)
    xy = dict(zip(motes.ids, motes.xy, strict=True))
    near = np.array(
        [np.hypot(*(xy[mote] - xy["4"])) <= 12 and mote not in ("4", "10") for mote in readings.ids]
    )
    assert readings.values[near[readings.node] & (readings.step == 0)].mean() == pytest.approx(
        19.2371, abs=1e-4
    )


def test_intel_lab_rows_without_light_keep_their_voltage(data):
    light, voltage = intel(data, "light")[1], intel(data, "voltage")[1]
    assert (len(voltage.values), len(light.values)) == (20780, 20780 - 242)
    assert 2 < voltage.values.min() < voltage.values.max() < 3


def test_setdest(data):
    tracks = read_mobility(data / "mobility/scen-670x670-50-600-20-0")
    assert tracks.ids == tuple(map(str, range(50)))
    assert tracks.xy[0].tolist() == [250.159448320886, 320.107989080168]
    assert len(np.unique(tracks.xy[tracks.seconds <= 600], axis=0)) == 50


def test_bonnmotions_ns2_export_arrives_when_its_comments_say(data):
    tracks = read_mobility(data / "mobility/bonnmotion.ns_movements")
    assert tracks.ids == ("0",)
    assert tracks.seconds[1:4] == pytest.approx([91.87745989691848, 119.3714959084341, 219.47118355124258])


def test_bonnmotion(data):
    tracks = read_mobility(data / "mobility/bonnmotion_scenario.movements")
    starts = tracks.seconds[np.unique(tracks.node, return_index=True)[1]]
    assert (len(tracks.ids), (starts > 0).sum()) == (100, 24)


def test_sumo(data):
    tracks = read_mobility(data / "mobility/osm_sumoTrace.xml")
    _, enters, leaves = tracks.visits.T
    assert len(tracks.ids) == 46
    assert [((enters <= at) & (at < leaves)).sum() for at in (10, 100, 300, 389)] == [11, 41, 5, 0]
    assert tracks.xy[(tracks.node == 0) & (tracks.seconds == 10)].tolist() == [[2554.42, 1744.04]]


@pytest.mark.parametrize(
    ("name", "edges", "components"), [("ninux_roma_olsr.json", 191, [6, 141]), ("hannover.graphml", 49, [31])]
)
def test_community_networks(data, name, edges, components):
    topology = read_topology(data / "topology" / name)
    assert (len(topology.ids), len(topology.edges), topology.directed) == (sum(components), edges, False)
    assert sorted(map(len, nx.connected_components(nx.Graph(topology.edges.tolist())))) == components


def test_the_papers_instance(data):
    trace = read_channel(data / "paper/instance.npz", slot_seconds=1e-4)
    assert (len(trace.senders), len(trace.receivers), (trace.state == 2).sum()) == (50, 30, 1000)
    with np.load(data / "paper/instance.npz") as instance:
        assert (instance["gains"][trace.sender, trace.receiver] == trace.gain).all()
