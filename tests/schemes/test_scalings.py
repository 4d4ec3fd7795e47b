"""What the descent puts in place of the inverse of the second derivative."""

import numpy as np
import pytest

from otasim.schemes.scalings import rough_inverses


@pytest.mark.parametrize("rows", [1, 5, 400])
def test_rough_inverses_are_positive_definite_and_near_exact_along_the_strongest_direction(rows):
    rng = np.random.default_rng(rows)
    a = rng.standard_normal((50, rows, 8, 2)).view(complex)[..., 0] * 10 ** rng.uniform(-1, 1, (50, 1, 8))
    grams = a.conj().swapaxes(1, 2) @ a
    ridges = 1e-3 * np.einsum("nii->ni", grams).real.min(axis=1)
    found = rough_inverses(grams.copy(), ridges)
    root = np.linalg.cholesky(grams + ridges[:, None, None] * np.eye(8))
    shares = np.linalg.eigvalsh(root.conj().swapaxes(1, 2) @ found @ root)  # all 1 for the exact inverse
    assert shares.min() > 0 and shares.max() < 1 + 1e-6
    assert shares[:, -1].min() >= 1 - 0.9**8 - 1e-6
