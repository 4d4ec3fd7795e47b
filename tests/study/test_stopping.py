"""The real simulation, stopped or shared out in any way, gives the tables of an unbroken sweep."""

import os
import random
import signal
import subprocess
import time

import psutil
import pytest
import tomli_w
from study.support import OTASIM, alive, assert_same, complete, started, sweep, wait_until

import otasim

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
STUDY = sweep(5, controller={"rounds_per_block": 4}, trace={"tables": ["estimates", "designs", "rx"]})


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return otasim.run(STUDY, out=tmp_path_factory.mktemp("unbroken"), workers=1).folder


def test_the_number_of_workers_changes_no_number(tmp_path, unbroken):
    otasim.run(STUDY, out=tmp_path, workers=3)
    assert_same(tmp_path, unbroken)


def test_no_two_repeats_share_draws(unbroken):
    assert otasim.load(unbroken).summary.mse.is_unique


def test_stopped_after_5_of_10_it_does_the_other_5(tmp_path, unbroken, monkeypatch):
    from otasim import simulation

    conclude, begun = simulation.conclude_run, []

    def interrupted_once(*arguments):
        begun.append(arguments[-1].run)
        if len(begun) == 6:
            raise KeyboardInterrupt
        return conclude(*arguments)

    monkeypatch.setattr(simulation, "conclude_run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        otasim.run(STUDY, out=tmp_path, workers=1)
    assert list(otasim.load(tmp_path).estimates.run.unique()) == [0, 1, 2, 3, 4]
    otasim.run(STUDY, out=tmp_path, workers=1)
    assert begun[6:] == list(range(5, 10))
    assert_same(tmp_path, unbroken)


@posix
def test_killed_at_random_moments_it_resumes_and_leaves_no_worker(tmp_path, unbroken):
    (tmp_path / "study.toml").write_text(tomli_w.dumps(STUDY))
    out, rng = tmp_path / "out", random.Random(1)
    for workers in (2, 1):
        enough = min(len(complete(out)) + rng.randint(1, 3), 10)
        with started([*OTASIM, "run", tmp_path / "study.toml", "--out", out, "--workers", workers]) as child:
            process = psutil.Process(child.pid)
            wait_until(lambda enough=enough: len(complete(out)) >= enough)
            children = process.children(recursive=True)
            time.sleep(rng.uniform(0, 0.02))
            child.kill()
            wait_until(lambda family=(process, *children): not any(map(alive, family)))
        assert otasim.load(out).rx.run.nunique() >= enough
    otasim.run(STUDY, out=out, workers=1)
    assert_same(out, unbroken)


@posix
@pytest.mark.parametrize(("number", "status", "workers"), [("SIGINT", 130, 2), ("SIGTERM", 143, 1)])
def test_a_signal_ends_the_sweep_with_one_message(tmp_path, number, status, workers):
    (tmp_path / "study.toml").write_text(tomli_w.dumps(sweep(100)))
    out = tmp_path / "out"
    command = [*OTASIM, "run", tmp_path / "study.toml", "--out", out, "--workers", workers, "--quiet"]
    # A test runner in the background ignores Ctrl-C, and its children would inherit that.
    hearing = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with started(command, stderr=subprocess.PIPE, **hearing) as child:
        wait_until(lambda: complete(out))
        children = psutil.Process(child.pid).children(recursive=True)
        os.killpg(child.pid, getattr(signal, number))
        said = child.communicate(timeout=60)[1]
        wait_until(lambda: not any(map(alive, children)))
    assert child.returncode == status
    [message] = [line for line in said.splitlines() if not line.startswith("warning")]
    assert message == f"interrupted; finished runs are in {out}, and the same command does the rest"
    assert len(otasim.load(out).runs) == len(list((out / "estimates").iterdir())) > 0
