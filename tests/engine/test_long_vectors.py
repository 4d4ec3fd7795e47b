"""Vectors that outlast their block, and the one period that all schemes share."""

import numpy as np
import pandas as pd
import pytest
from support import BASELINES, KINDS, hasty, run, values

import otasim

ROUNDS = {"tables": ["rounds", "designs"]}
NO_NOISE = {"snr_db": np.inf}
RIVALS = {"ours": {"kind": "space-time-mmse", "iterations": 30}, "tdma": {"kind": "tdma-mmse"}}
FEW = {"senders": 4, "receivers": 2, "degree": 2}


def inverting(problem):
    """A plugin with exact weights, in a slot for each receiver."""
    precoders = np.divide(problem.weights, problem.gains, where=problem.links, out=0 * problem.gains)
    size = np.sqrt((np.abs(precoders) ** 2).sum(axis=1) * problem.amplitudes**2 / problem.p_max).max()
    return otasim.Design(precoders / size, np.eye(problem.receivers) * size)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("coherence", [17, 23])
def test_each_symbol_starts_on_the_newest_design(csi, coherence):
    # Without noise a symbol is exact only if it was designed for the gains that it met.
    otasim.register("scheme", "inverting")(inverting)
    result = run(
        blocks=3,
        schemes={"tdma": {}, "space-time-unbiased": {"slots": 5}, "inverting": {}},
        radio=NO_NOISE,
        channel={"coherence_slots": coherence},
        controller={"csi": csi},
        data={"dimension": 41},
    )
    assert (result.rounds.slot - result.rounds.start_slot).min() > 4 * coherence
    assert result.estimates.squared_error.max() < 1e-12
    sent = result.tx[~result.tx.pilot].groupby(["scheme", "round", "symbol"])
    assert (sent.design.nunique() == 1).all()
    assert (sent.slot.min() // coherence == sent.slot.max() // coherence).all()


def test_a_round_keeps_the_senders_and_weights_of_its_start():
    events = [{"slot": 30, "node": "s0", "event": "leave"}, {"slot": 30, "node": "s1", "event": "join"}]
    result = run(
        blocks=1,
        network={"kind": "complete", "senders": 4, "receivers": 1},
        radio=NO_NOISE,
        channel={"coherence_slots": 10},
        churn={"events": events},
        data={"dimension": 100},
    )
    data = result.samples.pivot(index="component", columns="sender", values="re")
    assert list(data) == ["s0", "s2", "s3"] and "s1" not in set(result.tx.sender)
    np.testing.assert_allclose(result.estimates.truth_re, data.mean(axis=1))
    missing = np.where(data.index >= 60, data.s0 / 3, 0)  # two components a slot
    np.testing.assert_allclose(result.estimates.estimate_re, data.mean(axis=1) - missing, atol=1e-9)
    assert (result.estimates.lost_senders == 1).all()


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_a_long_vector_has_the_error_of_one_that_fits_its_block(csi):
    def errors(dimension, blocks):
        controller = {"knows": "statistics", "csi": csi}
        tables = {"radio": {"snr_db": 10}, "data": {"dimension": dimension}, "trace": {"tables": []}}
        return run(blocks=blocks, schemes=RIVALS, controller=controller, **tables).summary.predicted_mse

    # Both meet the same 40 channels, but for the few that the long vector's last round adds.
    np.testing.assert_allclose(errors(200, 40), errors(20, 40), rtol=0.05)


@pytest.mark.parametrize(
    ("dimension", "blocks", "coherence", "csi", "half"),
    [  # each half of the schemes meets each length, and each kind of CSI
        (2, 80, 12, "perfect", 0),
        (2, 80, 12, "pilots", 1),
        (200, 30, 90, "perfect", 1),
        (200, 30, 90, "pilots", 0),
        (20_000, 1, 5000, "perfect", 0),
        (20_000, 1, 5000, "pilots", 1),
    ],
)
def test_errors_agree_with_predictions_at_any_length(dimension, blocks, coherence, csi, half):
    kinds = [*KINDS, *BASELINES][half::2]
    every = hasty(slots=2) | {kind: {} for kind in BASELINES}
    result = run(
        blocks=blocks,
        network=FEW,
        schemes={kind: every[kind] for kind in kinds},
        radio={"pilot_energy": 1000} if csi == "pilots" else {},
        channel={"coherence_slots": coherence},
        controller={"csi": csi, "rounds_per_block": 1},
        data={"dimension": dimension},
        trace={"tables": ["estimates"]},
    )
    rows = result.estimates.dropna(subset="squared_error")
    ratio = rows.squared_error / rows.predicted_mse
    # An estimate's error is one draw for its whole block, so with pilots only blocks are independent.
    piece = rows.component // (2 if csi == "perfect" else min(coherence, dimension))
    by_piece = ratio.groupby([rows.scheme, rows["round"], piece]).mean().groupby("scheme")
    assert set(rows.scheme) == set(kinds)
    assert (by_piece.sem() < 0.13).all()
    assert (abs(by_piece.mean() - 1) < 4 * by_piece.sem()).all(), by_piece.mean()


def on_a_still_channel(dimension, blocks, **controller):
    return run(
        blocks=blocks,
        network={"kind": "complete", "senders": 5, "receivers": 1},
        channel={"rician_k": np.inf, "coherence_slots": 1000},
        data={"dimension": dimension},
        controller={"rounds_per_block": 1, **controller},
    )


def test_the_error_does_not_grow_with_the_vector():
    short, middle, long = (
        on_a_still_channel(*sizes).summary.predicted_mse[0] for sizes in [(2, 100), (20, 100), (400, 8)]
    )
    # Five unit gains at 10 dB give 1 / (25 × 10), times the largest of five mean squares.
    assert short == pytest.approx(0.004 * sum(1 / k for k in range(1, 6)), rel=0.16)
    assert short > middle > long == pytest.approx(0.0043, rel=0.04)
    for dimension in (2, 400):
        with_statistics = on_a_still_channel(dimension, 2, knows="statistics")
        assert with_statistics.summary.predicted_mse[0] == pytest.approx(0.004, rel=0.01)


@pytest.mark.parametrize("dimension", [2, 7, 400])
def test_with_powers_the_limit_holds_on_average_over_a_round(dimension):
    tx = on_a_still_channel(dimension, 3).tx
    spent = pd.Series(np.abs(values(tx)) ** 2).groupby([tx["round"], tx.sender]).sum() / -(-dimension // 2)
    np.testing.assert_allclose(spent.groupby("round").max(), 10)


@pytest.mark.parametrize(
    ("channel", "latency", "period"),
    [
        ({"coherence_slots": 14}, 0, 14),
        ({"coherence_slots": 8}, 0, 16),
        ({"coherence_slots": 3}, 0, 9),
        ({"coherence_slots": 5}, 2, 15),
        ({"kind": "jakes", "coherence_slots": 30}, 0, 30),
        ({"kind": "jakes", "coherence_slots": 10}, 3, 22),
    ],
)
def test_the_default_period_follows_from_the_world_alone(channel, latency, period):
    def tables(**controller):
        return run(
            blocks=4,
            network={"kind": "complete", "senders": 8, "receivers": 3},
            schemes={str(slots): {"kind": "space-time", "slots": slots} for slots in (1, 20)},
            channel=channel,
            controller={"csi": "pilots", "latency_slots": latency, **controller},
            trace={"tables": ["tx", "estimates"]},
        )

    default = tables()
    for _, slots in default.tx[default.tx.pilot].groupby("scheme").slot:
        assert sorted(set(slots))[:32] == [block * period + slot for block in range(4) for slot in range(8)]
    pd.testing.assert_frame_equal(default.estimates, tables(period_slots=period).estimates)


def test_paired_schemes_cover_the_same_time(tmp_path):
    # Nodes move away, so a scheme that ran for longer would look worse.
    rows = [f"{t},v{i},{5 + i + 30 * t},0" for i in range(4) for t in (0, 100)]
    (tmp_path / "move.csv").write_text("\n".join(["time,node,x,y", *rows]))
    result = run(
        blocks=60,
        slot_seconds=1e-3,
        network={"stations": [{"id": "bs", "x": 0, "y": 0}], "range_m": 1000},
        mobility={"file": tmp_path / "move.csv"},
        radio={"snr_db": 50},
        channel={"coherence_slots": 8, "rician_k": np.inf, "path_loss_exponent": 2},
        controller={"csi": "pilots", "rounds_per_block": 1},
        schemes={str(slots): {"kind": "space-time-mmse", "slots": slots} for slots in (4, 20)},
        trace=ROUNDS,
    )
    short, long = result.summary.itertuples()
    assert short.seconds == pytest.approx(0.48) and long.seconds == pytest.approx(0.48, abs=0.04)
    assert long.predicted_mse / short.predicted_mse == pytest.approx(1, abs=0.35)


def test_rounds_are_the_means_of_estimates():
    churn = {"mean_up_seconds": 0.02, "mean_down_seconds": 0.004}
    result = run(["tdma-mmse", "space-time"], blocks=12, data={"dimension": 31}, churn=churn)
    keys = ["scheme", "block", "round", "start_slot", "slot", "receiver", "status"]
    means = result.estimates.groupby(keys)[["squared_error", "predicted_mse"]].mean()
    assert means.squared_error.isna().any()
    pd.testing.assert_frame_equal(result.rounds.set_index(keys)[list(means)].sort_index(), means)
