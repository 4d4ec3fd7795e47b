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
import pyarrow.parquet as pq
from threadpoolctl import threadpool_info

from otasim import plugins
from otasim.errors import InputError
from otasim.traces.schema import arrow_schema


@dataclass(frozen=True)
class Setup:
    scenario: object
    optional_columns: frozenset
    trace_bytes: float


def prepare(study):
    vectors = any((point.scenario.data.dimension or 1) > 1 for point in study.points)
    optional = frozenset({"component"} if vectors else ())
    return [Setup(p.scenario, optional, 100.0 * (p.scenario.blocks or 100)) for p in study.points]


def write(folder, table, optional=frozenset(), **columns):
    """A table with these columns, and zeros or empty text in the others."""
    rows = max((len(column) for column in columns.values() if np.ndim(column)), default=1)
    schema = arrow_schema(table, optional)
    arrays = []
    for field in schema:
        column = columns.get(field.name, "" if field.type == pa.string() else 0)
        arrays.append(pa.array(np.broadcast_to(column, rows)).cast(field.type))
    pq.write_table(pa.table(arrays, schema=schema), folder / f"{table}.parquet")


def write_errors(folder, run, repeat, errors, optional=frozenset(), **extra):
    """`summary` and `estimates` from each scheme's blocks and squared errors."""
    blocks, squares = (np.concatenate(parts) for parts in zip(*errors.values(), strict=True))
    schemes = np.repeat(list(errors), [len(block) for block, _ in errors.values()])
    answered = [square[~np.isnan(square)] for _, square in errors.values()]
    estimates = {"block": blocks, "round": blocks, "squared_error": squares, "estimate_re": squares}
    write(folder, "estimates", optional, run=run, scheme=schemes, receiver="4", **estimates)
    write(
        folder,
        "summary",
        run=run,
        repeat=repeat,
        scheme=list(errors),
        rounds=[len(block) for block, _ in errors.values()],
        answers=[len(square) for square in answered],
        unanswered=[np.isnan(square).sum() for _, square in errors.values()],
        mse=[square.mean() if len(square) else np.nan for square in answered],
        **extra,
    )


def simulate(setup, *, run, repeat, folder, progress=None):
    scenario = setup.scenario
    orders = scenario.data.options
    time.sleep(orders.get("sleep", 0))
    for table in scenario.trace.tables:
        write(folder, table, setup.optional_columns, run=run)
    if "fail" in orders and run in orders.get("runs", [run]):
        FAULTS[orders["fail"]]()
    errors = {}
    blocks = np.arange(scenario.blocks or 100)
    for label, scheme in scenario.schemes.items():
        rng = np.random.default_rng([scenario.seed, repeat, zlib.crc32(label.encode())])
        level = 1.0 if scheme.kind in plugins.BUILT_IN["scheme"] else plugins.find("scheme", scheme.kind)()
        errors[label] = blocks, level * scenario.radio.noise_power * rng.exponential(size=len(blocks))
    threads = max(library["num_threads"] for library in threadpool_info())
    write_errors(folder, run, repeat, errors, setup.optional_columns, slots=threads)
    if progress:
        progress(1.0)
    return orders.get("warn", [])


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
    return types.SimpleNamespace(prepare=prepare, simulate=simulate)


if __name__ == "__main__":
    from study import fake

    from otasim.cli import main

    sys.modules["otasim.simulation"] = fake.as_module()
    main()
