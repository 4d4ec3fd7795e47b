"""The Newton step that makes weights exact, against a dense least-squares solution."""

import numpy as np
import pytest

import otasim
from otasim.schemes import unbiased
from otasim.schemes.least_change import least_change


@pytest.mark.parametrize("antennas", [(), (2, 2)], ids=["by Gram matrices", "by rows"])
def test_it_is_the_solution_of_least_norm(antennas, monkeypatch):
    rng, calls = np.random.default_rng(0), []
    monkeypatch.setattr(unbiased, "least_change", lambda *given: calls.append(given) or least_change(*given))
    gains = rng.standard_normal((5, 4, *antennas, 2)).view(complex)[..., 0]
    otasim.design("space-time-unbiased", gains, np.ones((5, 4), bool), np.ones(5), slots=4)
    fit, x, q, wanted, ease, held, _ = calls[0]
    assert held.any()

    def changes(flat):
        dx, dq = np.split(flat.view(complex), [x.size])
        return dx.reshape(x.shape) * np.sqrt(ease)[:, None, None], dq.reshape(q.shape)

    def effect(dx, dq):
        outward = (x.conj() * dx).real.sum(axis=(1, 2))[held]
        return np.r_[(fit.weights(dx, q) + fit.weights(x, dq)).view(float), outward]

    matrix = np.array([effect(*changes(unit)) for unit in np.eye(2 * (x.size + q.size))]).T
    expected = changes(np.linalg.lstsq(matrix, np.r_[wanted.view(float), np.zeros(held.sum())])[0])
    for ours, theirs in zip(least_change(fit, x, q, wanted, ease, held, 1e-9), expected, strict=True):
        assert np.linalg.norm(ours - theirs) < 5e-3 * np.linalg.norm(theirs)  # held rows' norms are near 1
