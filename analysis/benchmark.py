"""Speed and memory, as ratios of things measured side by side in this one run.

    python analysis/benchmark.py [PART ...]

Run it on an otherwise idle machine. Everything uses one BLAS thread.
"""

import argparse
import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import simpy

import otasim
from otasim import readers
from otasim.study.job import one_thread

INSTANCE = Path(__file__).parents[1] / "tests/fixtures/instance.npz"
ONE_ROUND = {"rounds_per_block": 1}


@dataclass(frozen=True)
class Size:
    """`--small` only shows that the benchmarks run."""

    small: bool

    def __call__(self, full: int) -> int:
        return max(1, full // 100) if self.small else full


Row = tuple[str, float, str, str]  # what, its figure, its target, and the measurements behind it


def fastest(*jobs: Callable[[], Any], turns: int = 3) -> list[float]:
    """Each job's least seconds. They take turns, so that a slow spell of the machine hits them all."""
    best = [np.inf] * len(jobs)
    for _ in range(turns):
        for place, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            best[place] = min(best[place], time.perf_counter() - started)
    return best


def _measured(scenario: dict[str, Any]) -> tuple[float, float, float]:
    otasim.run({"blocks": 1, "schemes": scenario["schemes"]})  # imports are no part of a run
    started = time.perf_counter()
    result = otasim.run(scenario)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e6, result.summary.mse[0]


def alone(*scenarios: dict[str, Any], turns: int) -> np.ndarray:
    """For each scenario, in processes of its own: the least seconds and peak megabytes, and its MSE."""
    server = multiprocessing.get_context("forkserver")  # a child of this process would inherit its peak
    with ProcessPoolExecutor(1, server, max_tasks_per_child=1) as pool:
        return np.min([list(pool.map(_measured, scenarios)) for _ in range(turns)], axis=0)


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


def _read(path: Path, times: int) -> None:
    for _ in range(times):
        readers.read_mobility(path)


def files(size: Size) -> Iterator[Row]:
    def table(steps: int) -> str:
        return "time,node,x,y\n" + "".join(
            f"{t},{n},{n + t / 7},{n}\n" for t in range(steps) for n in range(50)
        )

    def sumo(steps: int) -> str:
        cars = "".join(f'<vehicle id="{n}" x="{n * 7.25}" y="{n * 3.5}"/>\n' for n in range(50))
        return (
            "<fcd-export>"
            + "".join(f'<timestep time="{t}">{cars}</timestep>' for t in range(steps))
            + "</fcd-export>"
        )

    for name, write in (("CSV", table), ("SUMO", sumo)):
        with tempfile.TemporaryDirectory() as folder:
            short, long = Path(folder, "short"), Path(folder, "long")
            short.write_text(write(size(1000)))
            long.write_text(write(size(1000) * 10))
            # The short file ten times over, since a brief job can fall wholly in a fast spell.
            ten, many = fastest(partial(_read, short, 10), partial(_read, long, 1))
        few = ten / 10
        yield f"ten times the input file: {name}", many / few, "≤ 13", f"{many:.2f} s / {few:.3f} s"


def _command(*arguments: str) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                [sys.executable, "-m", "otasim", *arguments], cwd=folder, check=True, capture_output=True
            )

    return run


def workers(size: Size) -> Iterator[Row]:
    paper = ("run", "paper", "--set", f"blocks={size(100)}", "--workers")
    one, two = fastest(_command(*paper, "1"), _command(*paper, "2"), turns=1)
    yield "one worker / two, on `paper`", one / two, "≥ 1.7", f"{one:.0f} s / {two:.0f} s"
    yield "otasim run paper: seconds", two, "< 180", "two workers"


def commands(size: Size) -> Iterator[Row]:
    help_, quickstart = fastest(
        _command("--help"), _command("run", "quickstart", *["--set", "blocks=1"] * size.small)
    )
    yield "otasim --help: seconds", help_, "< 0.5", ""
    yield "otasim run quickstart: seconds", quickstart, "< 15", ""
    trace = Path(os.environ.get("OTASIM_DATA", ""), "mobility/osm_sumoTrace.xml")
    if trace.exists():
        scenario = {
            "blocks": size(400),
            "network": {"receivers": "all", "range_m": 200},
            "mobility": {"file": trace},
            "channel": {"kind": "jakes"},
            "controller": {"period_slots": 10_000, **ONE_ROUND},
            "schemes": {"space-time-mmse": {"slots": 4}, "tdma-mmse": {"reuse": True}},
        }
        (seconds,) = fastest(lambda: otasim.run(scenario), turns=1)
        yield "the SUMO trace, a round a second: seconds", seconds, "< 60", "two schemes, Jakes, all tables"


PARTS = {part.__name__: part for part in (solvers, engine, blocks, links, files, workers, commands)}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    options.add_argument("--small", action="store_true", help="a quick run, too short to conclude from")
    args = options.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        options.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {os.cpu_count()} cores")
    with one_thread():
        for name in args.parts or PARTS:
            for what, figure, target, behind in PARTS[name](Size(args.small)):
                print(f"{what:<54}{figure:>9.4g}  {target:<9}{behind}", flush=True)


if __name__ == "__main__":
    main()
