"""Intervals cover the true value about as often as they claim, whatever the rows have in common."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from study import fake

from otasim.scenario import load_study
from otasim.traces.intervals import Units
from otasim.traces.units import batches, memory_blocks

TRIALS = 400


def stored(folder, errors, scenario=None, **summary):
    """A result in which `errors(repeat)` gives each scheme's blocks and squared errors."""

    def simulate(setup, label, repeat, recorder, progress):
        if label == next(iter(setup.scenario.schemes)):  # the first writes for all
            given = {scheme: tuple(map(np.array, pair)) for scheme, pair in errors(repeat).items()}
            fake.write_errors(recorder, repeat, given, **summary)
        return {}

    study = load_study({"trace": {"tables": ["estimates"]}, **(scenario or {})})
    return fake.run(study, folder, simulate)


def units(totals, counts):
    return Units("block", pd.DataFrame(totals), pd.DataFrame(counts))


def share_covered(rows, low, high, truth):
    return np.mean([row[low] <= truth <= row[high] for row in rows])


@pytest.mark.parametrize("count", [10, 100])
def test_coverage_with_uneven_rounds_and_skewed_errors(count):
    rng = np.random.default_rng(count)
    means, pairs = [], []
    for _ in range(TRIALS):
        fading = rng.exponential(size=count)
        rounds = {"a": rng.integers(1, 5, count), "b": (np.arange(count) % 5 > 0).astype(int)}
        level = {"a": 1.0, "b": 4.0}
        drawn = units({k: level[k] * fading * rng.gamma(8 * n, 1 / 8) for k, n in rounds.items()}, rounds)
        means.append(drawn.mean("a", 0.95))
        pairs.append(drawn.compare("a", "b", 0.95))
    least = 0.92 if count == 100 else 0.85
    assert least < share_covered(means, "low", "high", 1) < 0.98
    assert least < share_covered(pairs, "difference_low", "difference_high", -3) < 0.98
    assert least < share_covered(pairs, "ratio_low", "ratio_high", 0.25) < 0.98


def test_batches_restore_the_coverage_that_correlated_blocks_lose():
    rng, blocks = np.random.default_rng(1), np.arange(2000)
    batch = batches(blocks, memory_blocks(load_study({"channel": {"correlation": 0.95}}).points[0].scenario))
    naive, batched = [], []
    for _ in range(TRIALS):
        gains = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(2, 2200)))[:, 200:]
        errors = (gains**2).mean(axis=0)
        naive.append(units({"a": errors}, {"a": np.ones(2000)}).mean("a", 0.95))
        batched.append(units({"a": np.bincount(batch, errors)}, {"a": np.bincount(batch)}).mean("a", 0.95))
    assert share_covered(naive, "low", "high", 1) < 0.5
    assert 0.91 < share_covered(batched, "low", "high", 1) < 0.98


def test_with_equal_counts_the_difference_is_a_paired_t_test(tmp_path):
    a, b = np.random.default_rng(2).exponential(size=(2, 6))
    result = stored(tmp_path, lambda i: {"a": ([0], [a[i]]), "b": ([0], [b[i]])}, {"sweep": {"repeats": 6}})
    (row,) = result.compare("a", "b", confidence=0.9).itertuples()
    assert (row.unit, row.units) == ("repeat", 6)
    expected = stats.ttest_rel(a, b).confidence_interval(0.9)
    assert (row.difference_low, row.difference_high) == pytest.approx(expected)
    assert row.ratio == pytest.approx(a.mean() / b.mean())


def test_more_rows_of_the_same_blocks_narrow_nothing(tmp_path):
    blocks, errors = np.arange(30), np.random.default_rng(3).exponential(size=30)
    rows = {"once": (blocks, errors), "often": (blocks.repeat(50), errors.repeat(50))}
    once, often = stored(tmp_path, lambda _: rows).mse().itertuples()
    assert (often.unit, often.units, often.answers) == ("block", 30, 1500)
    assert (often.low, often.high) == pytest.approx((once.low, once.high))


@pytest.mark.parametrize("repeats", [1, 2])
def test_rows_without_an_estimate_are_counted_and_not_averaged(tmp_path, repeats):
    rows = {"some": ([0, 1, 1, 2], [2, 4, np.nan, np.nan]), "none": ([0, 1, 2], [np.nan] * 3)}
    result = stored(tmp_path, lambda _: rows, {"sweep": {"repeats": repeats}})
    some, none = result.mse().itertuples()
    assert (some.mse, some.units, some.unanswered) == (3, 2, 2 * repeats)
    assert np.isnan([none.mse, none.low, none.high]).all() and none.units == 0
    assert result.compare("some", "none")[["ratio", "difference_low"]].isna().all(axis=None)


def test_a_repeat_weighs_as_much_as_it_answered(tmp_path):
    rows = [{"a": ([0], [8.0])}, {"a": ([0, 1, 2], [0.0] * 3)}]
    result = stored(tmp_path, rows.__getitem__, {"sweep": {"repeats": 2}})
    assert result.mse().mse[0] == result.estimates.squared_error.mean() == 2
    assert result.intervals("rounds").rounds[0] == 2


def test_no_error_at_all_has_an_interval_of_zero(tmp_path):
    result = stored(tmp_path, lambda _: {"exact": ([0, 1], [0.0, 0.0]), "noisy": ([0, 1], [1.0, 2.0])})
    assert result.mse().loc[0, ["mse", "low", "high"]].tolist() == [0, 0, 0]
    assert result.compare("noisy", "exact").ratio[0] == np.inf


@pytest.mark.parametrize(
    ("scenario", "unit", "count"),
    [
        ({}, "block", 100),
        ({"controller": {"period_slots": 120}}, "block", 100),
        ({"controller": {"period_slots": 15}}, "batch", 5),
        ({"controller": {"period_slots": 1}}, "batch", 1),
        ({"controller": {"csi": "pilots"}}, "block", 100),
        ({"channel": {"kind": "jakes"}}, "batch", 10),
        ({"channel": {"correlation": 0.9}}, "batch", 3),
        ({"mobility": {"kind": "random-waypoint"}}, "batch", 10),
        ({"data": {"kind": "consensus"}}, "batch", 10),
        ({"churn": {"mean_up_seconds": 1, "mean_down_seconds": 1}}, "batch", 10),
        ({"trace": {"tables": []}}, "repeat", 1),
    ],
)
def test_the_unit_follows_from_the_scenario(tmp_path, scenario, unit, count):
    (row,) = stored(tmp_path, lambda _: {"a": (range(100), np.arange(100.0))}, scenario).mse().itertuples()
    assert (row.unit, row.units, row.mse) == (unit, count, 49.5)
    assert np.isnan(row.low) == (count == 1)


def test_rounds_that_outlast_their_blocks_are_batched(tmp_path):
    rows = {"short": (range(100), np.ones(100)), "long": (range(0, 100, 2), np.full(50, 2.0))}
    (row,) = stored(tmp_path, lambda _: rows).compare("short", "long").itertuples()
    assert (row.unit, row.units, row.ratio) == ("batch", 10, 0.5)


def test_skewed_errors_widen_the_upper_end_enough():
    rng = np.random.default_rng(4)
    drawn = [units({"a": rng.lognormal(0, 1.2, 30)}, {"a": np.ones(30)}) for _ in range(TRIALS)]
    assert share_covered([each.mean("a", 0.95) for each in drawn], "low", "high", np.exp(0.72)) > 0.9
