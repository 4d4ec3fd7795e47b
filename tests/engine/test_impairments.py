"""Measured error against its prediction, under everything that makes an estimate stale."""

import pytest
from engine.clusters import ratios, run_clusters

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")

JAKES, PILOTS = {"kind": "jakes", "coherence_slots": None}, {"csi": "pilots"}
DRIFT, WALK = {"frequency_error_hz": 25}, {"linewidth_hz": 15}
WIDE = {"subcarriers": 12, "spacing_hz": 60e3}
SPREAD = {"delay_spread_s": 4e-7}
SHARED = PILOTS | {"subband": 4, "rounds_per_block": 1}
CASES = {
    "frequency errors": {"radio": DRIFT},
    "phase noise": {"radio": WALK},
    "a line of sight that turns": {"speed": 6, "channel": JAKES | {"rician_k": 10}},
    "quantised feedback": {"controller": {"feedback_bits": 3}},
    "several estimates": {"channel": JAKES | {"doppler_hz": 60}, "controller": PILOTS | {"predict_from": 3}},
    "reciprocal": {"duplex": True, "channel": JAKES | {"doppler_hz": 60, "reciprocal": True}},
    "all together": {
        "speed": 4,
        "duplex": True,
        "radio": DRIFT | WALK,
        "channel": JAKES | {"rician_k": 3, "reciprocal": True},
        "controller": PILOTS | {"predict_from": 3, "feedback_bits": 4},
    },
    "subbands": {"radio": WIDE, "channel": SPREAD, "controller": SHARED},
    "timing errors": {"radio": WIDE | {"timing_error_s": 1e-6}, "controller": SHARED},
    "subbands, timing errors and Doppler": {
        "radio": WIDE | {"timing_error_s": 5e-7},
        "channel": JAKES | SPREAD | {"doppler_hz": 60},
        "controller": SHARED,
    },
}


@pytest.mark.parametrize("case", CASES)
def test_errors_agree_with_their_predictions(case, tmp_path):
    tables = CASES[case]
    if "subcarriers" in tables.get("radio", {}):
        across = {"spread": "frequency"}
        schemes = {
            "frequency": {"kind": "space-time-mmse", "slots": 3, "iterations": 6, **across},
            "orthogonal": {"reuse": True, **across},
        }
        tables = tables | {"schemes": schemes, "data": {"dimension": 12}, "blocks": 1}
    for scheme, row in ratios(run_clusters(tmp_path, 150, **tables)).iterrows():
        assert row["sem"] < 0.08, f"{scheme}: too few clusters to tell"
        assert abs(row["mean"] - 1) < 4 * row["sem"], f"{scheme}: {row['mean']:.3f} ± {row['sem']:.3f}"


def test_eight_estimates_more_than_halve_the_error_on_a_slow_channel():
    def mse(count):
        scenario = {
            "blocks": 11,
            "radio": {"snr_db": 20},
            "channel": {"kind": "jakes", "doppler_hz": 30},
            "controller": PILOTS | {"period_slots": 80, "rounds_per_block": 1, "predict_from": count},
            "schemes": {"space-time-mmse": {"slots": 14, "iterations": 20}},
            "trace": {"tables": ["rounds"]},
        }
        return otasim.run(scenario).rounds.query("block >= 7").squared_error.mean()

    assert mse(8) <= 0.55 * mse(1)
