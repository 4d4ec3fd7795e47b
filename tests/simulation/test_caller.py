"""`otasim.Simulation`: a caller's loop drives the engine."""

import gc

import numpy as np
import pandas as pd
import pytest
from support import SMALL, complex_normal

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
EXACT = {"network": SMALL, "radio": {"snr_db": np.inf}, "schemes": {"tdma": {}}}
NOISY = {"network": SMALL, "schemes": {"ours": {"kind": "space-time-mmse", "slots": 3, "iterations": 8}}}
RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def links():
    """senders × receivers of the network SMALL."""
    rows = otasim.run(EXACT | {"blocks": 1}).links
    return pd.crosstab(rows.sender, rows.receiver).to_numpy()


@pytest.mark.parametrize("scheme", ["tdma", "orthogonal", "space-time-unbiased"])
def test_without_noise_each_receiver_gets_its_mean(scheme, links):
    shares = RNG.uniform(1, 100, 8)
    given = [RNG.normal(size=8), complex_normal(RNG, 8), RNG.normal(3, size=(8, 301))]
    given += [
        complex_normal(RNG, 8, 2, 3),
        RNG.normal(size=(8, 1)).astype("f4"),
        RNG.integers(9, size=(8, 4)).T.T,
    ]
    with otasim.Simulation(EXACT | {"schemes": {scheme: {}}}) as air:
        for values in given:
            for weights in (None, shares):
                before, matrix = values.copy(), links * (1 if weights is None else shares[:, None])
                answers = air.aggregate(values, weights)
                expected = np.tensordot((matrix / matrix.sum(axis=0)).T, values, 1)
                assert answers.shape == expected.shape and answers.dtype == expected.dtype
                np.testing.assert_allclose(answers, expected, atol=1e-9, rtol=0)
                np.testing.assert_array_equal(values, before)
    assert air.result.summary.rounds[0] == 12


def test_senders_without_a_reading_sit_out_and_their_receivers_get_nan(links):
    with otasim.Simulation(EXACT) as air:
        by_dict = air.aggregate({"s2": [1.0, 2.0]})
        rows = np.full((8, 2), np.nan)
        nothing = air.aggregate(rows)
        rows[2] = 1, 2
        for answers in (by_dict, air.aggregate(rows)):
            np.testing.assert_allclose(answers, np.where(links[2, :, None], [1, 2], np.nan))
    assert np.isnan(nothing).all() and air.senders[2] == "s2" and len(air.receivers) == 5


@pytest.mark.parametrize(
    ("dimension", "knows", "world"),
    [
        (1, "amplitudes", {}),
        (40, "powers", {"controller": {"csi": "pilots"}, "channel": {"kind": "jakes"}}),
        (
            7,
            "amplitudes",
            {"churn": {"mean_up_seconds": 0.02, "mean_down_seconds": 0.002, "nodes": "receivers"}},
        ),
        (
            40,
            "powers",
            {
                "radio": {"sender_antennas": 2, "receiver_antennas": 2},
                "controller": {"csi": "pilots"},
                "churn": {"mean_up_seconds": 0.02, "mean_down_seconds": 0.002, "nodes": "receivers"},
            },
        ),
        (90, "powers", {"processes": {"jammer": {"node": "s1", "duty": 0.2}}}),
    ],
)
def test_fed_a_runs_data_it_gives_that_runs_answers(dimension, knows, world):
    data = {"dimension": dimension, "refresh": "round", "mean": 0.5, "offset": 0.5, "scale": 2}
    scenario = {**NOISY, **world, "blocks": 4, "data": data}
    scenario["controller"] = {**world.get("controller", {}), "knows": knows}
    result = otasim.run(scenario)
    with otasim.Simulation(scenario) as air:
        for _, rows in result.samples.groupby("round"):
            values = (rows.re + 1j * rows.im if dimension == 1 else rows.re).to_numpy()
            air.aggregate(values.reshape(8, dimension))
    pd.testing.assert_frame_equal(air.result.rounds, result.rounds, rtol=1e-6)


@pytest.mark.parametrize("knows", ["powers", "amplitudes"])
def test_the_relative_error_does_not_depend_on_the_values_size(knows):
    gradients = RNG.normal(size=(6, 8, 50))

    def errors(shrinking):
        with otasim.Simulation(NOISY, overrides={"controller.knows": knows}) as air:
            return [air.aggregate(each * shrinking**n) / shrinking**n for n, each in enumerate(gradients)]

    np.testing.assert_allclose(errors(1e-6), errors(1), rtol=1e-5)


def test_waiting_moves_the_clock_and_the_channel():
    def rounds(*waits):
        pilots = {"controller": {"csi": "pilots"}, "trace": {"tables": ["rounds", "metrics", "tx"]}}
        with otasim.Simulation(NOISY | pilots) as air:
            air.aggregate(np.arange(8))
            for wait in waits:
                air.wait(**wait)
            assert (air.slot, air.seconds) == (10**9 + 11, pytest.approx(1e5 + 0.0011))
            air.record(loss=2, accuracy=np.float32(0.5))
            air.aggregate(np.arange(8))
        return air.result

    result = rounds({"slots": 10**9})
    first, second = (rows.predicted_mse.to_numpy() for _, rows in result.rounds.groupby("round"))
    assert not np.allclose(first, second) and result.rounds.start_slot.max() == 10**9 + 11
    assert result.metrics[["slot", "round", "name", "value"]].to_numpy().tolist() == [
        [10**9 + 11, 0, "loss", 2],
        [10**9 + 11, 0, "accuracy", 0.5],
    ]
    pd.testing.assert_frame_equal(rounds({"seconds": 0.05}, {"slots": 10**9 - 500}).tx, result.tx)


BAD_CALLS = {
    "first axis should be the 8 senders": lambda air: air.aggregate(np.ones((7, 3))),
    "sender s0 is infinite": lambda air: air.aggregate(np.full((8, 3), np.inf)),
    "1 of the 8 values of sender s0 are NaN": lambda air: air.aggregate(np.where(np.eye(8), np.nan, 1)),
    "nobody": lambda air: air.aggregate({"nobody": 1}),
    "only receives": lambda air: air.aggregate({"r0": 1}),
    "one shape for all": lambda air: air.aggregate({"s0": [1], "s1": [1, 2]}),
    "should be numbers": lambda air: air.aggregate(["a"] * 8),
    "one array of numbers": lambda air: air.aggregate([[1], [1, 2]] * 4),
    "weight of sender s1": lambda air: air.aggregate(np.ones(8), [1, -1] * 4),
    "all weights are 0": lambda air: air.aggregate(np.ones(8), np.zeros(8)),
    "either seconds or slots": lambda air: air.wait(1, slots=1),
    "at least 0": lambda air: air.wait(-1),
    "whole number": lambda air: air.wait(slots=0.5),
    "one real number": lambda air: air.record(fine=1, loss=[1, 2]),
    "no result yet": lambda air: air.result,
}


def test_a_bad_call_names_its_cause_and_changes_nothing():
    def result(calls):
        with otasim.Simulation(NOISY, overrides={"controller.knows": "statistics"}) as air:
            for step in range(3):
                for message, call in calls.items():
                    with pytest.raises(otasim.InputError, match=message):
                        call(air)
                air.aggregate(np.arange(24).reshape(8, 3) - step)
        with pytest.raises(otasim.InputError, match="closed"):
            air.aggregate(np.ones(8))
        assert air.close() is air.result
        return air.result

    with_bad, without = result(BAD_CALLS), result({})
    for table in ("summary", "rounds", "metrics"):
        pd.testing.assert_frame_equal(with_bad.table(table), without.table(table))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "quickstart"}, "choose one with scheme="),
        ({"scenario": NOISY, "scheme": "our"}, "did you mean 'ours'"),
        ({"scenario": NOISY | {"sweep": {"radio.snr_db": [0, 5]}}}, r'overrides=\{"radio.snr_db": 0\}'),
        ({"scenario": NOISY, "repeat": -1}, "repeat = -1"),
    ],
)
def test_a_simulation_is_one_scheme_in_one_setting(arguments, message):
    with pytest.raises(otasim.InputError, match=message):
        otasim.Simulation(**arguments)


def test_a_loop_that_fails_or_forgets_to_close_keeps_its_rounds(tmp_path):
    with pytest.raises(ZeroDivisionError), otasim.Simulation(NOISY, out=tmp_path / "failed") as air:
        for step in (2, 1, 0):
            air.aggregate(np.ones((8, 4)))
            air.record(loss=1 / step)
    forgotten = otasim.Simulation(NOISY, out=tmp_path / "forgotten")
    forgotten.aggregate(np.ones(8))
    del forgotten
    gc.collect()
    result = otasim.load(tmp_path / "failed")
    assert (result.summary.rounds[0], len(result.metrics), result.mse().mse[0] > 0) == (3, 2, True)
    assert set(result.tables) == {"summary", "rounds", "designs", "metrics", "events"}
    assert result.scenario["controller"]["knows"] == "powers"
    assert otasim.load(tmp_path / "forgotten").summary.rounds[0] == 1


def test_a_simulation_without_rounds_has_a_result():
    result = otasim.Simulation(NOISY, overrides={"trace.tables": ["links", "nodes", "rounds"]}).close()
    assert result.summary.rounds[0] == 0 and result.rounds.empty


class Tensor:
    """What otasim uses of a PyTorch tensor that needs its gradient, which NumPy alone cannot read."""

    def __init__(self, values, tracked=True):
        self.values, self.tracked = values, tracked

    def detach(self):
        return Tensor(self.values, tracked=False)

    resolve_conj = resolve_neg = double = lambda self: self

    def is_complex(self):
        return False

    def numpy(self, *_, **__):
        if self.tracked:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        return self.values

    __array__ = numpy


def test_tensors_are_read_alone_in_lists_and_in_dicts():
    values = RNG.normal(size=(8, 3))
    with otasim.Simulation(EXACT) as air:
        expected, rows = air.aggregate(values), list(map(Tensor, values))
        for given in (Tensor(values), rows, dict(zip(air.senders, rows, strict=True))):
            np.testing.assert_allclose(air.aggregate(given), expected, atol=1e-9)


def test_a_loop_that_gains_nothing_from_the_air_is_told():
    with otasim.Simulation(EXACT | {"radio": {"snr_db": -20}}) as air:
        air.aggregate(np.random.default_rng(1).normal(size=(8, 20)))
    assert any("better than silence" in text for text in air.result.warnings)


@pytest.mark.parametrize("blocks", [1, 10**6])
def test_rounds_that_the_scenario_would_run_count_against_no_limit(blocks, links):
    with otasim.Simulation(EXACT | {"blocks": blocks, "channel": {"coherence_slots": 10**9}}) as air:
        values = RNG.normal(size=(8, 50))
        assert air.aggregate(values) == pytest.approx(links.T @ values / links.sum(axis=0)[:, None])
    assert len(air.result.designs) == 1
