"""The field's usual rivals, the order of turns, the energy budget, and plugins' own names."""

import numpy as np
import pytest
from support import (
    BASELINES,
    KINDS,
    TDMA,
    assert_predictions_hold,
    complex_normal,
    draw,
    energies,
    instance,
    mse_of,
    run,
    weight_errors,
)

import otasim
from otasim import plugins

INSTANCE = instance()
VALUES = {
    "orthogonal": (50, [0.018220, 0.006287, 0.001351]),
    "tdma-full-power": (30, [0.018853, 0.012729, 0.011734]),
    "tdma-truncated": (30, [0.29517, 0.032416, 0.006141]),
}


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    return lambda function, name="mine": otasim.register("scheme", name)(function)


@pytest.mark.parametrize("kind", BASELINES)
def test_values_on_the_instance(kind):
    slots, values = VALUES[kind]
    for snr, mse in zip((1, 10, 100), values, strict=True):
        found = otasim.design(kind, **INSTANCE, noise_power=10 / snr)
        assert found.slots == slots and found.mse == pytest.approx(mse, rel=2e-5, abs=6e-7)
        assert found.mse == pytest.approx(mse_of(found, **INSTANCE, noise_power=10 / snr))


def test_orthogonal_senders_need_no_gains_and_share_slots_where_nobody_hears_both():
    ring = np.eye(12, dtype=bool) | np.roll(np.eye(12, dtype=bool), 1, axis=1)
    gains = complex_normal(np.random.default_rng(8), 12, 12)
    alone, shared = (otasim.design("orthogonal", gains * ring, ring, reuse=reuse) for reuse in (False, True))
    assert np.allclose(alone.precoders, np.sqrt(10) * np.eye(12))
    assert shared.slots == 2 and shared.mse == pytest.approx(alone.mse)
    wary = otasim.design("orthogonal", gains * (ring | np.roll(ring, 1, axis=1)), ring, reuse=True)
    assert 2 < wary.slots < 12 and wary.mse == pytest.approx(alone.mse)


@pytest.mark.parametrize("as_matrix", [False, True])
def test_orthogonal_is_the_linear_mmse_receiver_for_correlated_data(as_matrix):
    rng, lag = np.random.default_rng(3), np.arange(6)[:, None] - np.arange(6)
    gains, matrix = complex_normal(rng, 6, 1), 0.9 ** np.abs(lag) * np.exp(1j * lag)
    matrix = matrix if as_matrix else np.where(lag, 0.7, 1)
    heard, wanted = np.diag(gains[:, 0]) * np.sqrt(10), np.full(6, 1 / 6)
    cross = heard @ matrix @ wanted
    best = wanted @ matrix @ wanted - cross.conj() @ np.linalg.solve(
        heard @ matrix @ heard.conj().T + 4 * np.eye(6), cross
    )
    found = otasim.design("orthogonal", gains, noise_power=4, correlation=matrix if as_matrix else 0.7)
    assert found.mse == pytest.approx(best.real)


def test_truncation_keeps_the_full_sum_and_counts_senders_whose_datum_is_zero():
    network = {"gains": np.array([[1], [2j], [0.3], [1]]), "links": np.ones((4, 1), bool)}
    found = otasim.design("tdma-truncated", **network, amplitudes=[1, 1, 1, 0])
    assert np.allclose(weight_errors(found, **network)[:3, 0] + 1 / 4, [1 / 3, 1 / 3, 0])
    nobody = otasim.design("tdma-truncated", **network, cutoff=5)
    assert nobody.mse == pytest.approx(1 / 4) and list(nobody.status) == ["ok"]


def test_the_cutoff_is_relative_to_each_links_mean_power():
    network = {"kind": "geometric", "senders": 20, "receivers": 5, "range_m": 200}
    tables = {"channel": {"path_loss_exponent": 3}, "controller": {"rounds_per_block": 1}}
    result = run(["tdma-truncated"], network=network, radio={"snr_db": 90}, **tables)
    kept, links = len(result.precoders), len(result.csi)
    assert abs(kept / links - np.exp(-0.1)) < 4 * np.sqrt(0.09 / links)


WORLDS = {
    "pilots and ageing": {
        "channel": {"kind": "jakes", "doppler_hz": 40},
        "controller": {"csi": "pilots", "rounds_per_block": 1},
    },
    "vectors and antennas": {
        "radio": {"sender_antennas": 2, "receiver_antennas": 2},
        "data": {"dimension": 3, "real": True},
        "controller": {"rounds_per_block": 1},
    },
    "symbols longer than a block": {"channel": {"coherence_slots": 3}, "radio": {"snr_db": 20}},
}


@pytest.mark.parametrize("world", WORLDS)
def test_measured_errors_agree_with_the_predictions(world):
    blocks = 200 if "longer" in world else 60
    assert_predictions_hold(run(BASELINES, blocks=blocks, trace={"tables": ["estimates"]}, **WORLDS[world]))


@pytest.mark.parametrize("kind", BASELINES)
def test_a_symbol_longer_than_its_block_is_about_as_good_as_one_that_fits(kind):
    def predicted(coherence, blocks):
        controller, radio = {"rounds_per_block": 1 if coherence > 2 else None}, {"snr_db": 20}
        tables = {"channel": {"coherence_slots": coherence}, "controller": controller, "radio": radio}
        return run([kind], blocks=blocks, **tables).estimates.predicted_mse.median()

    assert 0.6 < predicted(2, 80) / predicted(10, 25) < 1.6


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize(
    ("kind", "table", "role"), [("tdma", "decoders", "receiver"), ("orthogonal", "precoders", "sender")]
)
def test_no_node_has_an_earlier_turn_than_another(kind, table, role, reuse):
    result = run(
        blocks=50,
        network={"kind": "complete", "senders": 4, "receivers": 4},
        controller={"rounds_per_block": 1},
        schemes={kind: {"reuse": reuse}},
    )
    turns = result.table(table).groupby(role).element.mean()
    assert len(turns) == 4 and (np.abs(turns - 1.5) < 4 * np.sqrt(1.25 / 50)).all()


@pytest.mark.parametrize("kind", KINDS + BASELINES)
def test_a_budget_for_each_slot_is_one_for_the_symbol_times_its_slots(kind):
    network, slots = draw(2, 7, 4, 3), {} if kind in TDMA + BASELINES else {"slots": 5}
    found = otasim.design(kind, **network, p_max=2, budget="slot", **slots)
    assert found.mse == pytest.approx(otasim.design(kind, **network, p_max=2 * found.slots, **slots).mse)
    assert 2 < energies(found, **network).max() <= 2 * found.slots * (1 + 1e-9)


def test_a_plugin_that_chooses_its_length_gets_the_budget_of_that_length(register):
    register(lambda problem: (np.sqrt(problem.p_max) * np.eye(3), np.ones((2, 3))))
    found = otasim.design("mine", np.ones((3, 2)), p_max=2, budget="slot")
    assert np.allclose(energies(found, np.ones(3)), 6)


@pytest.mark.parametrize("kind", ["tdma", "orthogonal"])
def test_renewed_symbols_keep_to_the_budget_for_each_slot(kind):
    network = {"kind": "complete", "senders": 4, "receivers": 4}
    radio = {"budget": "slot", "p_max": 1}
    result = run([kind], blocks=40, network=network, radio=radio, channel={"coherence_slots": 2})
    assert result.designs.replaces.any() and 2 < result.samples.energy.max() <= 4 * (1 + 1e-9)


def test_a_plugin_keeps_the_options_that_it_names(register):
    seen = {}

    def mine(problem, cutoff, spread=1, tolerance=0, margin=0):
        seen.update(cutoff=cutoff, spread=spread, tolerance=tolerance, margin=margin)
        return np.zeros((problem.senders, 1)), np.zeros((problem.receivers, 1))

    register(mine)
    given = {"cutoff": "-3 dB", "spread": 0.3, "tolerance": 7, "margin": -1}
    otasim.design("mine", np.ones((3, 2)), **given)
    assert seen == given


def test_a_plugin_keeps_a_name_that_is_now_built_in(register):
    with pytest.warns(otasim.InputWarning, match="in place of the built-in"):
        register(lambda problem: (np.zeros((3, 7)), np.zeros((2, 7))), "orthogonal")
    assert otasim.design("orthogonal", np.ones((3, 2))).slots == 7
