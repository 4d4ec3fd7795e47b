"""Channels that age, pilots that cost, and designs that know it."""

import numpy as np
import pytest
from support import assert_predictions_hold, hasty, run, schemes, values

import otasim

ESTIMATES = {"tables": ["estimates", "designs"]}


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize(
    "channel",
    [
        {"kind": "jakes", "doppler_hz": 0},
        {"kind": "jakes", "doppler_hz": 100},
        {"kind": "jakes", "doppler_hz": 400, "rician_k": 3},
        {"kind": "gauss-markov", "doppler_hz": 400},
        {"kind": "block", "coherence_slots": 7, "correlation": 0.8},
    ],
    ids=lambda channel: "-".join(map(str, channel.values())),
)
def test_predictions_allow_for_estimation_and_ageing(channel, csi):
    # A channel that never moves is one draw, so the blocks are independent only through the data and noise.
    controller = {"csi": csi, "period_slots": 997, "latency_slots": 1, "rounds_per_block": 2}
    kinds = ["tdma", "space-time-mmse"] if csi == "perfect" else ["tdma-mmse", "space-time"]
    result = run(blocks=70, schemes=hasty(kinds), channel=channel, controller=controller, trace=ESTIMATES)
    assert_predictions_hold(result)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_predictions_hold_for_rounds_that_span_blocks(csi):
    controller = {"csi": csi, "period_slots": 3 if csi == "perfect" else 11, "latency_slots": 1}
    channel = {"kind": "jakes", "doppler_hz": 400}
    result = run(
        blocks=200,
        schemes=hasty(["tdma", "tdma-mmse", "space-time"], 5),
        channel=channel,
        controller=controller,
        data={"dimension": 3},
        trace=ESTIMATES,
    )
    assert_predictions_hold(result, batch=10)
    assert set(result.designs[result.designs.replaces].scheme) == {"tdma", "tdma-mmse"}


def test_predictions_hold_where_movement_sets_the_doppler():
    result = run(
        ["tdma-mmse", "space-time"],
        blocks=80,
        network={"senders": 6, "receivers": "all", "range_m": 200},
        mobility={"kind": "random-waypoint", "speed_mps": [10, 40]},
        channel={"kind": "jakes"},
        radio={"snr_db": 30},
        controller={"period_slots": 2000, "rounds_per_block": 2},
        trace=ESTIMATES,
    )
    assert_predictions_hold(result)


def test_later_rounds_of_a_block_are_older_and_worse():
    rows = run(
        ["space-time"], 5, 30, channel={"kind": "jakes", "doppler_hz": 100}, radio={"snr_db": 30}
    ).estimates
    by_start = rows.groupby(rows.start_slot % 42)[["predicted_mse", "estimate_age_slots"]].median()
    assert list(by_start.index) == list(range(0, 40, 5))  # a block lasts 0.423 / 0.01 slots
    assert by_start.predicted_mse.is_monotonic_increasing
    assert np.allclose(np.diff(by_start.estimate_age_slots), 5)


def aware_and_not(doppler_hz, blocks):
    result = otasim.run(
        "coherence",
        {"channel.doppler_hz": doppler_hz, "blocks": blocks, "schemes.tdma-mmse": None, "trace": ESTIMATES},
        workers=1,
    )
    return result.estimates.groupby(["block", "scheme"]).squared_error.mean().unstack()


def test_the_ageing_aware_design_halves_the_error_on_the_papers_network():
    errors = aware_and_not(200, 10).mean()
    assert errors["aware"] < 0.5 * errors["unaware"]
    assert errors["aware"] == pytest.approx(0.0094, rel=0.25)


@pytest.mark.parametrize("doppler_hz", [0, 10, 100, 400])
def test_the_ageing_aware_design_is_never_worse(doppler_hz):
    errors = aware_and_not(doppler_hz, 4)
    difference = errors["aware"] - errors["unaware"]
    assert difference.mean() <= 3 * difference.sem()


@pytest.mark.parametrize("kind", ["space-time-mmse", "space-time"])
def test_auto_lands_within_its_margin_of_the_best_fixed_number(kind):
    choices = {str(slots): {"kind": kind, "slots": slots} for slots in [*range(1, 13), "auto"]}
    designs = run(
        blocks=2,
        schemes=choices,
        trace={"tables": ["designs"]},
        network={"senders": 14, "receivers": 8, "degree": 5},
        channel={"kind": "jakes", "doppler_hz": 300},
        controller={"period_slots": 500, "rounds_per_block": 1},
    ).designs
    errors = designs.pivot(index="block", columns="scheme", values="predicted_mse")
    assert (errors["auto"] <= 1.05 * errors.drop(columns="auto").min(axis=1)).all()
    chosen = designs[designs.scheme == "auto"].slots
    for block, slots in enumerate(chosen):  # and no fewer would do
        assert slots == 1 or errors[str(slots - 1)][block] > 1.04 * errors.loc[block].min()


def test_tdma_uses_newer_estimates_for_its_later_slots():
    # Without noise TDMA is exact only if each slot was designed for the gains that it met.
    result = run(
        ["tdma", "space-time-unbiased"], channel={"coherence_slots": 2}, radio={"snr_db": np.inf}, blocks=20
    )
    errors = result.estimates[result.estimates.slot < 40].groupby("scheme").squared_error
    assert errors.max()["tdma"] < 1e-20 and errors.mean()["space-time-unbiased"] > 1e-3


def test_a_round_that_overruns_finishes_and_the_next_starts_after_it():
    rows = run(["space-time"], slots=25, blocks=6, channel={"coherence_slots": 10}).estimates
    assert rows[["block", "start_slot", "slot"]].drop_duplicates().to_numpy().tolist() == [
        [0, 0, 24],
        [2, 25, 49],
        [5, 50, 74],
    ]


def test_pilots_go_through_the_medium_and_share_slots():
    ring = {"nodes": list(range(12)), "edges": [[node, (node + 1) % 12] for node in range(12)]}
    result = run(
        network={"graph": ring},
        radio={"pilot_energy": 4, "snr_db": np.inf},
        controller={"csi": "pilots", "latency_slots": 3},
        blocks=2,
    )
    pilots = result.tx[result.tx.pilot]
    assert sorted(pilots.slot.unique()) == [0, 1, 60, 61] and len(pilots) == 24
    assert np.allclose(values(pilots), 2) and pilots["round"].isna().all()
    assert result.estimates.start_slot.min() == 5 and result.estimates.squared_error.max() < 1e-20


def test_the_papers_network_needs_fifty_pilot_slots_and_its_block_stays_on_the_fadings_grid():
    designs = otasim.run({"blocks": 2, "controller": {"csi": "pilots"}, "schemes": schemes(["tdma"])}).designs
    assert set(designs.pilot_slots) == {50} and list(designs.slot[:2]) == [50, 110]


def test_every_antenna_has_a_pilot_slot():
    result = run(
        network={"kind": "complete", "senders": 3, "receivers": 2},
        radio={"sender_antennas": 2},
        controller={"csi": "pilots"},
    )
    assert set(result.designs.pilot_slots) == {6}


def test_a_period_too_short_for_its_pilots_is_an_error():
    with pytest.raises(
        otasim.InputError, match=r"period_slots = 40 is too short.*50 pilot slots.*at least 51"
    ):
        otasim.run({"controller": {"csi": "pilots", "period_slots": 40}})


def test_more_slots_than_receivers_help_against_ageing():
    kind = "space-time-mmse"
    result = run(
        blocks=8,  # in the last, the descent's first steps gain next to nothing
        network={"kind": "complete", "senders": 10, "receivers": 3},
        radio={"snr_db": 30},
        channel={"kind": "jakes", "doppler_hz": 100},
        controller={"latency_slots": 5, "rounds_per_block": 1, "period_slots": 50},
        schemes={str(slots): {"kind": kind, "slots": slots} for slots in (3, 12)},
        trace=ESTIMATES,
    )
    expected = result.designs.pivot(index="block", columns="scheme", values="predicted_mse")
    assert (expected["12"] < 0.5 * expected["3"]).all() and result.compare("12", "3").ratio[0] < 1
    auto = {"auto": {"kind": kind, "slots": "auto", "max_slots": 12, "iterations": 40}}
    assert otasim.run({**result.scenario, "blocks": 1, "schemes": auto}).designs.slots[0] > 3


@pytest.mark.parametrize(
    ("world", "within"),
    [
        ({"channel": {"coherence_slots": 10}, "controller": {"rounds_per_block": 3}}, 0.1),
        ({"data": {"dimension": 3, "refresh": "round"}, "controller": {"rounds_per_block": 1}}, 0.03),
        ({"data": {"function": "norm", "mean": 100, "std": 10}, "controller": {"rounds_per_block": 1}}, 0.1),
    ],
    ids=["overrun", "odd", "nonlinear"],
)
def test_a_designs_prediction_is_that_of_its_answers(world, within):
    result = run(blocks=8, schemes=hasty(["space-time-mmse"]), radio={"snr_db": 20}, trace=ESTIMATES, **world)
    assert result.designs.predicted_mse.mean() == pytest.approx(result.summary.predicted_mse[0], rel=within)
