"""The schemes on one draw of the paper's setting, against values found independently."""

import numpy as np
import pytest
from support import draw, energies, instance, mse_of, weight_errors

import otasim

INSTANCE = instance()
BEST_MMSE = {
    1: {4: 0.018380, 8: 0.015162, 14: 0.014189, 20: 0.014120, 30: 0.014120},
    10: {4: 0.013751, 8: 0.007507, 14: 0.004928, 20: 0.004576, 30: 0.004570},
    100: {4: 0.011868, 8: 0.004587, 14: 0.001269, 20: 0.000974, 30: 0.000970},
}


def design(kind, snr=10, network=INSTANCE, **options):
    found = otasim.design(kind, **network, p_max=10, noise_power=10 / snr, **options)
    assert found.mse == pytest.approx(mse_of(found, **network, noise_power=10 / snr), rel=1e-9)
    assert energies(found, **network).max() <= 10 * (1 + 1e-12)
    return found


@pytest.mark.parametrize(
    ("kind", "snr", "mse"),
    [
        ("tdma", 10, 0.260876),
        ("tdma-sqrt", 10, 0.059385),
        ("tdma-optimal", 10, 0.042073),
        ("tdma-mmse", 1, 0.017765),
        ("tdma-mmse", 10, 0.006954),
        ("tdma-mmse", 100, 0.001774),
    ],
)
def test_tdma(kind, snr, mse):
    found = design(kind, snr)
    assert found.mse == pytest.approx(mse, abs=1e-6)
    assert found.slots == 30 and found.converged
    assert ((found.decoders != 0).sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("slots", "mse", "objective"),
    [(14, 0.030520, 1.003847), (20, 0.023047, 0.397408), (30, 0.017580, 0.053815)],
)
def test_the_papers_design(slots, mse, objective):
    found = design("space-time", slots=slots)
    links, gains = INSTANCE["links"], INSTANCE["gains"]
    w = links / np.where(links, links.sum(axis=0) * gains, 1)
    fit = np.linalg.norm(found.precoders @ found.decoders.T - w) ** 2
    assert found.objective == pytest.approx(fit + 0.1 * np.linalg.norm(found.decoders) ** 2)
    assert found.objective == pytest.approx(objective, rel=4e-4)
    assert found.mse == pytest.approx(mse, rel=1e-3)


def test_the_default_solver_is_no_worse_than_algorithm_1():
    slots, published = 14, 1.0077  # with more slots Algorithm 1 falls further behind
    slow = design("space-time", slots=slots, solver="adaptive-gradient", iterations=15_000)
    assert slow.iterations == 15_000 and not slow.converged
    assert design("space-time", slots=slots).objective <= slow.objective
    assert slow.objective < 1.1 * published  # that is after 100,000 iterations, and from another start


@pytest.mark.parametrize(("snr", "slots"), [(snr, slots) for snr in BEST_MMSE for slots in BEST_MMSE[snr]])
def test_mmse_is_near_the_best_found(snr, slots):
    margin = 0.01 if snr <= 10 and slots >= 14 else 0.05
    found = design("space-time-mmse", snr, slots=slots)
    assert found.converged and found.mse <= BEST_MMSE[snr][slots] * (1 + margin)


@pytest.mark.parametrize(
    ("slots", "best"), [(18, 0.01720), (20, 0.01693), (24, 0.016899), (30, 0.016899), (45, 0.016899)]
)
def test_unbiased_is_exact_and_near_the_best_found(slots, best):
    found = design("space-time-unbiased", slots=slots)
    relative = weight_errors(found, **INSTANCE) * INSTANCE["links"].sum(axis=0)
    assert np.abs(relative).max() < 1e-6
    assert found.converged and found.mse <= 1.01 * best


@pytest.mark.parametrize("kind", ["space-time-mmse", "space-time-unbiased"])
@pytest.mark.parametrize("network", [INSTANCE, draw(1), draw(2), draw(3)], ids=["instance", "1", "2", "3"])
def test_designs_are_within_a_percent_of_their_own_bounds(kind, network):
    found = design(kind, network=network, slots=30, certify=True)
    assert found.lower_bound <= found.mse <= 1.01 * found.lower_bound


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("kind", "snr", "slots", "margin"),
    [
        ("space-time-mmse", 1, 14, 0.01),
        ("space-time-mmse", 10, 14, 0.01),
        ("space-time-mmse", 100, 14, 0.05),
        ("space-time-unbiased", 10, 20, 0.01),
    ],
)
def test_the_default_stop_is_near_a_long_run_on_fresh_draws(seed, kind, snr, slots, margin):
    long = design(kind, snr, draw(seed), slots=slots, tolerance=1e-7, iterations=300)
    assert design(kind, snr, draw(seed), slots=slots).mse <= (1 + margin) * long.mse


def test_too_few_slots_for_exact_weights_names_how_many_are_needed():
    # 16 is the least T with T (50 + 30 - T) >= 1,000 links.
    with pytest.raises(otasim.InputError, match=r"14 slots are too few .* about 16"):
        design("space-time-unbiased", slots=14)


@pytest.mark.parametrize("kind", ["space-time", "space-time-unbiased", "space-time-mmse"])
def test_the_strongest_slots_come_first(kind):
    heard = (np.abs(design(kind, slots=24).decoders) ** 2).sum(axis=0)
    assert (np.diff(heard) < 0.02 * heard[0]).all() and heard[0] > 3 * heard[-1]


def test_a_solver_that_was_cut_short_says_so():
    for kind in ("space-time", "space-time-mmse", "space-time-unbiased", "tdma-optimal", "tdma-mmse"):
        assert not design(kind, slots=30, iterations=2).converged


def test_auto_takes_the_fewest_slots_within_its_margin_or_that_meet_its_target():
    found = design("space-time-mmse", slots="auto", margin=0.1)
    assert found.mse <= 1.1 * 0.004572 < design("space-time-mmse", slots=found.slots - 1).mse
    found = design("space-time-mmse", slots="auto", target_mse=0.008)
    assert found.mse <= 0.008 < design("space-time-mmse", slots=found.slots - 1).mse
