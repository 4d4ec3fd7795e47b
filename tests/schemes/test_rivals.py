"""The schemes of least error never lose to a design that is among their own choices."""

import os
import warnings

import numpy as np
import pytest
from scipy.optimize import minimize
from support import ROOT, TDMA, complex_normal, energies, instance, mse_of, weight_errors

import otasim

ALL_TDMA = [*TDMA, "tdma-truncated", "tdma-full-power"]
DRAWS = int(os.environ.get("OTASIM_DRAWS", 1))  # a factor, for a longer search
MARGIN = 1.001


def drawn(seed):
    """Path loss over up to 80 dB, an SNR of up to 120 dB, and often interference and antennas."""
    rng = np.random.default_rng([13, seed])
    shape = rng.integers(2, 10), rng.integers(1, 6)
    links = rng.random(shape) < rng.choice([0.3, 0.6, 1])
    links[rng.integers(shape[0], size=shape[1]), np.arange(shape[1])] = True
    size = 10 ** (-rng.uniform(0, rng.choice([0, 40, 80]), shape) / 20)
    size *= np.where(links, 1, (rng.random(shape) < rng.choice([0, 0.5])) * 0.1)
    antennas = [(), (), (1, 2), (2, 1), (2, 3)][rng.integers(5)]
    gains = (complex_normal(rng, *shape, *antennas).T * size.T).T
    network = {"gains": gains, "links": links, "amplitudes": np.abs(complex_normal(rng, shape[0])) + 0.05}
    return network | {"noise_power": 10 / 10 ** rng.uniform(0, 12)}, int(rng.integers(1, 10))


def error_of(kind, network, **options):
    """Recomputed from the matrices, with the slots; None for a scheme that cannot answer everyone."""
    try:
        found = otasim.design(kind, **network, **options)
    except otasim.InputError:
        return None
    assert energies(found, **network).max() <= 10 * (1 + 1e-9)
    return (mse_of(found, **network), found.slots) if found.answers.all() else None


@pytest.mark.parametrize("seed", range(10 * DRAWS))
def test_on_a_still_channel(seed):
    network, slots = drawn(seed)
    rivals = {
        (kind, reuse): error_of(kind, network, reuse=reuse)
        for kind in [*ALL_TDMA, "orthogonal"]
        for reuse in (False, True)
    }
    for kind, reuse in rivals:
        if kind != "orthogonal" and rivals[kind, reuse]:
            assert rivals["tdma-mmse", reuse][0] <= MARGIN * rivals[kind, reuse][0], kind
    for kind in ("space-time", "space-time-unbiased"):
        rivals[kind] = error_of(kind, network, slots=slots)
    rivals["fewer slots"] = slots > 1 and error_of("space-time-mmse", network, slots=slots - 1)
    ours, _ = error_of("space-time-mmse", network, slots=slots)
    for name, (error, length) in ((name, found) for name, found in rivals.items() if found):
        assert length > slots or ours <= MARGIN * error, name


@pytest.mark.parametrize("seed", range(4 * DRAWS))
def test_on_a_channel_that_ages(seed):
    rng = np.random.default_rng([14, seed])
    senders, receivers, slots = int(rng.integers(3, 8)), int(rng.integers(1, 5)), int(rng.integers(2, 9))
    schemes = {kind: {"kind": kind} for kind in [*ALL_TDMA, "orthogonal"]}
    schemes |= {kind: {"slots": slots} for kind in ("space-time", "space-time-mmse")}
    scenario = {
        "seed": seed,
        "blocks": 1,  # later pilots would meet other noise in each scheme
        "network": {
            "senders": senders,
            "receivers": receivers,
            "degree": int(rng.integers(1, receivers + 1)),
        },
        "radio": {"snr_db": rng.uniform(0, 60), "receiver_antennas": int(rng.choice([1, 1, 2]))},
        "channel": {"kind": str(rng.choice(["jakes", "gauss-markov"])), "doppler_hz": rng.uniform(20, 400)},
        "controller": {
            "period_slots": 40,
            "rounds_per_block": 1,
            "csi": str(rng.choice(["perfect", "pilots"])),
        },
        "schemes": schemes,
        "trace": {"tables": ["designs"]},
    }
    with warnings.catch_warnings(action="ignore", category=otasim.InputWarning):
        result = otasim.run(scenario)
    complete = result.summary.query("unanswered == unanswered.min()").scheme
    designs = result.designs.set_index("scheme").loc[complete]
    error = designs.predicted_mse
    assert error["space-time-mmse"] <= MARGIN * error[designs.slots <= slots].min(), error.to_dict()
    assert error["tdma-mmse"] <= MARGIN * error[error.index.isin(ALL_TDMA)].min(), error.to_dict()


@pytest.mark.parametrize("snr_db", [80])
def test_with_path_loss_at_high_snr_it_is_well_below_tdma_in_the_same_slots(snr_db):
    ratios = []
    for rng in map(np.random.default_rng, range(4)):
        metres = np.linalg.norm(rng.random((24, 1, 2)) * 100 - rng.random((12, 2)) * 100, axis=2)
        gains = (metres <= 25) * np.maximum(metres, 1) ** -1.5 * complex_normal(rng, 24, 12)
        network = {"gains": gains, "links": metres <= 25, "amplitudes": np.ones(24)}
        network["noise_power"] = 10 / 10 ** (snr_db / 10)
        turns = otasim.design("tdma-mmse", **network, reuse=True)
        ours = otasim.design("space-time-mmse", **network, slots=turns.slots)
        ratios.append(mse_of(ours, **network) / mse_of(turns, **network))
    assert max(ratios) <= 1 and np.median(ratios) <= 0.85


@pytest.mark.parametrize("snr_db", [20, 30])
def test_with_antennas_both_find_the_combiner_that_a_search_from_many_starts_finds(snr_db):
    rng, noise = np.random.default_rng(snr_db), 10 ** (-snr_db / 10)
    for gains in complex_normal(rng, 2, 20, 4):

        def error(parts, gains=gains):
            arriving = gains @ parts.view(complex)
            short = np.maximum(1 - np.abs(arriving), 0)
            slope = noise * parts - (gains.conj().T @ (short * arriving / np.abs(arriving))).view(float)
            return short @ short + noise * parts @ parts, 2 * slope

        best = min(minimize(error, start, jac=True, tol=1e-9).fun for start in rng.normal(size=(12, 8)))
        for kind in ("space-time-mmse", "tdma-mmse"):
            found = otasim.design(kind, gains[:, None, None], p_max=1, noise_power=noise, slots=1)
            assert found.converged and found.mse <= 1.02 * best / 400


@pytest.mark.parametrize("kind", ["space-time-mmse", "tdma-mmse"])
def test_one_receiver_has_the_closed_form(kind):
    found = otasim.design(kind, np.array([[0.2], [0.5j], [-1], [2]]), slots=1)
    assert found.mse == pytest.approx(0.046474, abs=1e-6) and found.iterations == 0


@pytest.mark.parametrize(
    ("common", "slots", "best"), [(0.9, 14, 0.00221), (0.9, 4, 0.00470), (0.5, 14, 0.00380)]
)
def test_correlated_data_shapes_the_precoders(common, slots, best):
    network = instance() | {"amplitudes": np.ones(50)}
    found = otasim.design("space-time-mmse", **network, slots=slots, correlation=common)
    misses = weight_errors(found, **network)
    bias = (1 - common) * (np.abs(misses) ** 2).sum(axis=0) + common * np.abs(misses.sum(axis=0)) ** 2
    assert found.mse == pytest.approx((bias + (np.abs(found.decoders) ** 2).sum(axis=1)).mean())
    assert found.mse <= 1.03 * best


@pytest.mark.parametrize(
    ("snr", "best"),
    [
        (1, [0.01636, 0.011252, 0.008672, 0.01549, 0.01469]),
        (10, [0.011541, 0.004266, 0.001586, 0.00460, 0.00358]),
        (100, [0.010037, 0.002349, 0.000228, 0.00074, 0.00045]),
    ],
)
def test_with_a_gain_for_each_element_they_meet_the_best_values_found(snr, best):
    with np.load(ROOT / "tests/fixtures/instance-spread.npz") as file:
        gains = file["gains"]
    cases = [*(("space-time-mmse", count) for count in (4, 8, 14)), ("tdma-mmse", 30), ("orthogonal", 50)]
    for (kind, elements), value in zip(cases, best, strict=True):
        network = instance() | {"gains": gains[..., :elements], "noise_power": 10 / snr}
        found = otasim.design(kind, **network)
        assert found.mse == pytest.approx(mse_of(found, **network))
        assert energies(found, **network).max() <= 10 * (1 + 1e-9)
        assert found.mse <= value * (1.1 if snr == 100 else 1.05), (kind, elements)
