"""An interval that is likely to cover too seldom is marked, and others are not."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from traces.test_intervals import stored

import otasim
from otasim.traces import trust

LIGHT = np.random.default_rng(0).gamma(4, size=2000)


def one_receiver(snr_db, kinds=("tdma-mmse",), blocks=100, **tables):
    network = {"kind": "complete", "senders": 4, "receivers": 1}
    scenario = {"blocks": blocks, "network": network, "radio": {"snr_db": snr_db}}
    scenario |= {"controller": {"rounds_per_block": 1}, "schemes": {kind: {} for kind in kinds}}
    return otasim.run(scenario | {"trace": {"tables": ["estimates"]}} | tables, workers=1)


@pytest.mark.parametrize(("draw", "least", "most"), [("exponential", 0, 0.02), ("pareto", 0.97, 1)])
def test_heavy_tails_are_told_from_light_ones(draw, least, most):
    rng, marked = np.random.default_rng(1), []
    summary = pd.DataFrame({"mse": [1.0], "predicted_mse": 1.0, "silent_mse": 10.0})
    for _ in range(200):
        predicted = 1 + (rng.pareto(1, 100) if draw == "pareto" else rng.random(100))
        rows = pd.DataFrame(
            {"total": predicted * rng.exponential(size=100), "predicted": predicted, "count": 1}
        )
        marked.append(bool(trust.rare_errors(rows, summary, recorded=True)))
    assert least <= np.mean(marked) <= most


def test_deep_fades_at_high_snr_mark_the_mean_and_its_ratios():
    low, high = one_receiver(0, ["tdma-mmse", "tdma"]), one_receiver(40)
    assert low.mse().trusted.tolist() == [True, False]
    assert low.mse().advice[0] == "" and "median_mse" in low.mse().advice[1]
    assert low.compare("tdma-mmse", "tdma").advice[0].startswith("tdma: it inverts")
    assert low.intervals("estimate_age_slots").trusted.all()
    assert "rare errors" in high.mse().advice[0]


def test_inverting_gains_that_do_not_fade_is_trusted():
    assert one_receiver(10, ["tdma"], channel={"rician_k": np.inf}).mse().trusted.all()


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"churn": {"mean_up_seconds": 1, "mean_down_seconds": 1}}, "churn changes too slowly"),
        ({"channel": {"correlation": 0.95}}, "the channel changes too slowly"),
        ({"channel": {"kind": "jakes", "doppler_hz": 0}}, "the channel changes too slowly"),
        ({"mobility": {"kind": "random-waypoint"}}, "layout changes too slowly"),
    ],
)
def test_one_short_run_of_a_slow_world_is_marked_and_repeats_mend_it(tmp_path, tables, cause):
    def errors(repeat):
        return {"a": (range(100), LIGHT[100 * repeat : 100 * repeat + 100])}

    result = stored(tmp_path, errors, {**tables, "sweep": {"repeats": 12}}, seconds=0.6)
    assert cause in result.mse(runs=0).advice[0]
    assert result.mse().trusted[0]


def test_a_drift_marks_the_means_but_not_a_ratio_that_it_leaves_alone(tmp_path):
    level, blocks = np.linspace(3, 1, 400), range(400)
    noise = 1 + 0.1 * np.random.default_rng(2).normal(size=(2, 400))
    result = stored(tmp_path, lambda _: {"a": (blocks, level * noise[0]), "b": (blocks, level * noise[1])})
    assert result.mse().advice.str.contains("drifts").all()
    assert result.compare("a", "b").trusted[0]


def test_departures_that_were_never_seen_are_marked_where_they_would_matter():
    churn = {"mean_up_seconds": 0.5, "mean_down_seconds": 0.001, "nodes": "senders"}
    rare = one_receiver(60, churn=churn, channel={"rician_k": np.inf})
    assert "senders were lost" in rare.mse().advice[0]
    assert one_receiver(0, churn=churn, channel={"rician_k": np.inf}).mse().trusted[0]


def test_too_little_to_judge_says_what_is_lacking(tmp_path):
    assert "raise blocks" in one_receiver(0, blocks=10).mse().advice[0]
    bare = one_receiver(0, blocks=20, trace={"tables": []}, sweep={"repeats": 2})
    assert "trace.tables" in bare.mse().advice[0]
    assert "two independent units" in bare.mse(runs=0).advice[0]


def test_a_folder_of_format_1_gets_its_marks():
    assert not otasim.load(ROOT / "tests/fixtures/format-1").mse().trusted.any()  # it has two blocks
