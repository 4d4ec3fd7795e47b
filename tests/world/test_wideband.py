"""Gains across subcarriers, as the links table shows them."""

import numpy as np
import pytest
from scipy.special import j0
from support import values

import otasim
from otasim.errors import InputError

SPACING = 180e3
pytestmark = pytest.mark.filterwarnings("ignore:.*(too few for TDMA|has no effect)")


def gains(channel, radio=(), subcarriers=11, slots=1, senders=60, receivers=50, **tables):
    """slots × senders × receivers × subcarriers."""
    links = otasim.run({
        "blocks": 1,
        "network": {"kind": "complete", "senders": senders, "receivers": receivers},
        "radio": {"subcarriers": subcarriers, "spacing_hz": SPACING, **dict(radio)},
        "channel": channel,
        "controller": {"period_slots": slots, "subband": subcarriers},
        "schemes": {"tdma": {"slots": 1}},
        "trace": {"tables": ["links"]},
        **tables,
    }).links  # fmt: skip
    links = links[links.slot < slots]
    assert np.array_equal(links.subcarrier, np.arange(len(links)) % subcarriers)
    return values(links).reshape(-1, senders, receivers, subcarriers)


def assert_mean(samples, expected):
    """Of samples whose first axis is independent."""
    each = samples.reshape(len(samples), -1).mean(axis=1)
    error = each.std() / np.sqrt(len(each))
    assert abs(each.mean() - expected) <= 4 * error + 1e-9 and error < 0.05


@pytest.mark.parametrize(
    ("profile", "sizes"),
    [
        ("tdl-a", [0.9476, 0.7632, 0.7833]),
        ("tdl-b", [0.9464, 0.7278, 0.5768]),
        ("tdl-c", [0.9535, 0.8769, 0.5090]),
        ("exponential", 1 / np.hypot(1, 2 * np.pi * 300e-9 * SPACING * np.array([1, 3, 10]))),
    ],
)
def test_correlation_across_subcarriers(profile, sizes):
    h = gains({"delay_spread_s": 300e-9, "profile": profile})[0].reshape(-1, 11)
    assert_mean(np.abs(h) ** 2, 1)
    for apart, size in zip((1, 3, 10), sizes, strict=True):
        products = h[:, apart:] * h[:, :-apart].conj()
        assert_mean(products * np.exp(-1j * np.angle(products.mean())), size)
    assert np.angle(np.mean(h[:, 1:] * h[:, :-1].conj())) < 0  # echoes come late, not early


@pytest.mark.parametrize(
    ("kind", "expected"), [("jakes", j0(2 * np.pi * 0.2)), ("gauss-markov", 0.5 ** (0.2 / 0.423))]
)
def test_taps_fade_in_time(kind, expected):
    channel = {"kind": kind, "doppler_hz": 50, "delay_spread_s": 300e-9}
    h = gains(channel, slots=5, senders=25, receivers=20, slot_seconds=1e-3).reshape(5, -1, 11)
    assert_mean(h[4] * h[0].conj(), expected)


@pytest.mark.parametrize("kind", ["block", "jakes"])
def test_without_a_delay_spread_every_subcarrier_has_the_narrowband_gain(kind):
    small = {"senders": 3, "receivers": 2, "slots": 3, "slot_seconds": 1e-4}
    wide = gains({"kind": kind, "rician_k": 2}, **small)
    narrow = otasim.run({
        "blocks": 1,
        "network": {"kind": "complete", "senders": 3, "receivers": 2},
        "channel": {"kind": kind, "rician_k": 2},
    }).links.query("slot < 3")  # fmt: skip
    np.testing.assert_allclose(wide.reshape(-1, 11), np.tile(values(narrow)[:, None], 11), atol=1e-12)


def test_a_late_sender_turns_its_subcarriers_alike_at_every_receiver():
    most = 0.07 / SPACING
    late, on_time = (gains({}, {"timing_error_s": each}, senders=400, receivers=2)[0] for each in (most, 0))
    turns = np.unwrap(np.angle(late / on_time))
    delays = -turns[:, 0, 1] / (2 * np.pi * SPACING)
    np.testing.assert_allclose(turns, np.stack([np.outer(turns[:, 0, 1], np.arange(11))] * 2, 1), atol=1e-9)
    assert 0 < delays.min() < delays.max() < most
    assert_mean(delays / most, 1 / 2)
    assert_mean((delays / most) ** 2, 1 / 3)


def test_too_many_gains_are_refused_before_the_run():
    with pytest.raises(InputError, match=r"too many gains .*radio.subcarriers.*40,960,000"):
        gains({}, subcarriers=4096, senders=100, receivers=100)


def test_a_wideband_run_replays_from_its_own_links(tmp_path):
    scenario = {
        "blocks": 3,
        "network": {"senders": 4, "receivers": 3, "degree": 2},
        "radio": {"subcarriers": 4, "spacing_hz": SPACING},
        "data": {"dimension": 16},
        "schemes": {"tdma-mmse": {}},
    }
    first = otasim.run(scenario | {"channel": {"delay_spread_s": 300e-9}})
    first.links.to_parquet(file := tmp_path / "links.parquet")
    again = otasim.run(scenario | {"channel": {"file": str(file), "coherence_slots": 60}})
    np.testing.assert_allclose(again.estimates.squared_error, first.estimates.squared_error, rtol=1e-6)
    with pytest.raises(InputError, match=r"4 subcarriers, so radio\.subcarriers should be that, not 2"):
        otasim.run(scenario | {"channel": {"file": str(file)}, "radio": {"subcarriers": 2}})


def test_the_street_canyon_runs_as_it_is(data):
    axes = ["receiver", "receiver_antenna", "sender", "sender_antenna", "step", "subcarrier"]
    result = otasim.run({
        "blocks": 1,
        "radio": {"power_dbm": 10, "subcarriers": 64, "spacing_hz": 312.5e3, "receiver_antennas": 2},
        "channel": {"file": str(data / "channels/street_canyon_cfr.npy"), "axes": axes, "step_seconds": 1e-3},
        "schemes": {"tdma-mmse": {}},
    })  # fmt: skip
    first = result.links.query("slot == 0 and subcarrier == 32 and receiver_antenna == 0")
    assert values(first)[0] == pytest.approx(-3.0935e-5 + 1.4902e-4j, rel=1e-4)
    assert result.summary.mse[0] < result.summary.silent_mse[0] / 10
