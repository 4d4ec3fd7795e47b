"""Many symbols handed to the medium at once give what they would slot by slot."""

import numpy as np
import pandas as pd
import pytest
import simpy
from support import hasty, noise_in, run, values

from otasim.engine import medium
from otasim.engine.bursts import Stretch
from otasim.engine.clock import Moment, Phase

CHURN = {"mean_up_seconds": 0.03, "mean_down_seconds": 0.004}
WORLDS = {
    "still": {"data": {"dimension": 61}},
    "complex": {"data": {"dimension": 20, "real": False}, "controller": {"knows": "amplitudes"}},
    "all": {
        "data": {"dimension": 45},
        "churn": CHURN,
        "controller": {"csi": "pilots", "latency_slots": 2, "period_slots": 70},
        "radio": {"sender_antennas": 2, "receiver_antennas": 2},
        "channel": {"kind": "jakes", "doppler_hz": 50},
    },
    "moving": {
        "data": {"dimension": 30, "function": "variance"},
        "network": {"senders": 6, "receivers": "all", "area_m": [20, 20], "range_m": 12},
        "mobility": {"kind": "random-waypoint", "speed_mps": [100, 300]},
        "channel": {"path_loss_exponent": 2, "reference_m": 5},
    },
    "battery": {"data": {"dimension": 50}, "processes": {"battery": {"capacity": 300}}},
    "jammer": {"data": {"dimension": 50}, "processes": {"jammer": {"node": "s1", "power": 2, "duty": 0.4}}},
}


@pytest.mark.parametrize("world", WORLDS)
def test_stretches_cut_to_single_slots_give_the_same_tables(world, monkeypatch):
    stretches, carry = [], medium.Medium.carry

    def counted(self, burst):
        stretches.append(type(burst) is Stretch)
        return carry(self, burst)

    monkeypatch.setattr(medium.Medium, "carry", counted)
    tables = {"blocks": 5, "schemes": hasty(["tdma-mmse", "space-time-mmse"], 3), **WORLDS[world]}
    at_once = run(**tables)
    assert any(stretches)
    stretches.clear()
    monkeypatch.setattr(medium, "STRETCH_CELLS", 0)
    by_slot = run(**tables)
    assert stretches and not any(stretches)
    for name in at_once.tables:
        first, second = (
            each.table(name).drop(columns="solve_seconds", errors="ignore") for each in (at_once, by_slot)
        )
        if name == "tx":  # raw symbols are written down when their slots have passed
            keys = [column for column in first if column not in ("re", "im")]
            first, second = (each.sort_values(keys, ignore_index=True) for each in (first, second))
        pd.testing.assert_frame_equal(first, second, rtol=1e-7, atol=1e-10, obj=name)


def test_estimates_follow_from_what_was_on_the_air():
    world = WORLDS["all"]
    radio = {**world["radio"], "snr_db": 200}
    result = run(blocks=5, schemes=hasty(["tdma-mmse", "space-time"], 3), **{**world, "radio": radio})
    assert np.abs(noise_in(result)).max() < 1e-8
    heard = result.rx[~result.rx.pilot]
    heard = heard.assign(heard=values(heard)).merge(
        result.decoders.assign(decoder=values(result.decoders)),
        on=["scheme", "design", "receiver", "receiver_antenna", "element"],
    )
    keys = ["scheme", "round", "receiver", "symbol"]
    sums = (heard.heard * heard.decoder).groupby([heard[key] for key in keys]).sum().rename("sums")
    rows = result.estimates.dropna(subset="estimate_re")
    rows = rows.assign(symbol=rows.component // 2).join(sums, on=keys)
    sums = rows.sums.fillna(0).to_numpy(complex)
    assert len(rows) > 500
    np.testing.assert_allclose(
        rows.estimate_re, np.sqrt(2) * np.where(rows.component % 2, sums.imag, sums.real), atol=1e-9
    )


def test_simpy_runs_moments_in_the_order_of_their_phases():
    """`Moment` sets two private fields of SimPy's events. This fails if a new version changes them."""
    env, seen = simpy.Environment(), []

    def wait(slot, phase):
        moment = Moment(env, slot, phase)
        assert moment.triggered and moment.ok and not moment.processed
        seen.append((slot, phase, (yield moment), env.now))

    for slot in (2, 1):
        for phase in reversed(Phase):
            env.process(wait(slot, phase))
    env.run()
    assert seen == [(slot, phase, None, slot) for slot in (1, 2) for phase in Phase]
    assert vars(Moment(env, 3, Phase.SEND)).keys() >= vars(env.timeout(1)).keys() - {"_delay"}
