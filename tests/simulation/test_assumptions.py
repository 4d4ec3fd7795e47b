"""What was assumed is said once, with the key that changes it, and only where it matters."""

import re

import numpy as np
import pandas as pd
import pytest

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
ONE_RECEIVER = {"kind": "complete", "senders": 6, "receivers": 1}
SILENCE = "clearly better than silence"


def told(about, **tables):
    """The warnings that hold some words."""
    scenario = {"blocks": 2, "network": ONE_RECEIVER, "schemes": {"tdma-mmse": {}}, "trace": {"tables": []}}
    result = otasim.run({**scenario, "controller": {"rounds_per_block": 1}, **tables}, workers=1)
    return [text for text in result.warnings if about in text]


def two_cells(**keys):
    """Each receiver has a sender 1 m away, and the other's 100 m away."""
    places = pd.DataFrame({"node": list("abcd"), "x": [0, 1, 100, 101], "y": 0})
    return {"kind": "positions", "file": places, "receivers": ["b", "d"], "range_m": 10, **keys}


def test_interference_that_is_left_out_is_told_with_its_level():
    loss, sweep = {"path_loss_exponent": 3}, {"radio.snr_db": [55, 70, 60], "repeats": 2}
    (text,) = told("interference", network=two_cells(), channel=loss, sweep=sweep)
    assert "10 dB above the noise" in text and "snr_db = 70" in text and "interference_range_m" in text
    assert told("5 dB below the noise", network=two_cells(), channel=loss, radio={"snr_db": 55})
    assert not told("interference", network=two_cells(), channel=loss, radio={"snr_db": 45})
    assert not told("interference", network=two_cells(interference_range_m=200), radio={"snr_db": 70})


def test_a_sender_without_a_link_is_named_until_it_jams():
    places = pd.DataFrame({"node": ["near", "sink", "far"], "x": [0, 1, 50], "y": 0})
    network = two_cells(file=places, receivers=["sink"], interference_range_m=100)
    (text,) = told("senders", network=network, sweep={"repeats": 2})
    assert "(far)" in text and "jammer" in text and "network.range_m" in text
    assert not told("some senders", network=network, processes={"jammer": {"node": "far"}})


def test_idle_senders_of_random_networks_are_one_warning():
    network = {"kind": "geometric", "senders": 20, "receivers": 2, "range_m": 30}
    assert len(told("some senders", network=network, sweep={"repeats": 3})) == 1
    assert re.search(r"\(s\d", told("some senders", network=network)[0])


def readings(values):
    steps, senders = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"step": steps, "node": [f"s{each}" for each in senders], "value": values.ravel()})


def test_a_sender_without_readings_is_named():
    (text,) = told("some senders", data={"file": readings(np.arange(10.0).reshape(2, 5))})
    assert "(s5) never have a reading" in text


def test_an_offset_that_is_the_answer_is_told():
    rng = np.random.default_rng(0)
    data = {"file": readings(rng.normal(20, 3, 6) + rng.normal(0, 0.05, (20, 6)))}
    (text,) = told(SILENCE, blocks=20, data=data, sweep={"radio.snr_db": [-100, 0, 10]})
    assert "data.offset defaults" in text
    assert not told(SILENCE, blocks=20, data={**data, "offset": 15})


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"radio": {"snr_db": -30}}, "weaker than the noise; raise radio.snr_db"),
        ({"radio": {"snr_db": -30}, "data": {"function": "norm"}}, "deaf_mse"),
        ({"radio": {"pilot_energy": 1e-3}, "controller": {"csi": "pilots"}}, "radio.pilot_energy"),
        ({"channel": {"kind": "jakes", "doppler_hz": 2000}, "controller": {"latency_slots": 20}}, "latency"),
        ({"radio": {"snr_db": 1}, "schemes": {"tdma": {}}}, "inverting"),
        ({"processes": {"jammer": {"node": "s0", "power": 1e4}}}, "[processes]"),
    ],
)
def test_a_run_no_better_than_silence_is_told_why(tables, key):
    (text,) = told(SILENCE, blocks=15, **tables)
    assert key in text


def test_one_scheme_that_beats_silence_is_enough():
    assert not told(SILENCE, blocks=15, radio={"snr_db": 3}, schemes={"tdma": {}, "tdma-mmse": {}})


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"network": two_cells(range_m=0.5)}, "network.range_m"),
        ({"churn": {"events": [{"slot": 0, "node": "r0", "event": "leave"}]}}, "[churn]"),
    ],
)
def test_a_run_without_an_answer_is_told_why(tables, key):
    (text,) = told("no answer at all", **tables, sweep={"repeats": 2})
    assert key in text


@pytest.mark.parametrize(
    ("channel", "count"),
    [
        ({}, 1),
        ({"kind": "gauss-markov", "correlation": 0.99}, 1),
        ({"kind": "gauss-markov"}, 0),
        ({"kind": "jakes"}, 0),
        ({"rician_k": np.inf}, 0),
    ],
)
def test_fading_that_ignores_speed_is_told(channel, count):
    moving = {"network": {"senders": 3, "receivers": 1, "range_m": 200}, "channel": channel}
    found = told("whatever their speed", mobility={"kind": "random-waypoint", "speed_mps": [1, 30]}, **moving)
    # 30 m/s at 2.4 GHz is 240 Hz, and 0.423 / 240 Hz is 18 slots of 0.1 ms.
    assert len(found) == count and all("18 slots" in text for text in found)


@pytest.mark.parametrize(
    ("cause", "named"),
    [
        ({"radio": {"frequency_error_hz": 300}}, "the oscillators have drifted"),
        ({"radio": {"linewidth_hz": 300}}, "the oscillators have drifted"),
        ({"channel": {"kind": "jakes", "doppler_hz": 130}}, "the channel has changed"),
    ],
)
def test_stale_estimates_are_put_down_to_their_cause(cause, named):
    late = {"latency_slots": 30, "period_slots": 60, "rounds_per_block": 1}
    [text] = told(SILENCE, controller=late, **cause)
    assert named in text


def test_a_single_prompt_round_is_not_told_to_start_sooner():
    prompt = {"csi": "pilots", "period_slots": 60, "rounds_per_block": 1}
    [text] = told(SILENCE, blocks=40, controller=prompt, channel={"kind": "jakes", "doppler_hz": 3000})
    assert "within the pilots and one round" in text
