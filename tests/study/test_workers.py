"""Failing runs, worker processes, and the plugins that travel to them."""

import errno
import gc
import os
import subprocess
import sys
import threading
from unittest.mock import patch

import pytest
from study.support import ENVIRONMENT, TWO_THREADS, complete, sweep
from threadpoolctl import threadpool_limits

import otasim

pytestmark = pytest.mark.usefixtures("faked")


@pytest.mark.parametrize(
    ("fault", "workers", "message"),
    [
        ("input", 1, "no logarithm"),
        ("bug", 1, "ZeroDivisionError"),
        ("exit", 1, "SystemExit"),
        ("input", 2, "no logarithm"),
        ("crash", 2, "worker died"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_one_failing_run_does_not_stop_the_others(fault, workers, message, capsys):
    with patch.dict(os.environ, TWO_THREADS), threadpool_limits(2):
        result = otasim.run(sweep(3, orders={"fail": fault, "runs": [1], "warn": ["one"]}), workers=workers)
    assert list(result.runs.run) == [0, 2, 3, 4, 5]
    assert result.missing == (1,)
    (failure,) = result.failures
    assert (failure.run, failure.repeat, failure.values) == (1, 0, {"radio.snr_db": 10})
    assert message in failure.message
    assert failure.bad_input == (fault == "input")
    assert "run 1 (radio.snr_db = 10.0, repeat = 0) failed" in capsys.readouterr().err
    assert set(result.summary.slots) == {1}, "the stand-in reports its BLAS threads here"
    assert result.warnings == ["one"], "they are kept though the user hides them"


def test_a_full_disk_stops_the_sweep_and_keeps_what_is_done(tmp_path):
    with pytest.raises(OSError) as caught:
        otasim.run(sweep(orders={"fail": "disk", "runs": [2]}), out=tmp_path, workers=1)
    assert caught.value.errno == errno.ENOSPC
    assert complete(tmp_path) == [0, 1]


def test_each_warning_is_issued_once_kept_and_shown_on_resuming(tmp_path):
    (tmp_path / "empty.toml").touch()
    orders = {"data.options.warn": ["one", "two"], "sweep.repeats": 2}
    for _ in ("made", "resumed"):
        with pytest.warns(otasim.InputWarning) as caught:
            result = otasim.run(tmp_path / "empty.toml", orders, out=tmp_path / "out", workers=1)
        assert [str(warning.message) for warning in caught] == result.warnings
        assert "sets nothing" in result.warnings[0] and result.warnings[1:] == ["one", "two"]
    assert otasim.load(tmp_path / "out").warnings == result.warnings


def test_a_temporary_folder_lasts_as_long_as_its_result():
    result = otasim.run({})
    folder = result.folder
    gc.collect()
    assert len(result.estimates)
    del result
    gc.collect()
    assert not folder.exists()


def test_a_plugin_that_cannot_travel_is_named():
    lock = threading.Lock()
    otasim.register("scheme", "mine")(lambda: lock.locked())
    with pytest.raises(otasim.InputError, match="scheme 'mine' cannot be sent"):
        otasim.run(sweep(schemes={"mine": {}}), workers=2)


SCRIPT = """
import multiprocessing, sys
from study import fake, support
import otasim

multiprocessing.set_start_method("spawn")
sys.modules["otasim.simulation"] = fake.as_module()
print("started")

@otasim.register("scheme", "mine")
def mine():
    print("chatter")
    return 0.0

print(otasim.run(support.sweep(schemes={"mine": {}}), workers=2).summary.mse.tolist())
"""


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    ended = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert ended.stdout == "started\n[0.0, 0.0, 0.0, 0.0]\n", ended.stderr
