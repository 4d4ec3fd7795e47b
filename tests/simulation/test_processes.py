"""Users' own SimPy processes, and the two that are built in."""

import numpy as np
import pandas as pd
import pytest
from support import SMALL, run, values

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
ONE_RECEIVER = {"kind": "complete", "senders": 4, "receivers": 1}


def with_process(function, kinds=("tdma-mmse",), options=None, **tables):
    otasim.register("process", function.__name__)(function)
    return run(kinds, processes={"own": {"kind": function.__name__, **(options or {})}}, **tables)


@pytest.mark.parametrize("world", [{}, {"data": {"dimension": 300}, "controller": {"csi": "pilots"}}])
def test_a_batterys_sender_stops_where_its_energy_says(world):
    result = run(["tdma-mmse", "space-time"], processes={"battery": {"capacity": 147}}, **world)
    left = result.events.set_index(["scheme", "node"]).slot
    assert len(left) > 8 and set(result.events.event) == {"leave"}
    for key, rows in result.tx.groupby(["scheme", "sender"]):
        spent = np.cumsum(np.abs(values(rows)) ** 2)
        assert (spent[:-1] < 147).all() and (spent[-1] >= 147) == (key in left)
        assert key not in left or left[key] == rows.slot.max() + 1


@pytest.mark.parametrize("dimension", [1, 60])
def test_a_jammer_adds_its_power_through_its_gain(dimension):
    def tables(**processes):
        return run(blocks=8, network=ONE_RECEIVER, data={"dimension": dimension}, processes=processes)

    quiet, jammed = tables(), tables(jammer={"node": "s0", "power": 3, "duty": 0.5})
    gains = quiet.links[quiet.links.sender == "s0"]
    expected = 3 * 0.5 * np.abs(values(gains) * values(quiet.decoders)) ** 2
    added = np.abs(values(jammed.estimates, "estimate_") - values(quiet.estimates, "estimate_")) ** 2
    ratio = added / expected[quiet.estimates.block]
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.std() / np.sqrt(8 * 60))
    raw = jammed.tx[jammed.tx.raw]
    assert np.allclose(np.abs(values(raw)) ** 2, 3) and len(raw) == pytest.approx(240, abs=4 * 120**0.5)
    assert jammed.summary.energy[0] - quiet.summary.energy[0] == pytest.approx(3 * len(raw))


@pytest.mark.parametrize("dimension", [1, 45])
def test_a_process_that_only_watches_changes_no_number(dimension):
    def ticks(sim):
        while True:
            yield sim.timeout(int(sim.rng.integers(1, 9)))
            sim.record(energy=sum(sim.energy.values()))

    def watch(sim):
        sim.env.process(ticks(sim))
        while True:
            ended = yield sim.round_ended
            sim.record(predicted=ended.predicted_mse, first=ended.answers[0, 0].real)

    world = {"data": {"dimension": dimension}, "controller": {"csi": "pilots"}, "channel": {"kind": "jakes"}}
    plain, watched = (
        run(["tdma-mmse", "space-time"], **world),
        with_process(watch, ["tdma-mmse", "space-time"], **world),
    )
    for table in ("summary", "estimates", "tx", "rx", "links"):
        pd.testing.assert_frame_equal(plain.table(table), watched.table(table), rtol=1e-9)
    seen = dict(list(watched.metrics.groupby("name")))
    rounds = plain.rounds.groupby(["scheme", "round"], sort=False)
    np.testing.assert_allclose(seen["predicted"].value, rounds.predicted_mse.mean())
    np.testing.assert_array_equal(seen["predicted"].slot, rounds.slot.max() + 1)
    for row in seen["energy"].iloc[::9].itertuples():
        before = plain.tx[(plain.tx.scheme == row.scheme) & (plain.tx.slot < row.slot)]
        assert row.value == pytest.approx(np.sum(np.abs(values(before)) ** 2))
    first, second = (rows.slot.to_numpy()[:20] for _, rows in seen["energy"].groupby("scheme"))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_measuring_on_a_high_prediction_lowers_the_error(csi):
    def remeasure(sim, above):
        while True:
            if (yield sim.round_ended).predicted_mse > above:
                sim.measure()

    world = {
        "network": ONE_RECEIVER,
        "radio": {"snr_db": 30},
        "channel": {"kind": "jakes", "doppler_hz": 150},
        "controller": {"period_slots": 50, "csi": csi},
        "schemes": {"tdma-mmse": {"ageing_aware": False}},
    }
    plain, alert = run(["tdma-mmse"], **world), with_process(remeasure, options={"above": 0.05}, **world)
    assert alert.summary.mse[0] < 0.6 * plain.summary.mse[0]
    assert alert.summary.seconds[0] == plain.summary.seconds[0]
    assert (alert.rounds.start_slot // 50 == alert.rounds.block).all()
    assert set(alert.events.event) == {"measure"} and len(alert.designs) > len(plain.designs)


def test_leaving_and_joining_are_as_churn():
    def curfew(sim, node):
        yield sim.timeout(77)
        sim.leave(node)
        yield sim.timeout(100)
        sim.join(node)

    events = [{"slot": 77, "node": "s3", "event": "leave"}, {"slot": 177, "node": "s3", "event": "join"}]
    by_process, by_churn = (
        with_process(curfew, options={"node": "s3"}),
        run(["tdma-mmse"], churn={"events": events}),
    )
    pd.testing.assert_frame_equal(by_process.estimates, by_churn.estimates)
    assert by_process.events[["slot", "node", "event"]].to_dict("records") == events


def test_processes_run_in_workers():
    def spend(sim):
        yield sim.timeout(50)
        sim.record(drawn=sim.rng.random(), energy=sim.energy["s0"])

    otasim.register("process", "spend")(spend)
    scenario = {"blocks": 1, "network": SMALL, "processes": {"spend": {}}, "sweep": {"repeats": 2}}
    here, there = (otasim.run(scenario, workers=workers).metrics for workers in (1, 2))
    pd.testing.assert_frame_equal(here, there)
    drawn = here[here.name == "drawn"].groupby("run").value
    assert (drawn.nunique() == 1).all() and drawn.first().is_unique and len(here) == 8


def test_an_exception_names_the_process_its_file_and_its_line(tmp_path):
    def faulty(sim):
        yield sim.timeout(10)
        sim.record(ratio=1 / 0)

    line = faulty.__code__.co_firstlineno + 2
    message = rf"processes.own: process faulty raised ZeroDivisionError.*test_processes.py, line {line}"
    with pytest.raises(otasim.InputError, match=message):
        with_process(faulty)
    scenario = {"network": SMALL, "schemes": {"tdma": {}}, "processes": {"own": {"kind": "faulty"}}}
    with otasim.Simulation(scenario, out=tmp_path) as air:
        air.aggregate(np.arange(8))
        with pytest.raises(otasim.InputError, match=message):
            air.aggregate(np.ones((8, 10)))
        with pytest.raises(otasim.InputError, match="stopped at an error"):
            air.wait(slots=1)
    assert otasim.load(tmp_path).summary.rounds[0] == 1


@pytest.mark.parametrize(
    ("processes", "message"),
    [
        ({"batery": {}}, "did you mean 'battery'"),
        ({"battery": {}}, "missing a required argument: 'capacity'"),
        ({"battery": {"capasity": 1}}, "did you mean 'capacity'"),
        ({"battery": {"capacity": -1}}, "capacity = -1"),
        ({"jammer": {"node": "r0"}}, "only receives"),
        ({"jammer": {"node": "s0", "duty": 2}}, "duty = 2"),
    ],
)
def test_a_processs_bad_options_are_named(processes, message):
    with pytest.raises(otasim.InputError, match=message):
        run(processes=processes)
