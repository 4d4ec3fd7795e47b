"""Scenarios, comparisons and child processes for the tests of studies."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

import otasim

TESTS = Path(__file__).parents[1]
# Children must run the otasim under test, and not another that is installed.
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join([str(TESTS), str(Path(otasim.__file__).parents[1])]),
}
TWO_THREADS = {"OPENBLAS_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}  # so that a worker's limit shows
OTASIM = [sys.executable, "-m", "otasim"]
FAKED_OTASIM = [sys.executable, "-m", "study.fake"]


def sweep(repeats=2, axes=None, orders=None, **settings):
    """A tiny study that both the simulation and its stand-in can run; `orders` are for the stand-in."""
    return {
        "blocks": 4,
        "network": {"senders": 6, "receivers": 3, "degree": 2},
        "schemes": {"ours": {"kind": "space-time", "slots": 3}, "tdma": {}},
        **({"data": {"options": orders}} if orders else {}),
        "sweep": {"repeats": repeats, **({"radio.snr_db": [0, 10]} if axes is None else axes)},
        **settings,
    }


def assert_same(folder, other):
    """Equal to the last bit, timings aside, whether otasim or pandas reads them."""
    results = otasim.load(folder), otasim.load(other)
    assert results[0].tables == results[1].tables
    assert results[0].scenario == results[1].scenario
    for name in results[0].tables:
        tables = [result.table(name) for result in results]
        tables += [pd.read_parquet(result.folder / name) for result in results]
        first, *rest = (table.drop(columns="solve_seconds", errors="ignore") for table in tables)
        for table in rest:
            pd.testing.assert_frame_equal(first, table, check_exact=True)


def snapshot(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def complete(folder):
    manifest = folder / "manifest.json"
    return json.loads(manifest.read_text())["complete"] if manifest.exists() else []


def wait_until(condition, patience=120):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def started(command, **options):
    """A child in a process group of its own, none of which outlives the test."""
    options = {"env": ENVIRONMENT, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, text=True, **options) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
