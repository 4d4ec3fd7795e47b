"""A channel trace ends, and one that moves is not taken as still."""

import numpy as np
import pandas as pd
import pytest
from support import assert_predictions_hold

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
ONE_SCHEME = {"schemes": {"tdma-mmse": {}}, "radio": {"snr_db": 30}}


def replay(slots, **tables):
    gains = np.random.default_rng(0).normal(size=(2, len(slots)))
    trace = pd.DataFrame({"slot": slots, "sender": "a", "receiver": "b", "re": gains[0], "im": gains[1]})
    scenario = {"channel": {"file": trace}, "controller": {"rounds_per_block": 1}, "schemes": {"tdma": {}}}
    return otasim.run({**scenario, "trace": {"tables": []}, **tables})


@pytest.mark.parametrize(
    ("slots", "blocks"),
    [
        ([0], 100),
        ([0, 60, 120], 3),
        ([0, 100, 200], 5),
        (range(60), 1),
        (range(61), 2),
        (range(0, 12_000, 60), 100),
    ],
)
def test_a_run_has_the_blocks_that_start_before_the_trace_ends(slots, blocks):
    result = replay(list(slots))
    assert result.summary.rounds[0] == blocks
    assert not any("ends at" in text for text in result.warnings)


def test_a_longer_run_is_warned_of():
    assert not any("ends at" in text for text in replay([0, 60, 120], blocks=3).warnings)
    result = replay([0, 60, 120], blocks=4, schemes={"tdma": {}, "tdma-mmse": {}})
    (text,) = (text for text in result.warnings if "ends at" in text)
    assert "slot 180" in text and "blocks" in text and result.summary.rounds[0] == 4


@pytest.fixture(scope="module", params=[10, 200])
def recorded(request):
    channel = {"kind": "jakes", "doppler_hz": request.param}
    network = {"senders": 24, "receivers": 8, "degree": 1}
    scenario = {"blocks": 60, "network": network, "channel": channel, **ONE_SCHEME}
    controller = {"period_slots": 40, "rounds_per_block": 1, "latency_slots": 20}
    tables = {"controller": controller, "trace": {"tables": ["links", "estimates"]}}
    return request.param, tables, otasim.run(scenario | tables)


def test_with_its_doppler_a_moving_trace_replays_exactly(recorded):
    doppler_hz, tables, first = recorded
    channel = {"file": first.folder / "links", "doppler_hz": doppler_hz}
    again = otasim.run({"channel": channel, **ONE_SCHEME, **tables})
    columns = ["squared_error", "predicted_mse"]
    assert np.allclose(again.estimates[columns], first.estimates[columns])
    assert not any("Doppler" in text for text in again.warnings)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_without_it_the_doppler_is_learnt(recorded, csi):
    _, tables, first = recorded
    tables = {"controller": {**tables["controller"], "csi": csi}, "trace": {"tables": ["estimates"]}}
    again = otasim.run({"channel": {"file": first.folder / "links"}, **ONE_SCHEME, **tables})
    assert_predictions_hold(again)
    assert sum("channel.doppler_hz" in text for text in again.warnings) == 1


def test_what_is_learnt_follows_the_past_and_not_the_future():
    slots, senders = np.indices((1200, 8)).reshape(2, -1)
    speeds, found = np.linspace(-1, 1, 8)[senders], []
    for later in (0.001, 0.02):
        gain = np.exp(1j * speeds * (0.001 * slots + (later - 0.001) * np.maximum(slots - 600, 0)))
        trace = pd.DataFrame(
            {"slot": slots, "sender": senders, "receiver": "r", "re": gain.real, "im": gain.imag}
        )
        controller = {"rounds_per_block": 1, "latency_slots": 30, "knows": "statistics"}
        scenario = {"channel": {"file": trace}, "controller": controller, "trace": {"tables": ["designs"]}}
        found.append(otasim.run({**scenario, **ONE_SCHEME}).designs.predicted_mse.to_numpy())
    assert np.allclose(found[0][:11], found[1][:11]) and found[1][-1] > 20 * found[0][-1]
