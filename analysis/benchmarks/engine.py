"""The engine, and how its cost grows."""

from collections.abc import Iterator

import numpy as np
import simpy

import otasim
from benchmarks.timing import ONE_ROUND, Row, Size, alone, fastest, released, then_and_now


def engine(size: Size) -> Iterator[Row]:
    slots = 600 if size.small else 12_000

    def bare() -> None:
        def wait() -> Iterator[simpy.Event]:
            for _ in range(slots):
                yield env.timeout(1)

        env = simpy.Environment()
        for _ in range(80):
            env.process(wait())
        env.run()

    def turn(kind: str, period: int) -> tuple[float, float]:
        """Bare SimPy's time over that of the paper's 80 nodes: without the solver's time, and with it."""
        scenario = {
            "blocks": slots // period,
            "channel": {"coherence_slots": period},
            "schemes": {kind: {"slots": 30}},
            "trace": {"tables": ["tx", "rx", "designs"]},
        }
        results = []
        waiting, whole = fastest(bare, lambda: results.append(otasim.run(scenario)), turns=1)
        return waiting / (whole - results[0].designs.solve_seconds.sum()), waiting / whole

    for kind, period in [("space-time", 600), ("space-time", 60), ("tdma", 60)]:
        without, solving = np.median([turn(kind, period) for _ in range(size(7))], axis=0)
        what = f"engine / bare SimPy: {kind}, blocks of {period}"
        yield what, without, "≥ 1", f"{solving:.2f} with the solver's time"


def blocks(size: Size) -> Iterator[Row]:
    scenario = {"controller": ONE_ROUND, "schemes": {"space-time": {"slots": 30}}}
    few, many = alone(*({**scenario, "blocks": size(200) * times} for times in (1, 10)), turns=size(3))
    yield "ten times the blocks: time", many[0] / few[0], "≤ 11", f"{many[0]:.1f} s / {few[0]:.2f} s"
    yield "ten times the blocks: memory", many[1] / few[1], "≤ 1.2", f"{many[1]:.0f} MB / {few[1]:.0f} MB"


def links(size: Size) -> Iterator[Row]:
    scenario = {"blocks": 1, "controller": ONE_ROUND, "schemes": {"space-time-mmse": {"slots": 20}}}
    networks = ({"senders": size(1000) * times, "receivers": size(600) * times} for times in (1, 10))
    few, many = alone(*({**scenario, "network": each} for each in networks), turns=size(3))
    yield "ten times the links: time", many[0] / few[0], "≤ 13", f"{many[0]:.1f} s / {few[0]:.2f} s"
    yield "the larger network: peak MB", many[1], "< 1000", f"{size(1000) * 200:,} links"
    yield "the larger network: MSE", many[2], "< 0.004", "SNR 10, 20 slots"


def scalars(size: Size) -> Iterator[Row]:
    """With the tables that the released commit had, and schemes whose solvers take little of the time."""
    tables = {"tables": ["estimates", "samples", "tx", "rx", "links", "designs", "nodes"]}
    few = {"kind": "complete", "senders": 20, "receivers": 1}
    pilots = {"controller": {"csi": "pilots", "period_slots": 120}, "channel": {"kind": "jakes"}}
    cases = {
        "the paper's network": {"blocks": size(300)},
        "pilots and Jakes fading": {"blocks": size(40), **pilots},
        "one receiver, 60 rounds a block": {"blocks": size(100), "network": few},
        "one receiver, one round a block": {"blocks": size(2000), "network": few, "controller": ONE_ROUND},
    }
    with released() as tree:
        for name, case in cases.items():
            then, now = then_and_now({**case, "schemes": {"tdma": {}}, "trace": tables}, tree, size(3))[:, 0]
            yield f"scalars, now / released: {name}", now / then, "≤ 1", f"{now:.2f} s / {then:.2f} s"


PARTS = [engine, scalars, blocks, links]
