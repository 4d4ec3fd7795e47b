"""The solvers, against other ways to the same designs."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import otasim
from benchmarks.timing import Row, Size, fastest

INSTANCE = Path(__file__).parents[2] / "tests/fixtures/instance.npz"


def solvers(size: Size) -> Iterator[Row]:
    with np.load(INSTANCE) as file:
        network = {"gains": file["gains"], "links": file["links"], "amplitudes": np.abs(file["samples"])}

    def design(kind: str, slots: int, **options: Any) -> Callable[[], otasim.Design]:
        return lambda: otasim.design(kind, **network, p_max=10, noise_power=1, slots=slots, **options)

    def race(slow: Callable[[], Any], fast: Callable[[], Any]) -> tuple[float, float]:
        first, *others = fastest(slow, *[fast] * size(20), turns=size(3))
        return first, min(others)

    for kind, slots, target in [
        ("space-time", 14, 500),
        ("space-time", 30, 500),
        ("space-time-mmse", 14, 100),
    ]:
        printed = design("space-time", slots, solver="adaptive-gradient", iterations=size(100_000))
        slow, fast = race(printed, design(kind, slots))
        what = f"Algorithm 1 / {kind}, {slots} slots"
        yield what, slow / fast, f"≥ {target}", f"{slow:.2f} s / {fast * 1e3:.2f} ms"
    if size.small:
        network = {name: each[:6, :4] if each.ndim == 2 else each[:6] for name, each in network.items()}
    ours, optimum = design("space-time-unbiased", 24), []
    slow, fast = race(lambda: optimum.append(_by_cvxpy(**network)), ours)
    both = f"{slow:.1f} s / {fast * 1e3:.1f} ms; MSE {optimum[0]:.5f} and {ours().mse:.5f}"
    yield "CVXPY with SCS / space-time-unbiased, 24 slots", slow / fast, "≥ 50", both


def _by_cvxpy(gains: np.ndarray, links: np.ndarray, amplitudes: np.ndarray) -> float:
    """The unbiased problem with unlimited slots: the weights are a corner of a Gram matrix."""
    import cvxpy as cp

    (senders, receivers), (i, j) = links.shape, np.nonzero(links)
    gram = cp.Variable((senders + receivers,) * 2, hermitian=True)
    diagonal, wanted = cp.real(cp.diag(gram)), amplitudes[i] / links.sum(axis=0)[j] / gains[i, j]
    unit = 3 * np.sqrt(np.mean(np.abs(wanted) ** 2))  # SCS does best with a diagonal near 1
    rules = [gram >> 0, diagonal[:senders] <= 1, gram[i, senders + j] == wanted / unit]
    least = cp.Problem(cp.Minimize(cp.sum(diagonal[senders:])), rules).solve(cp.SCS)
    return float(least * unit**2 / 10 / receivers)


PARTS = [solvers]
