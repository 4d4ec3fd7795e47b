"""A stand-in for the simulation: quick, seeded, and able to fail on request.

Its orders come in `data.options`: `{"fail": "crash", "runs": [2]}`, and `sleep` in seconds.
"""

import errno
import os
import signal
import sys
import time
import types
import zlib
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_info

from otasim import plugins
from otasim.errors import InputError, warn
from otasim.study.job import Simulator
from otasim.study.runner import run_study
from otasim.study.workers import Workers
from otasim.traces.schema import COLUMNS, WORLD_TABLES


@dataclass(frozen=True)
class Setup:
    scenario: object
    optional_columns: frozenset
    trace_bytes: float


def prepare(study):
    vectors = any((point.scenario.data.dimension or 1) > 1 for point in study.points)
    optional = frozenset({"component"} if vectors else ())
    return [Setup(p.scenario, optional, 100.0 * (p.scenario.blocks or 100)) for p in study.points]


def write(recorder, table, **columns):
    """Rows with these columns, and zeros or empty text in the others."""
    rows = max((len(column) for column in columns.values() if np.ndim(column)), default=1)
    blank = {name: "" if column.type == pa.string() else 0 for name, column in COLUMNS[table].items()}
    del blank["run"]
    recorder.add(table, rows, **blank | columns)


def write_errors(recorder, repeat, errors, **extra):
    """`summary` and `estimates` from each scheme's blocks and squared errors."""
    for place, (scheme, (blocks, squares)) in enumerate(errors.items()):
        estimates = {"block": blocks, "round": blocks, "squared_error": squares, "estimate_re": squares}
        write(recorder, "estimates", scheme=scheme, receiver="4", **estimates)
        answered = squares[~np.isnan(squares)]
        write(
            recorder,
            "summary",
            repeat=repeat,
            scheme=scheme,
            rounds=len(blocks),
            answers=len(answered),
            unanswered=len(squares) - len(answered),
            mse=answered.mean() if len(answered) else np.nan,
            **{name: np.broadcast_to(value, len(errors))[place].item() for name, value in extra.items()},
        )


def simulate_scheme(setup, label, repeat, recorder, progress):
    scenario = setup.scenario
    orders, kind = scenario.data.options, scenario.schemes[label].kind
    time.sleep(orders.get("sleep", 0))
    for table in set(scenario.trace.tables) - {"summary", "estimates", *WORLD_TABLES}:
        write(recorder, table, scheme=label)
    if "fail" in orders and recorder.run in orders.get("runs", [recorder.run]):
        FAULTS[orders["fail"]]()
    blocks = np.arange(scenario.blocks or 100)
    rng = np.random.default_rng([scenario.seed, repeat, zlib.crc32(label.encode())])
    level = 1.0 if kind in plugins.BUILT_IN["scheme"] else plugins.find("scheme", kind)()
    errors = blocks, level * scenario.radio.noise_power * rng.exponential(size=len(blocks))
    threads = max(library["num_threads"] for library in threadpool_info())
    write_errors(recorder, repeat, {label: errors}, slots=threads)
    progress(1.0)
    for text in orders.get("warn", []):
        warn(text)
    return {}


def conclude_run(setup, repeat, slots, summary, recorder):
    for table in WORLD_TABLES:
        write(recorder, table)


def run(study, folder, simulate=simulate_scheme):
    return run_study(study, Simulator(prepare, simulate, conclude_run), folder, Workers(1))


def _raise(error):
    raise error


FAULTS = {
    "input": lambda: _raise(InputError("a datum of [bold]-1[/bold] has no logarithm")),
    "bug": lambda: 1 / 0,
    "exit": lambda: sys.exit(3),
    "crash": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "disk": lambda: _raise(OSError(errno.ENOSPC, "No space left on device")),
}


def as_module():
    """What to put in sys.modules as otasim.simulation."""
    return types.SimpleNamespace(prepare=prepare, simulate_scheme=simulate_scheme, conclude_run=conclude_run)


if __name__ == "__main__":
    from study import fake

    from otasim.cli import main

    sys.modules["otasim.simulation"] = fake.as_module()
    main()
