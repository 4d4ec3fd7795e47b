"""Whole runs, side by side with the released commit. Both record the tables that it had."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import otasim
from benchmarks.timing import ONE_ROUND, ROOT, Row, Size, fastest, released, then_and_now, using

TABLES = {"tables": ["estimates", "samples", "tx", "rx", "links", "designs", "nodes"]}
OURS = {"space-time-mmse": {"slots": 14}}
PILOTS = {"controller": {"csi": "pilots", "period_slots": 110}, "channel": {"kind": "jakes"}}


def scalars(size: Size) -> Iterator[Row]:
    """With a scheme whose solver takes little of the time."""
    few = {"kind": "complete", "senders": 20, "receivers": 1}
    cases = {
        "the paper's network": {"blocks": size(200)},
        "pilots and Jakes fading": {"blocks": size(20), **PILOTS},
        "60 rounds a block": {"blocks": size(40), "network": few},
        "one round a block": {"blocks": size(800), "network": few, "controller": ONE_ROUND},
    }
    with released() as tree:
        for name, case in cases.items():
            then, now = then_and_now({**case, "schemes": {"tdma": {}}, "trace": TABLES}, tree, size(3))[:, 0]
            yield f"scalars, now / released: {name}", now / then, "≤ 1", f"{now:.2f} s / {then:.2f} s"


def designs(size: Size) -> Iterator[Row]:
    """60 slots of symbols follow each design."""
    cases = {"block fading": {"blocks": size(60)}, "pilots and Jakes": {"blocks": size(30), **PILOTS}}
    with released() as tree:
        for name, case in cases.items():
            then, now = then_and_now({**case, "schemes": OURS, "trace": TABLES}, tree, size(3))
            behind = f"{then[0]:.2f} s / {now[0]:.2f} s; predicted MSE {now[2] / then[2]:.3f} of that"
            yield f"space-time-mmse, released / now: {name}", then[0] / now[0], "≥ 2", behind


def largest(size: Size) -> Iterator[Row]:
    scenario = {
        "blocks": 1,
        "network": {"senders": size(60_000), "receivers": size(40_000), "degree": 4},
        "controller": ONE_ROUND,
        "schemes": {"space-time-mmse": {"slots": 4}},
        "trace": TABLES,
    }
    with released() as tree:
        then, now = then_and_now(scenario, tree, 1)
    behind = f"{now[0]:.1f} s / {then[0]:.1f} s; predicted MSE {now[2] / then[2]:.3f} of that"
    yield "100,000 nodes, now / released: time", now[0] / then[0], "≤ 1", behind
    yield (
        "100,000 nodes, now / released: memory",
        now[1] / then[1],
        "≤ 1",
        f"{now[1]:.0f} MB / {then[1]:.0f} MB",
    )


def paper(size: Size) -> Iterator[Row]:
    """With two workers. Today's scenario has one more scheme, `orthogonal`."""
    with released() as tree, tempfile.TemporaryDirectory() as folder:
        outs = {tree: Path(folder, "then"), ROOT: Path(folder, "now")}

        def command(checkout: Path, *arguments: str) -> None:
            line = [sys.executable, "-m", "otasim", *arguments, str(outs[checkout])]
            subprocess.run(line, cwd=folder, env=using(checkout), check=True, capture_output=True)

        run = ("run", "paper", "--set", f"blocks={size(100)}", "--workers", "2", "--overwrite", "--out")
        for name, arguments in (("run", run), ("report", ("report",))):
            then, now = fastest(*(partial(command, each, *arguments) for each in outs), turns=size(3))
            yield f"otasim {name} on paper, released / now", then / now, "≥ 2", f"{then:.1f} s / {now:.1f} s"
        then, now = (otasim.load(out).summary.set_index(["run", "scheme"]) for out in outs.values())
        ratio = (now.predicted_mse / then.predicted_mse).dropna()
        yield "its predicted MSE, now / released: largest", ratio.max(), "≤ 1.01", f"mean {ratio.mean():.4f}"


def elements(size: Size) -> Iterator[Row]:
    """One design of 14 elements with a gain each, against a narrowband one of the released commit."""
    script = """if True:
        import sys, timeit, numpy as np, otasim
        drawn, spread = (np.load(f"{sys.argv[1]}/instance{end}.npz") for end in ("", "-spread"))
        gains = spread["gains"][..., :14] if sys.argv[2] == "each" else drawn["gains"]
        given = gains, drawn["links"], np.abs(drawn["samples"])
        print(min(timeit.repeat(lambda: otasim.design("space-time-mmse", *given, slots=14), number=1)))"""

    def seconds(checkout: Path, gains: str) -> float:
        line = [sys.executable, "-P", "-c", script, str(ROOT / "tests/fixtures"), gains]
        return float(subprocess.check_output(line, env=using(checkout)))

    with released() as tree:
        now, then = np.min([(seconds(ROOT, "each"), seconds(tree, "one")) for _ in range(size(2))], axis=0)
    yield "a design across frequency / released narrowband", now / then, "≤ 15", f"{now:.3f} s / {then:.3f} s"


PARTS = [scalars, designs, largest, paper, elements]
