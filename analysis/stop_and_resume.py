"""Stop a long single run at random moments, and check what it leaves and what it resumes to.

    python analysis/stop_and_resume.py [--stops 10] [--workers 1] [--blocks 1500]

Each stop is of a fresh run. It needs POSIX signals.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import tomli_w

import otasim

SCENARIO = {
    "network": {"senders": 12, "receivers": 5, "degree": 3},
    "channel": {"kind": "gauss-markov", "correlation": 0.999},
    "controller": {"period_slots": 40, "csi": "pilots", "rounds_per_block": 2},
    "schemes": {"tdma": {}, "orthogonal": {}, "tdma-mmse": {}},
}
STATUS = {signal.SIGINT: 130, signal.SIGTERM: 143, signal.SIGKILL: -signal.SIGKILL}


def start(scenario: Path, out: Path, workers: int) -> subprocess.Popen[str]:
    """A run that has got past its imports, in a process group of its own."""
    command = [sys.executable, "-m", "otasim", "run", scenario, "--out", out, "--workers", str(workers), "-q"]
    child = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    while not out.exists() and child.poll() is None:
        time.sleep(0.01)
    return child


def rows(result: otasim.Result, table: str, **options: bool) -> pd.DataFrame:
    return result.table(table, **options).drop(columns=["solve_seconds", "partial"], errors="ignore")


def finished_blocks(out: Path, unbroken: otasim.Result) -> dict[str, int]:
    """By scheme. It checks that the folder has all rows of those blocks, and no others."""
    if not (out / "manifest.json").exists():
        return {}
    result = otasim.load(out)
    assert result.summary.empty == bool(result.missing)
    blocks = (rows(result, "designs", partial=True).groupby("scheme", sort=False).block.max() + 1).to_dict()
    for table in ("estimates", "samples", "rounds", "tx", "rx", "designs"):
        whole = rows(unbroken, table)
        expected = whole[whole.block < whole.scheme.map(blocks)].reset_index(drop=True)
        found = rows(result, table, partial=True)
        pd.testing.assert_frame_equal(found, expected, check_exact=True, check_dtype=False)
    return blocks


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"--stops": 10, "--workers": 1, "--blocks": 1500, "--seed": 1}.items():
        options.add_argument(name, type=int, default=default)
    args = options.parse_args()
    rng = random.Random(args.seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (scenario := folder / "long.toml").write_text(tomli_w.dumps({**SCENARIO, "blocks": args.blocks}))
        child, began = start(scenario, folder / "unbroken", args.workers), time.monotonic()
        child.communicate()
        seconds, unbroken = time.monotonic() - began, otasim.load(folder / "unbroken")
        for number in STATUS:
            for stop in range(args.stops):
                child = start(scenario, out := folder / f"{number.name}-{stop}", args.workers)
                time.sleep(moment := rng.uniform(0, 0.9 * seconds))
                if child.poll() is None:
                    os.killpg(child.pid, number)
                said = child.communicate()[1]
                assert child.returncode in (0, STATUS[number], -number) and "Traceback" not in said, said
                blocks = finished_blocks(out, unbroken)
                resumed = otasim.run(scenario, out=out)
                for table in unbroken.tables:
                    pd.testing.assert_frame_equal(
                        rows(resumed, table), rows(unbroken, table), check_exact=True
                    )
                print(f"{number.name} at {moment:.1f} of {seconds:.1f} s left {blocks}; resumed", flush=True)
    print(f"all {3 * args.stops} runs resumed to the tables of an unbroken one")


if __name__ == "__main__":
    main()
