"""Small operations on arrays of complex numbers."""

import numpy as np


def power(values: np.ndarray) -> np.ndarray:
    """|values|²."""
    return np.asarray(values.real**2 + values.imag**2)


def row_power(rows: np.ndarray) -> np.ndarray:
    """The squared norm of each entry of the first axis."""
    flat = np.ascontiguousarray(rows, complex).reshape(len(rows), -1 if len(rows) else 0).view(float)
    return np.asarray(np.einsum("ij,ij->i", flat, flat))


def chunks(count: int, cells_each: int) -> list[slice]:
    """Slices whose working arrays stay in the processor's cache."""
    size = max(1, 2**17 // max(cells_each, 1))
    return [slice(start, start + size) for start in range(0, count, size)]
