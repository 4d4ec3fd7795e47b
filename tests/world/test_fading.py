"""The statistics of the gains, as the links table shows them."""

import numpy as np
import pytest
from scipy.special import j0
from support import run, values

from otasim.scenario import Scenario
from otasim.world import streams
from otasim.world.fading import Paths
from otasim.world.jakes import Jakes

LINKS = 400


def gains(channel, slots=200, **tables):
    """slots × links, with 1 ms slots."""
    network = {"kind": "complete", "senders": 20, "receivers": 20}
    settings = {"network": network, "controller": {"period_slots": 50, "rounds_per_block": 1}, **tables}
    links = run(
        blocks=slots // 50, slot_seconds=1e-3, channel=channel, trace={"tables": ["links"]}, **settings
    ).links
    table = links.pivot(index="slot", columns=["sender", "receiver"], values=["re", "im"])
    table = table.reindex(range(slots)).ffill()
    return table["re"].to_numpy() + 1j * table["im"].to_numpy()


def assert_mean(samples, expected):
    """Links are independent, so the standard error is taken over them."""
    each = samples.mean(axis=0)
    assert abs(each.mean() - expected) <= 4 * each.std() / np.sqrt(len(each)) + 1e-9
    assert each.std() / np.sqrt(len(each)) < 0.06


def lagged(h, lag):
    return h[lag:] * h[:-lag].conj()


@pytest.mark.parametrize("kind", ["block", "jakes", "gauss-markov"])
@pytest.mark.parametrize(("k", "fourth"), [(0, 2), (4, 1.36), (np.inf, 1)])
def test_moments(kind, k, fourth):
    h = gains({"kind": kind, "coherence_slots": 4, "rician_k": k})
    assert_mean(np.abs(h) ** 2, 1)
    assert_mean(np.abs(h) ** 4, fourth)
    assert_mean(h[:, ::2] * h[:, 1::2].conj(), 0) if k == 0 else assert_mean(h, 0)


def test_jakes_at_ten_hertz():
    h = gains({"kind": "jakes", "doppler_hz": 10}, slots=2000)
    for lag, expected in [(10, 0.904), (20, 0.643), (50, -0.304)]:
        assert_mean(lagged(h, lag), expected)
    assert_mean(0.73 * lagged(h, 38)[:-1] + 0.27 * lagged(h, 39), 0)  # at 38.27 ms


def test_each_jakes_link_has_unit_power_over_time():
    h = gains(
        {"kind": "jakes", "doppler_hz": 250}, 8000, network={"kind": "complete", "senders": 4, "receivers": 2}
    )
    assert np.abs(h.conj().T @ h / len(h) - np.eye(8)).max() < 5 / np.sqrt(2000)  # 2,000 Doppler cycles


@pytest.mark.parametrize(
    ("channel", "per_slot"),
    [({"correlation": 0.9}, 0.9), ({"coherence_slots": 10}, 0.5**0.1), ({"doppler_hz": 42.3}, 0.5**0.1)],
)
def test_gauss_markov_forgets_geometrically(channel, per_slot):
    h = gains({"kind": "gauss-markov", **channel}, slots=400)
    for lag in (1, 3, 10, 40):
        assert_mean(lagged(h, lag), per_slot**lag)
    assert_mean(np.abs(h[1:] - per_slot * h[:-1]) ** 2, 1 - per_slot**2)


@pytest.mark.parametrize("correlation", [0, 0.7, 1])
def test_block_fading_holds_and_then_jumps(correlation):
    h = gains({"coherence_slots": 5, "correlation": correlation})
    assert np.array_equal(h, np.repeat(h[::5], 5, axis=0))
    assert_mean(lagged(h[::5], 1), correlation)
    assert_mean(lagged(h[::5], 2), correlation**2)


@pytest.mark.parametrize("kind", ["jakes", "gauss-markov"])
@pytest.mark.parametrize("receivers", [20, 0])
def test_speed_sets_the_doppler(kind, receivers):
    stations = [{"id": f"fixed{n}", "x": n, "y": 0} for n in range(20 - receivers)]
    h = gains(
        {"kind": kind},
        network={"senders": 20, "receivers": receivers, "stations": stations, "range_m": 1000},
        mobility={"kind": "random-waypoint", "speed_mps": [3, 3]},
        radio={"carrier_hz": 2 * 299_792_458 / 0.3},  # a wavelength of 15 cm, so 20 Hz
    )
    for lag in (5, 10, 25):
        one_end = j0(2 * np.pi * 0.02 * lag) if kind == "jakes" else 0.5 ** (lag * 0.02 / 0.423)
        assert_mean(lagged(h, lag), one_end ** (2 if receivers else 1))


@pytest.mark.parametrize("kind", ["block", "jakes", "gauss-markov"])
def test_a_link_fades_the_same_whoever_else_comes_and_goes(kind):
    events = [{"slot": 13, "node": "s1", "event": "leave"}, {"slot": 71, "node": "s1", "event": "join"}]
    quiet, busy = (
        run(
            blocks=2,
            channel={"kind": kind},
            churn={"events": each},
            network={"kind": "complete", "senders": count, "receivers": 2},
        ).links.query("sender == 's0'")
        for each, count in (([], 2), (events, 3))
    )
    assert len(quiet) == len(busy) and np.allclose(values(quiet), values(busy), atol=1e-12)


def test_more_antennas_keep_the_gains_of_the_first():
    one, two = (run(radio={"receiver_antennas": count}).links for count in (1, 2))
    assert np.array_equal(values(one), values(two[two.receiver_antenna == 0]))


def test_shadowing_is_log_normal_and_fixed():
    h = gains(
        {"rician_k": np.inf, "shadowing_db": 6},
        network={"kind": "geometric", "senders": 20, "receivers": 20, "range_m": 200},
    )
    decibels = 20 * np.log10(np.abs(h))
    assert np.allclose(decibels, decibels[0])
    assert decibels[0].std() == pytest.approx(6, abs=4 * 6 / np.sqrt(2 * LINKS))
    assert abs(decibels[0].mean()) < 4 * 6 / np.sqrt(LINKS)


def test_jakes_gains_are_the_sum_of_their_waves():
    keys, slots = np.arange(5, dtype=np.uint64), np.arange(1500, 1700)  # across a renewal of the amplitudes
    cycles, waves = slots[:, None] * 0.01, np.arange(144)
    turned = np.exp(2j * np.pi * cycles * np.cos(2 * np.pi * (waves + 0.25) / 144))
    expected = sum(
        np.cos(np.pi / 2 * np.minimum(np.abs(cycles / 16 - number), 1))
        * (turned @ streams.gaussian(keys[:, None], 144 * number + waves).T)
        for number in range(3)
    )
    jakes = Jakes(Scenario(), 42, 0.01)
    assert jakes.gains(Paths(keys), slots) == pytest.approx(expected / 12, abs=1e-5)
