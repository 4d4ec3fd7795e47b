"""How the benchmarks measure."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
RELEASED = "8a9d970"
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


@contextmanager
def released() -> Iterator[Path]:
    """A git worktree of the released commit, to measure against."""
    with tempfile.TemporaryDirectory() as folder:
        git, tree = ["git", "-C", str(ROOT), "worktree"], str(Path(folder, "released"))
        subprocess.run([*git, "add", "--detach", tree, RELEASED], check=True, capture_output=True)
        try:
            yield Path(tree)
        finally:
            subprocess.run([*git, "remove", "--force", tree], check=True, capture_output=True)


def using(tree: Path) -> dict[str, str]:
    """The environment in which a new process imports the otasim of a checkout."""
    return {**os.environ, "PYTHONPATH": str(tree)}


def in_new_process(scenario: dict[str, Any], tree: Path = ROOT) -> list[float]:
    """A run's seconds, its process's peak megabytes, its predicted MSE, and the megabytes before it."""
    script = Path(__file__).with_name("one_run.py")
    done = subprocess.run(
        [sys.executable, "-P", script],
        input=pickle.dumps(scenario),
        env=using(tree),
        check=True,
        stdout=subprocess.PIPE,
    )
    return [float(figure) for figure in done.stdout.split()]


def alone(*scenarios: dict[str, Any], turns: int) -> np.ndarray:
    """For each scenario, the least figures of `in_new_process`."""
    return np.min([[in_new_process(each) for each in scenarios] for _ in range(turns)], axis=0)


def then_and_now(scenario: dict[str, Any], tree: Path, turns: int) -> np.ndarray:
    """The least figures of `in_new_process` on another checkout, and on this one."""
    return np.min([[in_new_process(scenario, each) for each in (tree, ROOT)] for _ in range(turns)], axis=0)
