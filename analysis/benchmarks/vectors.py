"""Long vectors, against NumPy scripts that do the same sums and nothing else."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import otasim
from benchmarks.timing import ONE_ROUND, Row, Size, fastest, in_new_process

SENDERS = 20
ONE_RECEIVER = {
    "network": {"kind": "complete", "senders": SENDERS, "receivers": 1},
    "schemes": {"tdma-mmse": {}},
    "trace": {"tables": ["rounds"]},
}
STILL = {**ONE_RECEIVER, "channel": {"coherence_slots": 10**9}}


def one_vector(components: int) -> dict[str, Any]:
    return {**STILL, "blocks": 1, "controller": ONE_ROUND, "data": {"dimension": components}}


def over_the_air(data: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Precode, add, and draw the noise."""
    gains = rng.standard_normal(SENDERS) + 1j * rng.standard_normal(SENDERS)
    sent = data.view(complex) / gains[:, None]
    return (gains @ sent + rng.standard_normal(data.shape[1]).view(complex)).view(float) / SENDERS


def vectors(size: Size) -> Iterator[Row]:
    components, rng = size(10**6), np.random.default_rng(0)
    ours, tenth, script = fastest(
        lambda: otasim.run(one_vector(components)),
        lambda: otasim.run(one_vector(components // 10)),
        lambda: over_the_air(rng.standard_normal((SENDERS, components)), rng),
    )
    yield "a million components / NumPy", ours / script, "≤ 20", f"{ours:.2f} s / {script:.2f} s"
    yield "a million components / 100,000", ours / tenth, "≤ 12", f"{ours:.2f} s / {tenth:.3f} s"
    _, peak, _, before = in_new_process(one_vector(components))
    data = SENDERS * components * 8 / 1e6
    yield (
        "a million components: peak memory / data",
        peak / data,
        "≤ 4",
        f"{peak:.0f} MB, {before:.0f} before",
    )


def aggregate(size: Size) -> Iterator[Row]:
    rng, calls = np.random.default_rng(0), size(1000)
    long, short = rng.standard_normal((SENDERS, size(10**6))), rng.standard_normal((calls, SENDERS, 100))
    with otasim.Simulation(STILL) as air:
        ours, script = fastest(lambda: air.aggregate(long), lambda: over_the_air(long, rng), turns=5)
    yield "aggregate, 20 × a million / NumPy", ours / script, "≤ 20", f"{ours:.3f} s / {script:.3f} s"

    def training_loop() -> None:
        with otasim.Simulation(ONE_RECEIVER) as air:
            for values in short:
                air.aggregate(values)

    scalars = {**ONE_RECEIVER, "blocks": calls, "controller": ONE_ROUND}
    call, block = np.array(fastest(training_loop, lambda: otasim.run(scalars))) * 1e3 / calls
    yield "aggregate, 20 × 100 / a scalar block", call / block, "< 10", f"{call:.2f} ms / {block:.2f} ms"


def short_blocks(size: Size) -> Iterator[Row]:
    blocks, rng = size(2000), np.random.default_rng(0)

    def loop() -> float:
        """Draw, solve the closed form of Cao, Zhu, Xu and Huang, and score."""
        total = 0.0
        for _ in range(blocks):
            gain, data = rng.standard_normal((2, SENDERS, 2)).view(complex)[..., 0] / np.sqrt(2)
            wanted, strength = np.abs(data) / SENDERS, np.abs(gain)
            order = np.argsort(strength / wanted)
            choices = np.cumsum((wanted * strength)[order]) / (np.cumsum(strength[order] ** 2) + 0.1)
            errors = (np.maximum(wanted - choices[:, None] * strength, 0) ** 2).sum(axis=1) + 0.1 * choices**2
            decoder = choices[errors.argmin()]
            sent = np.minimum(wanted / (decoder * strength), 1) * gain.conj() / strength * data / np.abs(data)
            heard = gain @ sent + np.sqrt(0.05) * complex(*rng.standard_normal(2))
            total += abs(decoder * heard - data.mean()) ** 2
        return total / blocks

    scenario = {**ONE_RECEIVER, "blocks": blocks, "controller": ONE_ROUND, "trace": {"tables": []}}
    ours, script = fastest(lambda: otasim.run(scenario), loop)
    yield "2,000 blocks of one round / NumPy", ours / script, "≤ 15", f"{ours:.2f} s / {script:.3f} s"


PARTS = [vectors, aggregate, short_blocks]
