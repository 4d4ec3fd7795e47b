"""The tables, checked against each other without the engine's help."""

import numpy as np
import pandas as pd
import pytest
from support import KINDS, SMALL, assert_predictions_hold, hasty, heard_values, noise_in, run, schemes, values

import otasim

MOVING = {
    "network": {
        "senders": 8,
        "receivers": "all",
        "area_m": [30, 30],
        "range_m": 12,
        "interference_range_m": 18,
    },
    "mobility": {"kind": "random-waypoint", "speed_mps": [50, 200]},
    "channel": {"kind": "jakes", "path_loss_exponent": 2, "reference_m": 5, "shadowing_db": 3},
    "churn": {"mean_up_seconds": 0.01, "mean_down_seconds": 0.002},
    "controller": {"period_slots": 30},
}
WORLDS = {
    "block": {},
    "overrun": {"channel": {"coherence_slots": 3, "rician_k": 2}},
    "pilots": {
        "channel": {"kind": "jakes", "doppler_hz": 200},
        "controller": {"csi": "pilots", "period_slots": 11},
    },
    "markov": {"channel": {"kind": "gauss-markov"}, "data": {"dimension": 3}},
    "antennas": {"radio": {"sender_antennas": 2, "receiver_antennas": 3}, "controller": {"csi": "pilots"}},
    "wide": {"network": {"senders": 90, "receivers": 50, "degree": 2}, "channel": {"kind": "jakes"}},
    "moving": {**MOVING, "radio": {"self_interference_db": -10}},
}


@pytest.mark.parametrize("world", WORLDS)
def test_without_noise_rx_is_the_sum_of_gain_times_tx(world):
    radio = {**WORLDS[world].get("radio", {}), "snr_db": np.inf}
    result = run(["tdma", "space-time"], blocks=6, **{**WORLDS[world], "radio": radio})
    assert np.abs(values(result.rx)).max() > 0.1
    assert np.abs(noise_in(result)).max() < 1e-10


def test_the_rest_is_circular_white_noise_of_the_stated_power():
    noise = noise_in(run(["space-time"], blocks=20, radio={"p_max": 1, "snr_db": 20}))
    slack = 4 * 0.01 / np.sqrt(len(noise))
    assert len(noise) == 20 * 60 * 5
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(0.01, abs=slack)
    assert [noise.real.var(), noise.imag.var()] == pytest.approx([0.005, 0.005], abs=slack)
    assert abs(np.mean(noise**2)) < 1.5 * slack
    for lag in (1, 5):  # the next receiver, and the next slot
        assert abs(np.mean(noise[lag:] * noise[:-lag].conj())) < slack


@pytest.mark.parametrize("world", [{"controller": {"period_slots": 30}}, MOVING], ids=["still", "moving"])
def test_every_truth_follows_from_samples_and_links(world):
    rows = heard_values(run(["tdma", "space-time"], blocks=10, **world), lambda block: 30 * block)
    known = rows.dropna(subset="heard")
    assert len(known) > 100 and rows[rows.heard.isna()].truth_re.isna().all()
    assert np.allclose(values(known, "truth_"), known.heard.map(np.mean).to_numpy(complex))
    assert (known.senders == known.heard.map(len)).all()
    error = np.abs(values(known, "estimate_") - values(known, "truth_")) ** 2
    assert np.allclose(known.squared_error, error, equal_nan=True)


@pytest.mark.parametrize(
    "world",
    [
        {},
        WORLDS["overrun"],
        WORLDS["antennas"],
        {"data": {"refresh": "round"}, "controller": {"knows": "amplitudes"}},
    ],
    ids=["still", "replaced", "antennas", "each-round"],
)
def test_no_sender_exceeds_p_max_where_amplitudes_are_known(world):
    result = run(KINDS, blocks=1, **world)
    keys = ["scheme", "round", "sender"]
    spent = result.tx.assign(energy=np.abs(values(result.tx)) ** 2).groupby(keys).energy.sum()
    assert 9.99 < spent.max() <= 10 * (1 + 1e-9)
    stated = result.samples.set_index(keys).energy
    assert np.allclose(stated, spent.reindex(stated.index, fill_value=0))
    assert np.allclose(
        result.summary.set_index("scheme").energy.sort_index(),
        (result.tx.re**2 + result.tx.im**2).groupby(result.tx.scheme).sum(),
    )


def test_with_statistics_the_limit_holds_on_average():
    samples = run(["space-time-mmse"], blocks=15, data={"refresh": "round"}).samples
    assert samples.energy.max() > 20
    assert samples.energy.mean() < 10 * (1 + 4 / np.sqrt(len(samples)))


@pytest.mark.parametrize(
    "world",
    [
        {"controller": {"rounds_per_block": 1}},
        {
            "data": {"refresh": "round", "mean": 3, "std": 2, "offset": 1},
            "controller": {"rounds_per_block": 4},
        },
        {"data": {"real": True}, "controller": {"rounds_per_block": 2}},
        {"data": {"dimension": 5}, "controller": {"rounds_per_block": 1}},
        {
            "radio": {"sender_antennas": 2, "receiver_antennas": 2},
            "controller": {"rounds_per_block": 1, "csi": "pilots"},
        },
    ],
    ids=["amplitudes", "correlated", "real", "vectors", "antennas"],
)
def test_errors_agree_with_their_predictions(world):
    kinds = hasty(["tdma", "tdma-mmse", "space-time-mmse"] if len(world) > 1 else KINDS)
    assert_predictions_hold(run(schemes=kinds, blocks=70, trace={"tables": ["estimates"]}, **world))


def test_the_papers_headline_ratio():
    result = otasim.run(
        {
            "blocks": 50,
            "data": {"refresh": "never"},
            "controller": {"rounds_per_block": 1},
            "schemes": schemes(["space-time", "tdma"], 30),
            "trace": {"tables": ["samples"]},
        }
    )
    predicted = result.summary.set_index("scheme").predicted_mse
    assert 0.045 < predicted["space-time"] / predicted["tdma"] < 0.07
    assert (result.samples.groupby("sender").re.nunique() == 1).all()


def test_the_summary_follows_from_the_estimates():
    result = run(["tdma-mmse"], blocks=10, controller={"csi": "pilots"}, data={"offset": 0.5})
    rows, summary = result.estimates, result.summary.iloc[0]
    pilots = result.tx[result.tx.pilot]
    assert summary.rounds == rows["round"].nunique()
    assert summary.mse == pytest.approx(rows.squared_error.mean())
    assert summary.median_mse == pytest.approx(rows.groupby("round").squared_error.mean().median())
    assert summary.predicted_mse == pytest.approx(rows.predicted_mse.mean())
    assert summary.silent_mse == pytest.approx(np.mean(np.abs(values(rows, "truth_") - 0.5) ** 2))
    assert summary.answers_per_second == pytest.approx(len(rows) / (600 * 1e-4))
    assert summary.pilot_share == pytest.approx(pilots.slot.nunique() / 600)
    assert summary.energy_per_answer == pytest.approx(
        (result.samples.energy.sum() + 10 * len(pilots)) / len(rows)
    )
    assert summary.estimate_age_slots == pytest.approx(rows.estimate_age_slots.mean())


def test_tables_and_other_schemes_change_no_number():
    full = run(["tdma", "space-time-mmse"], **MOVING)
    lean = run(["space-time-mmse"], trace={"tables": ["estimates"]}, **MOVING)
    same = full.estimates[full.estimates.scheme == "space-time-mmse"].reset_index(drop=True)
    pd.testing.assert_frame_equal(same, lean.estimates, check_exact=True)


def test_schemes_of_different_lengths_see_the_same_data():
    samples = run(["tdma", "space-time"], slots=2, data={"refresh": "round"}).samples
    samples["within"] = samples["round"] - samples.groupby(["scheme", "block"])["round"].transform("min")
    both = samples.pivot(index=["block", "within", "sender"], columns="scheme", values="re").dropna()
    assert len(both) == 5 * 12 * 8 and (both["tdma"] == both["space-time"]).all() and both["tdma"].is_unique


@pytest.mark.parametrize("kind", KINDS)
def test_scaling_energy_and_noise_together_changes_nothing(kind):
    errors = [
        run([kind], blocks=2, radio={"p_max": p_max}, trace={"tables": []}).summary.mse[0]
        for p_max in (10, 1e-7)
    ]
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)


def test_a_million_slots_end_on_time_and_idle_ones_are_not_recorded():
    result = run(blocks=10, slot_seconds=1e-3, controller={"period_slots": 100_000, "rounds_per_block": 1})
    assert result.summary.seconds[0] == 1000.0
    assert list(result.estimates.start_slot.unique()) == list(range(0, 1_000_000, 100_000))
    assert len(result.links) == 10 * 24


def test_too_few_slots_are_a_status_and_a_best_effort():
    with pytest.warns(otasim.InputWarning, match="about 3 are needed"):
        result = run(["space-time-unbiased"], slots=2, network=SMALL)
    assert set(result.estimates.status) == set(result.designs.status) == {"too-few-slots"}
    assert result.estimates.squared_error.notna().all() and not result.designs.converged.any()
    assert result.summary.best_effort[0] == len(result.estimates)


def test_designs_hold_their_certified_bounds():
    designs = run(schemes=schemes(KINDS, certify=True), blocks=2).designs
    assert (designs.lower_bound <= designs.predicted_mse).all()
    tight = designs[designs.scheme.isin(["space-time-mmse", "space-time-unbiased"])]
    assert (tight.lower_bound > 0.98 * tight.predicted_mse).all()


def test_a_slowly_changing_channel_starts_from_the_last_design():
    world = {"network": {}, "data": {"refresh": "never"}, "controller": {"rounds_per_block": 1}}
    iterations = [
        run(
            ["space-time-mmse"], 14, 10, channel={"correlation": correlation}, **world
        ).designs.iterations.mean()
        for correlation in (0, 0.9999)
    ]
    assert iterations[1] < 0.8 * iterations[0]
