"""What holds for every scheme on every network, however odd."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import BASELINES, KINDS, TDMA, complex_normal, draw, energies, mse_of, weight_errors

import otasim

EXACT = ["tdma", "tdma-sqrt", "tdma-optimal", "space-time-unbiased"]


def odd_network(seed, antennas=()):
    """Any shape, gains spread over 80 dB, interference, and some gains and amplitudes of 0."""
    rng = np.random.default_rng(seed)
    senders, receivers = rng.integers(1, 9, 2)
    links = rng.random((senders, receivers)) < rng.choice([0.3, 0.7, 1])
    heard = (links | (rng.random(links.shape) < rng.choice([0, 0.3]))) & (rng.random(links.shape) > 0.04)
    size = heard * 10 ** rng.uniform(-4, 0, links.shape) ** rng.choice([0, 1])
    gains = complex_normal(rng, senders, receivers, *antennas) * size.reshape(
        size.shape + (1,) * len(antennas)
    )
    amplitudes = np.abs(complex_normal(rng, senders)) * (rng.random(senders) > 0.15)
    network = {"gains": gains, "links": links, "amplitudes": amplitudes}
    return network, float(rng.choice([0, 1e-8, 1e-3, 1, 100])), int(rng.integers(1, 10))


def options(kind, slots, network):
    if kind in TDMA + BASELINES:
        return {"reuse": slots % 2 == 0}
    return {"slots": max(slots, min(network["links"].shape)) if kind in EXACT else slots}


@pytest.mark.parametrize("kind", KINDS + BASELINES)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32), antennas=st.sampled_from([(), (), (), (2, 1), (2, 3)]))
def test_limits_hold_and_nothing_is_nan(kind, seed, antennas):
    network, noise, slots = odd_network(seed, antennas)
    found = otasim.design(kind, **network, noise_power=noise, certify=True, **options(kind, slots, network))
    assert np.isfinite(found.precoders).all() and np.isfinite(found.decoders).all()
    assert energies(found, **network).max() <= 10 * (1 + 1e-9)
    assert ((found.status == "no-senders") == ~network["links"].any(axis=0)).all()
    if not found.answers.any():
        return
    assert found.mse == pytest.approx(mse_of(found, **network, noise_power=noise), rel=1e-6, abs=1e-14)
    assert found.lower_bound <= found.mse
    if kind in EXACT:
        matters = network["links"] & (network["amplitudes"] > 0)[:, None] & found.answers
        assert np.abs(weight_errors(found, **network)[matters]).max(initial=0) < 1e-6
    elif kind.endswith(("mmse", "orthogonal", "full-power")):
        silent = (network["amplitudes"] ** 2 @ network["links"]) / np.maximum(
            network["links"].sum(axis=0), 1
        ) ** 2
        assert found.mse <= silent[found.answers].mean() * (1 + 1e-9)


@pytest.mark.parametrize("kind", [*KINDS, "orthogonal", "tdma-full-power"])
@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_units_change_nothing(kind, factor):
    network, slots = draw(4, 9, 6, 4), {} if kind in TDMA + BASELINES else {"slots": 5}
    mse = otasim.design(kind, **network, p_max=10, noise_power=0.3, **slots).mse
    stronger = otasim.design(kind, **network, p_max=10 * factor, noise_power=0.3 * factor, **slots)
    nearer = {**network, "gains": network["gains"] * factor}
    assert stronger.mse == pytest.approx(mse, rel=1e-6)
    assert otasim.design(kind, **nearer, noise_power=0.3 * factor**2, **slots).mse == pytest.approx(
        mse, rel=1e-6
    )


@pytest.mark.parametrize("kind", KINDS)
def test_sparse_arrays_give_the_same_design_every_time(kind):
    network = draw(5, 9, 6, 4)
    thin = {
        **network,
        "gains": sparse.coo_array(network["gains"]),
        "links": sparse.csc_matrix(network["links"]),
    }
    dense = otasim.design(kind, **network, slots=6)
    assert np.array_equal(dense.precoders, otasim.design(kind, **thin, slots=6).precoders)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gain_of_zero_is_a_status_where_a_scheme_inverts(kind):
    network = draw(6, 6, 4, 4)
    network["gains"][2, 1] = 0
    status = list(otasim.design(kind, **network, slots=4).status)
    assert status == (["ok"] * 4 if kind.endswith("mmse") else ["ok", "zero-gain", "ok", "ok"])


def test_one_receiver_is_the_classical_scheme():
    network = draw(7, 12, 1, 1)
    eta = np.sqrt(10) * np.min(12 * np.abs(network["gains"][:, 0]) / network["amplitudes"])
    assert otasim.design("tdma", **network, noise_power=0.7).mse == pytest.approx(0.7 / eta**2)


@pytest.mark.parametrize("kind", TDMA)
def test_reuse_saves_slots_and_keeps_the_error(kind):
    ring = np.eye(12, dtype=bool) | np.roll(np.eye(12, dtype=bool), 1, axis=1)
    gains = complex_normal(np.random.default_rng(8), 12, 12)
    alone, shared = (otasim.design(kind, gains * ring, ring, reuse=reuse) for reuse in (False, True))
    assert (alone.slots, shared.slots) == (12, 2) and shared.mse == pytest.approx(alone.mse)
    wary = otasim.design(kind, gains * (ring | np.roll(ring, 1, axis=1)), ring, reuse=True)
    assert 2 < wary.slots < 12 and wary.mse == pytest.approx(alone.mse)


def test_mmse_suppresses_interference():
    network = draw(9, 12, 6, 2)
    loud = {
        **network,
        "gains": network["gains"] + complex_normal(np.random.default_rng(9), 12, 6) * ~network["links"],
    }
    deaf, aware = (otasim.design("space-time-mmse", **each, slots=6) for each in (network, loud))
    assert aware.mse < 0.5 * mse_of(deaf, **loud)


@pytest.mark.parametrize("kind", ["space-time-mmse", "tdma-mmse", "tdma-full-power"])
@pytest.mark.parametrize("as_matrix", [False, True])
def test_correlation_is_predicted_and_used(kind, as_matrix):
    network, lag = draw(10, 10, 4, 3), np.abs(np.arange(10) - np.arange(10)[:, None])
    matrix = 0.9**lag if as_matrix else np.where(lag, 0.8, 1)

    def mse(found):
        leak = weight_errors(found, **network) * network["amplitudes"][:, None]
        return (
            np.einsum("ij,ik,kj->", leak, matrix, leak.conj()).real + np.linalg.norm(found.decoders) ** 2
        ) / 4

    aware = otasim.design(kind, **network, slots=4, correlation=matrix if as_matrix else 0.8, certify=True)
    assert aware.mse == pytest.approx(mse(aware)) and aware.lower_bound is None
    assert aware.mse < (1 if kind in BASELINES else 0.95) * mse(otasim.design(kind, **network, slots=4))


@pytest.mark.parametrize("kind", EXACT)
def test_any_weights_can_be_asked_for(kind):
    network = draw(11, 6, 4, 3)
    weights = np.random.default_rng(11).standard_normal((6, 4)) * network["links"]
    found = otasim.design(kind, **network, weights=weights, slots=4)
    assert np.allclose(network["gains"] * (found.precoders @ found.decoders.T), weights, atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("extra", [1, 0.01])
def test_more_receive_antennas_never_make_mmse_worse(seed, extra):
    network = draw(seed, 10, 6, 4)
    gains = complex_normal(np.random.default_rng(seed), 10, 6, 2, 3) * network["links"][..., None, None]
    gains[..., 1:] *= extra
    errors = [
        otasim.design("space-time-mmse", **{**network, "gains": gains[..., :n]}, slots=2).mse
        for n in (1, 2, 3)
    ]
    assert errors[0] >= errors[1] >= errors[2]


def test_one_slot_with_antennas_meets_the_papers_condition():
    gains = complex_normal(np.random.default_rng(12), 4, 3, 3, 3)
    found = otasim.design("space-time-unbiased", gains, slots=1)
    assert np.allclose(np.einsum("ia,ijab,jb->ij", found.precoders[:, 0], gains, found.decoders[:, 0]), 1 / 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scheme": "space-time-mse"}, "did you mean 'space-time-mmse'"),
        ({"gains": np.ones(3)}, "senders × receivers"),
        ({"gains": np.full((3, 2), np.nan)}, "NaN"),
        ({"gains": "abc"}, "should be numbers"),
        ({"links": np.ones((2, 3))}, r"links has shape \(2, 3\)"),
        ({"amplitudes": [1, -1, 1]}, "0 or more"),
        ({"amplitudes": [1j, 1, 1]}, r"abs\(samples\)"),
        ({"p_max": 0}, "p_max should be positive"),
        ({"noise_power": -1}, "noise_power"),
        ({"slots": 0}, "slots = 0"),
        ({"slots": 2.5}, "whole number"),
        ({"slot": 2}, "did you mean 'slots'"),
        ({"correlation": 2}, "from 0 to 1"),
        ({"correlation": np.full((3, 3), 2)}, "ones on its diagonal"),
        ({"scheme": "tdma", "slots": 1}, "2 are needed"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(otasim.InputError, match=message):
        otasim.design(**{"scheme": "space-time-mmse", "gains": np.ones((3, 2)), **change})


def test_an_option_of_another_scheme_gets_a_warning():
    with pytest.warns(otasim.InputWarning, match="reuse has no effect on space-time"):
        otasim.design("space-time", np.ones((3, 2)), reuse=True)


@pytest.mark.parametrize(
    ("kind", "options"), [("space-time", {}), ("tdma", {}), ("space-time-mmse", {"certify": True})]
)
def test_a_scheme_that_cannot_run_at_a_size_names_one_that_can(kind, options):
    with pytest.raises(otasim.InputError, match=r"limit.*space-time-mmse"):
        otasim.design(kind, sparse.eye_array(6000), **options)


@pytest.mark.parametrize("shape", [(3, 3), (6, 5), (10, 20)])
def test_exact_weights_at_the_full_rank_are_near_their_bound(shape):
    for seed in range(16):  # in some of these a slot that the optimum needs falls empty early on
        network = draw(seed, *shape, degree=shape[1])
        found = otasim.design("space-time-unbiased", **network, slots=min(shape), certify=True)
        assert found.converged and found.mse < 1.01 * found.lower_bound


@pytest.mark.parametrize("seed", [1032, 1122, 1207, 1220])
def test_a_slot_for_each_sender_is_always_enough_for_exact_weights(seed):
    network, noise, slots = odd_network(seed)
    kind = "space-time-unbiased"
    found = otasim.design(kind, **network, noise_power=noise, **options(kind, slots, network))
    matters = network["links"] & (network["amplitudes"] > 0)[:, None] & found.answers
    assert np.abs(weight_errors(found, **network)[matters]).max() < 1e-6


def test_a_pair_whose_gain_is_estimated_as_zero_may_still_interfere():
    gains = np.eye(2)
    exact, nearly = (
        otasim.design("space-time-mmse", each, gains > 0, slots=1, error_power=1 - gains)
        for each in (gains, gains + 1e-12)
    )
    assert exact.mse == pytest.approx(nearly.mse) and exact.mse > 0.5
