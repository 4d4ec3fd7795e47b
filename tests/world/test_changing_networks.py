"""Nodes that move, fail and return."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import KINDS, SMALL, hasty, run, values

import otasim

NO_NOISE = {"snr_db": np.inf}
EVERY_SECOND = {"period_slots": 10_000, "rounds_per_block": 1}


def script(*events):
    return {"events": [{"slot": slot, "node": node, "event": event} for slot, node, event in events]}


def test_a_sender_that_stops_mid_round_is_silent_and_missed():
    result = run(
        ["space-time-unbiased"],
        network={"kind": "complete", "senders": 6, "receivers": 5},
        radio=NO_NOISE,
        churn=script((62, "s3", "leave"), (130, "s3", "join")),
        blocks=4,
    )
    sent, rows = result.tx[result.tx.sender == "s3"].slot, result.estimates
    assert sent[sent < 180].max() == 61 and sent[sent > 62].min() == 180
    assert (rows.lost_senders == (rows.block == 1)).all()
    assert list(rows.groupby("block").senders.first()) == [6, 6, 5, 6]
    assert rows[rows.block != 1].squared_error.max() < 1e-14 < rows[rows.block == 1].squared_error.min()
    missing = values(result.samples.query("sender == 's3' and block == 1"))[0]
    assert np.allclose(rows[rows.start_slot.between(65, 119)].squared_error, abs(missing / 6) ** 2)
    events = result.nodes[result.nodes.slot > 0]
    assert events[["slot", "node", "event"]].to_numpy().tolist() == [[62, "s3", "leave"], [130, "s3", "join"]]
    assert set(result.links.query("slot == 62").state) == {"gone"}


def test_a_receiver_that_leaves_has_a_status_until_the_controller_knows():
    result = run(churn=script((12, "r1", "leave"), (13, "r1", "join")), blocks=2)
    rows = result.estimates[result.estimates.receiver == "r1"]
    assert list(rows.status) == ["ok"] * 2 + ["receiver-left"] * 10 + ["ok"] * 12
    assert rows.squared_error.isna().sum() == result.summary.unanswered[0] == 10
    heard = result.rx[result.rx.receiver == "r1"].slot
    assert list(heard) == [*range(12), *range(60, 120)]


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("channel", ["block", "jakes", "gauss-markov"])
def test_a_network_that_empties_and_refills_keeps_running(csi, channel):
    nodes = [f"s{n}" for n in range(8)] + [f"r{n}" for n in range(5)]
    churn = script(*[(slot, node, event) for slot, event in ((63, "leave"), (200, "join")) for node in nodes])
    controller, trace = {"csi": csi, "rounds_per_block": 1}, {"tables": ["estimates", "designs"]}
    result = run(KINDS, churn=churn, channel={"kind": channel}, controller=controller, trace=trace)
    for _, rows in result.estimates.groupby("scheme"):
        assert list(rows[rows.status == "ok"].block.unique()) == [0, 4]
    assert set(result.designs[result.designs.block.isin([2, 3])].status) == {"no-links"}


def test_a_receiver_without_a_sender_and_a_sender_without_a_receiver():
    graph = {"nodes": ["a", "idle", "x", "lonely"], "edges": [["a", "x"]]}
    result = run(
        KINDS, network={"graph": graph, "receivers": ["x", "lonely"]}, controller={"rounds_per_block": 1}
    )
    assert result.estimates.groupby("receiver").status.unique().map(list).to_dict() == {
        "lonely": ["no-senders"],
        "x": ["ok"],
    }
    assert set(result.tx.sender) == {"a"} and (result.summary.unanswered == 5).all()


def test_random_churn_keeps_its_share_of_time_from_the_start():
    churn = {"mean_up_seconds": 3, "mean_down_seconds": 1, "nodes": "senders"}
    network = {"senders": 400, "receivers": 1, "degree": 1}
    result = run(network=network, churn=churn, controller=EVERY_SECOND, blocks=20)
    present = result.estimates.senders / 400
    assert np.abs(present - 0.75).max() < 4 * np.sqrt(0.75 * 0.25 / 400)
    leaves = (result.nodes.event == "leave").sum()
    assert leaves == pytest.approx(400 * 20 / 4, abs=4 * np.sqrt(2000))


def test_positions_and_path_loss_are_on_time(tmp_path):
    (tmp_path / "track.csv").write_text("time,node,x,y\n0,car,0,0\n10,car,100,0\n")
    result = run(
        network={"range_m": 25, "stations": [{"id": "mast", "x": 0, "y": 0}]},
        mobility={"file": tmp_path / "track.csv"},
        channel={"rician_k": np.inf, "path_loss_exponent": 2},
        controller=EVERY_SECOND,
        blocks=4,
    )
    assert list(result.nodes.query("node == 'car' and event == 'position'").x) == [0, 10, 20, 30]
    links = result.links[result.links.slot % 10_000 == 0]
    assert np.allclose(np.abs(values(links)), [1, 1 / 10, 1 / 20, 0])  # two nodes in one place: a gain of 1
    assert list(result.estimates.status) == ["ok", "ok", "ok", "no-senders"]


def test_a_link_ends_in_the_slot_in_which_its_sender_leaves_the_range(tmp_path):
    (tmp_path / "track.csv").write_text("time,node,x,y\n0,car,0,0\n100,car,100,0\n0,parked,1,1\n")
    result = run(
        slot_seconds=1,
        network={"range_m": 20.5, "interference_range_m": 30.5, "stations": [{"id": "mast", "x": 0, "y": 0}]},
        mobility={"file": tmp_path / "track.csv"},
        blocks=1,
    )
    car = result.links[result.links.sender == "car"]
    assert list(zip(car.slot, car.state, strict=True)) == [(0, "link"), (21, "interference"), (31, "gone")]
    assert (result.estimates.lost_senders == (result.estimates.slot >= 31)).all()


@pytest.mark.parametrize("pause", [0, 60])
def test_random_waypoint_starts_in_its_steady_state(pause):
    count = 1500
    nodes = run(
        network={
            "senders": count,
            "area_m": [1000, 1000],
            "range_m": 30,
            "stations": [{"id": "m", "x": 500, "y": 500}],
        },
        mobility={"kind": "random-waypoint", "speed_mps": [1, 20], "pause_seconds": pause},
        slot_seconds=1e-2,
        controller={"period_slots": 200, "rounds_per_block": 1},
        trace={"tables": ["nodes"]},
        blocks=75,
    ).nodes.query("event == 'position' and node != 'm'")
    xy = nodes.x.to_numpy().reshape(75, count) + 1j * nodes.y.to_numpy().reshape(75, count)
    speed = np.abs(np.diff(xy, axis=0)) / 2
    expected = 6.34 * 82.2 / (82.2 + pause)  # a leg of 521 m on average takes 82.2 s
    for moment in (0, 10, 73):
        assert speed[moment].mean() == pytest.approx(expected, abs=4 * speed[moment].std() / np.sqrt(count))
    spread = np.abs(xy[[0, -1]] - (500 + 500j))
    assert abs(np.diff(spread.mean(axis=1))[0]) < 4 * spread.std() * np.sqrt(2 / count)


def test_ids_with_gaps_and_of_any_type(tmp_path):
    graph = nx.Graph([(0, 2), (2, 7), (7, 10)])
    nx.write_graphml(graph, tmp_path / "net.graphml")
    results = [
        run(network={"kind": "graph", "file": source}, churn=script((60, 10, "leave")), blocks=2)
        for source in (tmp_path / "net.graphml", graph)
    ]
    receivers = results[0].estimates.groupby("block").receiver.unique().map(list)
    assert list(receivers) == [["0", "2", "7", "10"], ["0", "2", "7"]]
    pd.testing.assert_frame_equal(results[0].estimates, results[1].estimates)


@pytest.mark.parametrize(
    "world",
    [
        {},
        {"controller": {"csi": "pilots"}, "radio": {"receiver_antennas": 2}},
        {"channel": {"coherence_slots": 4}, "churn": script((7, "s1", "leave"))},
        {
            "network": {"senders": 6, "receivers": 2, "range_m": 60, "interference_range_m": 80},
            "mobility": {"kind": "random-waypoint", "speed_mps": [500, 900]},
            "channel": {"path_loss_exponent": 2, "reference_m": 30},
        },
    ],
    ids=["still", "pilots", "overrun", "moving"],
)
@pytest.mark.parametrize("form", ["folder", "csv"])
@pytest.mark.filterwarnings("ignore:.*where channel.file gives the links")
def test_replaying_the_links_table_reproduces_the_estimates(tmp_path, world, form):
    world = world | {
        "schemes": hasty(["tdma", "space-time-mmse"], 5),
        "trace": {"tables": ["estimates", "links"]},
    }
    first = run(**world)
    file = first.folder / "links"
    if form == "csv":
        first.links.to_csv(file := tmp_path / "links.csv", index=False)
    clock = {key: value for key, value in world.get("channel", {}).items() if key == "coherence_slots"}
    again = run(**{**world, "channel": {**clock, "kind": "trace", "file": file}})
    pd.testing.assert_frame_equal(first.estimates, again.estimates, rtol=1e-9)


def test_a_measured_channel_brings_its_own_nodes_and_keeps_its_digits(tmp_path):
    (tmp_path / "gains.csv").write_text(
        "slot,sender,receiver,re,im\n0,a,hub,1,2\n0,b,hub,0.5,0\n60,b,hub,0,0\n"
    )
    result = otasim.run({"blocks": 2, "channel": {"file": tmp_path / "gains.csv"}, "schemes": {"tdma": {}}})
    assert list(values(pd.read_parquet(result.folder / "links"))) == [1 + 2j, 0.5, 0]
    assert list(result.estimates.groupby("block").status.first()) == ["ok", "zero-gain"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"churn": script((1, "s33", "leave"))}, "names 's33', which is no node; did you mean 's3'"),
        ({"churn": script((1, "s3", "leave"), (2, "s3", "leave"))}, "twice in a row"),
        ({"network": {**SMALL, "degree": 6}}, "only 5 receivers"),
        ({"network": {"receivers": 0}}, "no receiver"),
        ({"channel": {"path_loss_exponent": 3}}, "need nodes with positions"),
        (
            {"network": {"kind": "geometric", "stations": [{"id": "s1", "x": 0, "y": 0}]}},
            "id of another node",
        ),
    ],
)
def test_a_network_that_makes_no_sense_is_named(tables, message):
    with pytest.raises(otasim.InputError, match=message):
        run(**tables)
