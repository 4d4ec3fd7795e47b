"""Path loss, line of sight, shadowing and cells, as the links and nodes tables show them."""

import numpy as np
import pandas as pd
import pytest
from support import links_at, values

import otasim
from otasim.errors import InputError, InputWarning

MAST = [{"id": "mast", "x": 0, "y": 0}]
pytestmark = pytest.mark.filterwarnings("ignore::otasim.errors.InputWarning")


def run(**tables):
    quick = {"blocks": 1, "schemes": {"tdma": {}}, "trace": {"tables": ["links", "nodes"]}}
    return otasim.run(quick | {"controller": {"rounds_per_block": 1}} | tables)


def at(tmp_path, metres, **network):
    """Senders at these distances from one station."""
    pd.DataFrame({"id": range(len(metres)), "x": metres, "y": 0}).to_csv(
        file := tmp_path / "xy.csv", index=False
    )
    return {"kind": "positions", "file": str(file), "stations": MAST, "range_m": 1e5, **network}


def losses(links):
    return -10 * np.log10(links.mean_power.to_numpy())


def test_the_losses_that_ns3_tests(data, tmp_path):
    table = pd.read_csv(data / "3gpp/pathloss_ns3_vectors.csv")
    assert len(table) == 24
    for (model, seen), rows in table.groupby(["scenario", "los"]):
        channel = {"path_loss": model, "line_of_sight": bool(seen), "shadowing_db": 0}
        links = run(network=at(tmp_path, rows.d2d_m), radio={"carrier_hz": 5e9}, channel=channel).links
        np.testing.assert_allclose(losses(links), rows.loss_db, atol=0.05)


def test_free_space_counts_the_heights(tmp_path):
    network = at(tmp_path, [0, 400], sender_height_m=2, receiver_height_m=302)
    links = run(network=network, radio={"carrier_hz": 1e9}, channel={"path_loss": "free-space"}).links
    np.testing.assert_allclose(losses(links), 92.45 + 20 * np.log10([0.3, 0.5]), atol=0.005)  # km and GHz


def test_a_reference_at_one_kilometre_needs_its_loss(tmp_path):
    law, network = {"path_loss_exponent": 3.76, "reference_m": 1000}, at(tmp_path, [10, 100, 2000])
    with pytest.warns(InputWarning, match="reference_loss_db"):
        run(network=network, channel=law)
    result = run(network=network, channel=law | {"reference_loss_db": 128.1})
    np.testing.assert_allclose(losses(result.links), [52.9, 90.5, 139.419], atol=1e-3)
    assert not any("reference" in text for text in result.warnings)


def test_a_model_warns_outside_its_range_also_when_a_node_gets_there_later(tmp_path):
    (file := tmp_path / "moves.csv").write_text("time,node,x,y\n0,a,20,0\n1,a,0,0\n")
    moving = {"network": {"stations": MAST}, "mobility": {"file": str(file)}, "slot_seconds": 1e-3}

    def told(**tables):
        return [
            text for text in run(**moving, channel={"path_loss": "umi"}, **tables).warnings if "umi" in text
        ]

    assert not told()
    (text,) = told(blocks=12)
    assert "ground distances from 10 to 5000 m" in text
    assert "carrier_hz" in told(radio={"carrier_hz": 1e8})[0]


def test_dbm_equal_the_same_setting_as_a_ratio_and_the_saved_scenario_repeats_them(tmp_path):
    cells = {
        "blocks": 3,
        "network": {"kind": "cells", "cells": 3, "senders": 8},
        "channel": {"path_loss": "umi"},
        "controller": {"csi": "pilots"},
        "schemes": {"tdma-mmse": {}},
    }
    dbm = {"power_dbm": 20, "bandwidth_hz": 1e7, "noise_figure_db": 7}
    first = otasim.run(cells | {"radio": dbm}, out=tmp_path / "dbm")
    ratio = otasim.run(cells | {"radio": {"p_max": 100, "snr_db": 20 + 174 - 70 - 7, "budget": "slot"}})
    for other in (ratio, otasim.run(tmp_path / "dbm/scenario.toml")):
        np.testing.assert_allclose(other.estimates.squared_error, first.estimates.squared_error, rtol=1e-7)


@pytest.mark.parametrize(
    ("model", "metres", "share"),
    [("uma", 100, 0.3477), ("umi", 50, 0.5196), ("inh", 60, 0.5127), ("umi", 18, 1)],
)
def test_the_share_of_links_with_a_line_of_sight(tmp_path, model, metres, share):
    network, channel = at(tmp_path, [metres] * 2000), {"path_loss": model, "shadowing_db": 0}
    found = losses(run(network=network, channel=channel).links)
    assert abs(np.mean(found == found.min()) - share) <= 4 * np.sqrt(share * (1 - share) / 2000)


@pytest.mark.parametrize(("seen", "deviation", "distance"), [(True, 4, 10), (False, 7.82, 13)])
def test_shadowing_has_the_standards_spread_and_decays_with_the_way_gone(tmp_path, seen, deviation, distance):
    count, speed = 1500, distance / 10  # in metres a slot
    rows = [(t, node, 100, speed * t) for node in range(count) for t in (0, 100)]
    pd.DataFrame(rows, columns=["time", "node", "x", "y"]).to_csv(file := tmp_path / "moves.csv", index=False)

    def decibels(**shadowing):
        links = run(
            slot_seconds=1,
            network={"stations": MAST, "range_m": 1000},
            mobility={"file": str(file)},
            channel={"path_loss": "umi", "line_of_sight": seen, "coherence_slots": 21, **shadowing},
        ).links
        return losses(links).reshape(21, count)

    shadow = (decibels() - decibels(shadowing_db=0)) / deviation
    for lag in (0, 3, 10, 20):
        products = shadow[lag] * shadow[0]
        assert abs(products.mean() - np.exp(-lag / 10)) < 4 * products.std() / np.sqrt(count)


def positions(result, slot=0):
    nodes = result.nodes.query("event == 'position' and slot == @slot").set_index("node")
    return nodes.x + 1j * nodes.y


def test_senders_fill_the_hexagons_evenly():
    result = run(
        network={
            "kind": "cells",
            "cells": 19,
            "cell_radius_m": 50,
            "senders": 3000,
            "interference_range_m": 0,
        }
    )
    xy, links = positions(result), result.links
    assert len(links) == 3000 and links.receiver.nunique() == 19
    centres = np.sort(np.abs(xy[links.receiver.unique()]))
    np.testing.assert_allclose(centres, np.repeat([0, 86.6, 150, 173.2], [1, 6, 6, 6]), atol=0.01)
    squared = np.abs(xy[links.sender].to_numpy() - xy[links.receiver].to_numpy()) ** 2 / 50**2
    assert squared.max() < 1 and abs(squared.mean() - 5 / 12) < 4 * squared.std() / np.sqrt(3000)


@pytest.mark.parametrize("association", ["nearest", "strongest"])
def test_the_best_receiver_serves_as_nodes_move_and_receivers_leave(association):
    def moving(**network):
        return run(
            blocks=5,
            slot_seconds=0.08,
            network={"kind": "cells", "senders": 12, "association": association, **network},
            mobility={"kind": "random-waypoint", "speed_mps": [20, 30]},
            channel={"path_loss": "umi", "coherence_slots": 10},
            churn={"events": [{"slot": 25, "node": "r0", "event": "leave"}]},
        )

    result, served = moving(), []
    for slot in range(0, 50, 10):
        links, xy = links_at(result.links, [slot]).reset_index(drop=True), positions(result, slot)
        assert len(links) == 12 * (7 if slot < 25 else 6)
        links["near"] = -np.abs(xy[links.sender].to_numpy() - xy[links.receiver].to_numpy())
        best = links.groupby("sender")["near" if association == "nearest" else "mean_power"].idxmax()
        assert sorted(best) == list(links.index[links.state == "link"])
        served.append(tuple(links.receiver[best]))
    assert len(set(served)) > 3
    alone = moving(interference_range_m=0).links.query("state != 'gone'")
    np.testing.assert_allclose(values(alone), values(result.links.query("state == 'link'")), rtol=1e-9)


def test_a_path_loss_model_of_ones_own(tmp_path):
    @otasim.register("path-loss", "walls")
    class Walls(otasim.PathLoss):
        def loss_db(self, distances, line_of_sight):
            return self.options["db"] * (distances.ground // 5)

    network = at(tmp_path, [4, 12])
    assert losses(
        run(network=network, channel={"path_loss": "walls", "options": {"db": 6}}).links
    ) == pytest.approx([0, 12])
    with pytest.raises(InputError, match="walls should return finite real numbers from loss_db"):
        run(network=network, channel={"path_loss": "walls", "options": {"db": float("nan")}})
    with pytest.raises(InputError, match=r"channel\.path_loss needs nodes with positions"):
        run(channel={"path_loss": "walls"})
