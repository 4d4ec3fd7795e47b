"""The engine, and how its cost grows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import simpy

import otasim
from benchmarks.timing import ONE_ROUND, Row, Size, alone, fastest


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


def subcarriers(size: Size) -> Iterator[Row]:
    def filled(count: int) -> dict[str, Any]:
        """A vector with one symbol for each subcarrier."""
        return {
            "blocks": size(3),
            "network": {"senders": 20, "receivers": 4, "degree": 2},
            "radio": {"subcarriers": count, "spacing_hz": 30e3},
            "channel": {"delay_spread_s": 300e-9},
            "controller": {"csi": "pilots", "subband": 6, **ONE_ROUND},
            "data": {"dimension": 2 * count},
            "schemes": {"space-time-mmse": {"slots": 3}},
        }

    few, many = fastest(lambda: otasim.run(filled(30)), lambda: otasim.run(filled(300)), turns=size(3))
    yield "ten times the subcarriers: time", many / few, "≤ 12", f"{many:.2f} s / {few:.2f} s"


def recording(size: Size) -> Iterator[Row]:
    """Of `precoders`, `decoders` and `csi`."""
    others = ["estimates", "rounds", "samples", "tx", "rx", "links", "designs", "nodes", "metrics", "events"]
    short = {"blocks": 1} if size.small else {}
    every, fewer = fastest(
        lambda: otasim.run("quickstart", overrides=short),
        lambda: otasim.run("quickstart", overrides={**short, "trace.tables": others}),
        turns=size(5),
    )
    yield (
        "quickstart with the designs' tables / without",
        every / fewer,
        "≤ 1.2",
        f"{every:.2f} s / {fewer:.2f} s",
    )


PARTS = [engine, blocks, links, subcarriers, recording]
