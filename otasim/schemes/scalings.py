"""What `descent` multiplies a gradient by, in place of the inverse of the second derivative.

A scaling takes and gives the real and imaginary parts of a point's entries, as one flat array.
"""

from collections.abc import Callable

import numpy as np

Scaling = Callable[[np.ndarray], np.ndarray]

_DOUBLINGS = 3


def by_entries(curvature: np.ndarray) -> Scaling:
    return (1 / curvature.ravel()).repeat(2).__mul__


def by_blocks(*stacks: np.ndarray) -> Scaling:
    """Each stack holds a matrix for each of some nodes, in the order of the point."""
    first, *others = stacks
    if others:
        head, tail, split = by_blocks(first), by_blocks(*others), 2 * first[..., 0].size
        return lambda values: np.concatenate([head(values[:split]), tail(values[split:])])
    turned, shape = np.ascontiguousarray(first.swapaxes(1, 2)), (len(first), 1, -1)  # BLAS is faster so
    return lambda values: (values.view(turned.dtype).reshape(shape) @ turned).ravel().view(values.dtype)


def rough_inverses(grams: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """Of each Gram matrix plus its ridge, by a few of Schulz's steps; this overwrites `grams`.

    They are positive definite, and too small along the weakest directions. That serves better than the
    exact inverses, whose weak directions are soon out of date, and takes half the time.
    """
    diagonal = np.einsum("nii->ni", grams)
    diagonal += ridges[:, None]
    root = diagonal.real**-0.5
    unit = root[:, :, None] * root[:, None]
    grams *= unit
    flat = grams.reshape(len(grams), -1).view(unit.dtype)
    first = (1.9 / np.sqrt(np.vecdot(flat, flat)))[:, None, None]  # under 2 over the largest eigenvalue
    identity = np.eye(grams.shape[1], dtype=grams.dtype)
    rest = identity - grams * first
    inverses = identity + rest
    for _ in range(_DOUBLINGS - 1):
        rest = rest @ rest
        inverses += inverses @ rest
    inverses *= unit * first
    return inverses
