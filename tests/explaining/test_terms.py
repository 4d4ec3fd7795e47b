"""The terms of an error add up, follow their definitions, and vanish with their causes."""

import numpy as np
import pytest
from explaining.by_hand import assert_terms_add_up, terms_by_hand
from support import hasty

import otasim
from otasim import plugins
from otasim.traces.explaining import TERMS, gains, terms

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
TWO = hasty(["space-time-mmse", "tdma-mmse"], 3)
PLACED = {"kind": "geometric", "senders": 7, "receivers": 3, "range_m": 60, "area_m": [90, 90]}
QUIET = {
    "blocks": 3,
    "slot_seconds": 1e-3,
    "network": PLACED,
    "radio": {"snr_db": np.inf},
    "controller": {"period_slots": 30, "rounds_per_block": 2},
    "channel": {"coherence_slots": 30},
    "schemes": {"tdma": {}},
}
COMING_AND_GOING = {"mean_up_seconds": 0.03, "mean_down_seconds": 0.005, "nodes": "senders"}
BUSY = {
    "network": PLACED | {"range_m": 50, "interference_range_m": 75},
    "radio": {"snr_db": 15, "sender_antennas": 2, "receiver_antennas": 2},
    "channel": {"kind": "jakes", "doppler_hz": 5, "coherence_slots": None},
    "mobility": {"kind": "random-waypoint", "speed_mps": [200, 400]},
    "controller": {"csi": "pilots", "latency_slots": 2, "period_slots": 22, "rounds_per_block": 1},
    "churn": COMING_AND_GOING,
    "data": {"dimension": 5, "mean": 20, "std": 3},
    "schemes": TWO,
}
RADIO = {"snr_db": 15, "subcarriers": 8, "spacing_hz": 15e3, "timing_error_s": 2e-6}
WIDE = {
    "radio": RADIO,
    "channel": BUSY["channel"] | {"delay_spread_s": 3e-6},
    "controller": BUSY["controller"] | {"subband": 3},
    "data": {"dimension": 21},
    "blocks": 2,
}
CASES = {
    "busy": BUSY,
    "complex scalars": BUSY | {"data": {"mean": 2}, "radio": {"snr_db": 15}},
    "symbols longer than a block": {
        "network": {
            "kind": "random",
            "senders": 6,
            "receivers": 7,
            "degree": 4,
            "range_m": None,
            "area_m": None,
        },
        "channel": {"coherence_slots": 3},
        "controller": {"period_slots": 3, "rounds_per_block": 1},
        "churn": COMING_AND_GOING,
        "data": {"dimension": 3},
        "blocks": 12,
        "schemes": hasty(["tdma", "space-time"], 5),
    },
    "subcarriers, across time": BUSY | WIDE | {"radio": RADIO | {"receiver_antennas": 2}},
    "subcarriers, across frequency": BUSY
    | WIDE
    | {"schemes": {kind: each | {"spread": "frequency"} for kind, each in TWO.items()}},
    "oscillators, prediction and feedback": BUSY
    | {
        "radio": {"snr_db": 15, "frequency_error_hz": 3, "linewidth_hz": 1},
        "controller": BUSY["controller"] | {"predict_from": 3, "feedback_bits": 3},
    },
    "a jammer and a battery": BUSY
    | {
        "network": PLACED | {"range_m": 200},
        "churn": {},
        "processes": {"jammer": {"node": "s1", "power": 1, "duty": 0.5}, "battery": {"capacity": 45}},
    },
    "a node hears itself": {
        "network": {"receivers": "all", "senders": 5, "include_self": True},
        "radio": {"snr_db": 10, "self_interference_db": -10},
        "schemes": TWO,
    },
}


def run(*changes):
    scenario = dict(QUIET)
    for change in changes:
        for name, value in change.items():
            merges = isinstance(value, dict) and name != "schemes"
            merged = scenario.get(name, {}) | value if merges else value
            scenario[name] = (
                {key: each for key, each in merged.items() if each is not None} if merges else merged
            )
    return otasim.run(scenario, workers=1)


def budget(result):
    return result.error_budget().set_index("term").mean_square


@pytest.mark.parametrize("case", CASES)
def test_each_term_of_each_sender_is_what_its_definition_gives(case):
    result = run(CASES[case])
    assert_terms_add_up(result)
    answers = result.estimates.dropna(subset="squared_error").sample(frac=1, random_state=0)
    for row in answers.sort_values("lost_senders", kind="stable").groupby("scheme").tail(1).itertuples():
        which = row.scheme, row.round, row.receiver
        found = result.explain(*which, component=getattr(row, "component", 0))
        expected = terms_by_hand(result, *which, getattr(row, "component", 0))
        assert list(found.term.unique()) == list(TERMS)
        for term in found.itertuples():
            name = term.term, term.sender if isinstance(term.sender, str) else None
            assert complex(term.re, term.im) == pytest.approx(expected.pop(name, 0), abs=1e-9), name
        assert not any(expected.values())
        error = [row.estimate_re - row.truth_re, row.estimate_im - row.truth_im]
        assert [found.re.sum(), found.im.sum()] == pytest.approx(error, abs=1e-9)


def test_the_terms_add_up_for_every_scheme():
    kinds = [
        kind
        for kind in plugins.names("scheme")
        if plugins.find("scheme", kind).__module__.startswith("otasim.")
    ]
    assert_terms_add_up(run(BUSY, {"blocks": 1, "schemes": {kind: {} for kind in kinds} | hasty()}))


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        (None, {}),
        ("bias", {"schemes": hasty(["space-time"], 1)}),
        ("noise", {"radio": {"snr_db": 10}}),
        ("ageing", {"channel": {"kind": "jakes"}}),
        ("lost", {"churn": COMING_AND_GOING, "controller": {"rounds_per_block": 9}}),
        ("function", {"data": {"function": "smooth-max"}}),
    ],
)
def test_one_cause_gives_one_term(cause, change):
    found = budget(run(change))
    present = set(found.index[found > 1e-20]) - {"cross"}
    assert present == {cause} - {None}


def test_pilots_and_neighbours_add_their_terms_and_no_others():
    noisy = {"radio": {"snr_db": 10}, "schemes": hasty(["space-time-mmse"], 2)}
    for term, change in {
        "estimation": {"controller": {"csi": "pilots"}},
        "interference": {"network": {"range_m": 40, "interference_range_m": 90}},
    }.items():
        found = budget(run(noisy, change))
        assert set(found.index[found != 0]) == {term, "bias", "noise", "cross"}


@pytest.mark.parametrize("function", ["variance", "geometric-mean", "majority"])
def test_a_nonlinear_function_has_the_error_of_its_sum_and_what_its_last_step_adds(function):
    data = {"function": function, "mean": 10, "threshold": 10, "dimension": 3}
    result = run({"radio": {"snr_db": 25}, "data": data})
    assert_terms_add_up(result)
    if function == "geometric-mean":
        row = result.estimates.dropna().iloc[-1]
        found = result.explain("tdma", row["round"], row.receiver, component=2).groupby("term").re.sum()
        assert found.noise == pytest.approx(np.log(row.estimate_re / row.truth_re), abs=1e-12)


@pytest.mark.parametrize("data", [{}, {"dimension": 2, "mean": 5, "std": 3}])
def test_the_mean_square_of_noise_is_the_predicted_noise(data):
    """A design that stays as it is gives independent Gaussian noises, so each square has a known spread."""
    network = {"kind": "complete", "senders": 3, "receivers": 20, "range_m": None, "area_m": None}
    still = {"channel": {"rician_k": np.inf}, "controller": {"period_slots": 400, "rounds_per_block": 100}}
    ours = {"blocks": 1, "schemes": hasty(["tdma-mmse"]), "radio": {"snr_db": 10}, "data": data}
    result = run({"network": network}, still, ours)
    relative_error = np.sqrt(2 / result.summary.answers[0])
    assert budget(result).noise == pytest.approx(result.summary.predicted_noise[0], rel=4 * relative_error)


def test_the_budget_adds_up_to_the_mse_of_each_point_however_the_tables_are_read(monkeypatch):
    tables = ["estimates", "samples", "tx", "rx", "links", "precoders", "decoders", "csi"]
    sweep = {"sweep": {"repeats": 2, "radio.receiver_antennas": [1, 2]}, "trace": {"tables": tables}}
    result = run(BUSY, sweep, {"schemes": {"tdma-mmse": TWO["tdma-mmse"]}})
    found = result.error_budget()
    assert list(found.term) == [*TERMS, "cross"] * 2
    totals = found.groupby("radio.receiver_antennas")[["mean_square", "share"]].sum()
    np.testing.assert_allclose(totals.mean_square, result.mse().mse, rtol=1e-9)
    np.testing.assert_allclose(totals.share, 1)
    whole = result.error_budget(runs=0).mean_square
    for module, limit in ((terms, "_NUMBERS"), (terms, "_PATHS"), (gains, "_PIECE_ROWS")):
        monkeypatch.setattr(module, limit, 100)
    np.testing.assert_allclose(otasim.load(result.folder).error_budget(runs=0).mean_square, whole, rtol=1e-9)
