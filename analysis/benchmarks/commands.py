"""Whole commands."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import otasim
from benchmarks.timing import ONE_ROUND, Row, Size, fastest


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
    for name in ("cells", "wideband"):
        (seconds,) = fastest(_command("run", name, *["--set", "blocks=1"] * size.small), turns=1)
        yield f"otasim run {name}: seconds", seconds, "< 30", ""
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


PARTS = [workers, commands]
