"""Other people's files, unedited."""

import json

import networkx as nx
import numpy as np
import pytest
from support import hasty, run, schemes

import otasim

EVERY_SECOND = {"period_slots": 10_000, "rounds_per_block": 1}


def intel_lab(data, **overrides):
    files = {"network.file": data / "intel-lab/mote_locs.txt", "data.file": data / "intel-lab/readings.txt"}
    with pytest.warns(otasim.InputWarning, match="65407"):
        return otasim.run("intel-lab", files | overrides)


def test_the_whole_intel_lab(data):
    result = intel_lab(data, schemes={"orthogonal": {}}, trace={"tables": ["estimates", "links"]})
    assert len(result.links.query("slot == 0 and state == 'link'")) == 91  # and 5 of the two absent motes
    first = result.estimates.query("block == 0").set_index("receiver").loc[["4", "23"]]
    assert list(first.truth_re) == pytest.approx([19.2371, 18.1514], abs=5e-5)
    assert list(first.senders) == [3, 9]
    [whole] = result.summary.itertuples()
    assert whole.rounds == 700 and whole.predicted_mse == pytest.approx(whole.mse, rel=0.3)


def test_space_time_wins_in_the_intel_lab(data):
    rivals = schemes(["tdma-optimal", "tdma-mmse", "space-time-mmse"], 9)
    rivals["space-time-mmse"]["iterations"] = 8
    summary = intel_lab(data, blocks=120, schemes=rivals, trace={"tables": []}).summary.set_index("scheme")
    ours = summary.loc["space-time-mmse"]
    assert ours.mse < summary.mse.drop("space-time-mmse").min()
    assert ours.predicted_mse == pytest.approx(ours.mse, rel=0.3)


def test_the_intel_scenario_says_where_its_files_come_from(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OTASIM_DATA", raising=False)
    with pytest.raises(otasim.InputError, match=r"mote_locs\.txt.*db\.csail\.mit\.edu"):
        otasim.run("intel-lab")


def test_the_whole_sumo_trace(data):
    result = run(
        blocks=400,
        schemes=hasty(["space-time-mmse"]),
        network={"receivers": "all", "range_m": 200},
        mobility={"file": data / "mobility/osm_sumoTrace.xml"},
        controller=EVERY_SECOND,
        trace={"tables": ["nodes", "estimates"]},
    )
    places = result.nodes[result.nodes.event == "position"]
    present = places.groupby(places.slot // 10_000).size()
    assert result.nodes.node.nunique() == 46 and list(present[[10, 100, 300]]) == [11, 41, 5]
    assert present.index.max() == 388
    assert places.query("node == '0' and slot == 100_000")[["x", "y"]].to_numpy().tolist() == [
        [2554.42, 1744.04]
    ]
    assert (result.estimates.groupby("block").size() == present).all()


@pytest.mark.parametrize(
    ("file", "count", "still_until"),
    [
        ("scen-670x670-50-600-20-0", 50, 600),
        ("bonnmotion.ns_movements", 1, 0),
        ("bonnmotion_scenario.movements", 100, 0),
    ],
)
def test_movement_files(data, file, count, still_until):
    result = run(
        ["tdma-mmse"],
        blocks=9,
        network={"range_m": 400, "stations": [{"id": "mast", "x": 200, "y": 200}]},
        mobility={"file": data / "mobility" / file},
        channel={"kind": "jakes"},
        controller={"period_slots": 1_000_000, "rounds_per_block": 1},
    )
    x = result.nodes.query("event == 'position' and node != 'mast'").pivot(
        index="slot", columns="node", values="x"
    )
    assert x.shape == (9, count) and (result.estimates.status == "ok").all()
    assert (x != x.iloc[0]).any(axis=1).idxmax() == (still_until + 100) * 10_000


@pytest.mark.parametrize(
    ("file", "nodes", "edges"), [("ninux_roma_olsr.json", 147, 191), ("hannover.graphml", 31, 49)]
)
def test_topologies(data, file, nodes, edges):
    result = run(["space-time-mmse"], blocks=1, network={"kind": "graph", "file": data / "topology" / file})
    assert result.estimates.receiver.nunique() == nodes and len(result.links) == 2 * edges


def test_each_component_of_ninux_reaches_its_own_average(data):
    file = data / "topology/ninux_roma_olsr.json"
    result = run(
        blocks=1,
        schemes={"tdma": {"reuse": True}},
        network={"kind": "graph", "file": file},
        data={"kind": "consensus"},
        radio={"snr_db": np.inf},
        channel={"coherence_slots": 10**6},
        controller={"rounds_per_block": 501},
        trace={"tables": ["samples"]},
    )
    start, end = (result.samples.groupby("sender").re.agg(which) for which in ("first", "last"))
    graph = nx.Graph((link["source"], link["target"]) for link in json.loads(file.read_text())["links"])
    parts = sorted(map(list, nx.connected_components(graph)), key=len)
    assert list(map(len, parts)) == [6, 141]
    assert np.abs(end[parts[0]] - start[parts[0]].mean()).max() < 1e-9
    # The large part takes thousands of rounds, so it is held to the recursion that leads to its average.
    large = parts[1]
    degree = np.array([graph.degree[node] for node in large])
    weights = nx.to_numpy_array(graph, large) / (1 + np.maximum.outer(degree, degree))
    weights += np.diag(1 - weights.sum(axis=1))
    assert np.allclose(end[large], np.linalg.matrix_power(weights, 500) @ start[large], atol=1e-9)
    assert np.allclose(np.linalg.matrix_power(weights, 10**5) @ end[large], start[large].mean(), atol=1e-8)
