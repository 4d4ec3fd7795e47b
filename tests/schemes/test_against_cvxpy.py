"""With enough slots every problem is convex, so CVXPY gives its true optimum."""

import cvxpy as cp
import numpy as np
import pytest
from support import complex_normal, draw

import otasim

P_MAX, NOISE = 10.0, 0.5
pytestmark = [
    pytest.mark.parametrize("seed", [1, 2, 3]),
    pytest.mark.filterwarnings("ignore:Solution may be inaccurate"),  # its tolerance is far below ours
]


def network(seed):
    found = draw(seed, 6, 4, 3)
    return found, found["links"] * found["amplitudes"][:, None] / found["links"].sum(axis=0)


def solve(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(cp.CLARABEL)
    assert problem.status.startswith("optimal")
    return problem.value


def lifted():
    """Z = XQᵀ as a corner of a Gram matrix, with the noise and the energy limits on its diagonal."""
    gram = cp.Variable((10, 10), hermitian=True)
    diagonal = cp.real(cp.diag(gram))
    return gram[:6, 6:], cp.sum(diagonal[6:]), [gram >> 0, diagonal[:6] <= P_MAX]


def check(kind, found, optimum, **options):
    design = otasim.design(kind, **found, p_max=P_MAX, noise_power=NOISE, certify=True, **options)
    assert optimum * (1 - 1e-5) <= design.mse <= optimum * 1.005
    return design.lower_bound


def test_mmse_with_interference(seed):
    found, wanted = network(seed)
    found["gains"] = (
        found["gains"] + 0.5 * complex_normal(np.random.default_rng(seed), 6, 4) * ~found["links"]
    )
    z, decoders, constraints = lifted()
    optimum = (
        solve(cp.sum_squares(cp.multiply(found["gains"], z) - wanted) + NOISE * decoders, constraints) / 4
    )
    assert 0.99 * optimum <= check("space-time-mmse", found, optimum, slots=4) <= optimum * (1 + 1e-5)


def test_mmse_with_errors_in_the_gains(seed):
    found, wanted = network(seed)
    z, decoders, constraints = lifted()
    miss = cp.sum_squares(cp.multiply(found["gains"], z) - wanted)
    optimum = solve(miss + 0.2 * cp.sum_squares(z[found["links"]]) + NOISE * decoders, constraints) / 4
    assert check("space-time-mmse", found, optimum, slots=4, error_power=0.2) is None


def test_unbiased(seed):
    found, wanted = network(seed)
    z, decoders, constraints = lifted()
    links = found["links"]
    optimum = solve(NOISE * decoders, [*constraints, z[links] == wanted[links] / found["gains"][links]]) / 4
    assert 0.99 * optimum <= check("space-time-unbiased", found, optimum, slots=4) <= optimum * (1 + 1e-5)


def test_the_papers_objective(seed):
    found, _ = network(seed)
    z, decoders, constraints = lifted()
    links = found["links"]
    w = links / np.where(links, links.sum(axis=0) * found["gains"], 1)
    miss = cp.multiply(1 / found["amplitudes"][:, None] * np.ones((6, 4)), z) - w
    optimum = solve(cp.sum_squares(miss) + 0.1 * decoders, constraints)
    assert otasim.design("space-time", **found, slots=4).objective == pytest.approx(optimum, rel=1e-3)


def test_optimal_tdma(seed):
    found, wanted = network(seed)
    need = wanted**2 / np.abs(np.where(found["links"], found["gains"], 1)) ** 2
    squared = cp.Variable(4)
    optimum = solve(NOISE * cp.sum(squared), [need @ cp.inv_pos(squared) <= P_MAX]) / 4
    assert check("tdma-optimal", found, optimum) <= optimum


def test_mmse_tdma(seed):
    found, wanted = network(seed)
    weight, squared = cp.Variable((6, 4)), cp.Variable(4)
    limits = [sum(cp.quad_over_lin(weight[i, j], squared[j]) for j in range(4)) <= P_MAX for i in range(6)]
    miss = cp.sum_squares(cp.multiply(np.abs(found["gains"]), weight) - wanted)
    optimum = solve(miss + NOISE * cp.sum(squared), limits) / 4
    assert check("tdma-mmse", found, optimum) <= optimum
