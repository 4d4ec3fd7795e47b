"""Several writers of one folder, on this machine and on others, and what Windows refuses."""

import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from study import fake
from study.support import assert_same, sweep

import otasim
from otasim import InputError
from otasim.study import lock
from otasim.traces import disk

pytestmark = pytest.mark.usefixtures("faked")


def run(scenario, out, **options):
    return otasim.run(scenario, out=out, workers=1, **options)


def test_shares_write_one_folder_side_by_side(tmp_path, faked):
    scenario, together = sweep(3, {"schemes.ours.slots": [2, 3]}), threading.Barrier(3, timeout=60)
    run(scenario, tmp_path / "whole")

    def conclude_run(*arguments):
        together.wait()
        with pytest.raises(InputError, match="another otasim is writing"):
            lock.Claim(tmp_path / "shared").acquire()
        together.wait()

    faked.conclude_run = conclude_run
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda k: run(scenario, tmp_path / "shared", share=f"{k}/3"), [1, 2, 3]))
    assert not any(result.failures for result in results)
    assert_same(tmp_path / "shared", tmp_path / "whole")


def test_a_share_does_its_own_runs_and_a_whole_call_the_rest(tmp_path):
    assert list(run(sweep(3), tmp_path, share="2/4").runs.run) == [1, 5]
    assert list(run(sweep(3), tmp_path, share="9/9").runs.run) == [1, 5]
    assert run(sweep(3), tmp_path).missing == ()


@pytest.mark.parametrize("options", [{"share": "0/3"}, {"share": 2}, {"share": "1/2", "overwrite": True}])
def test_a_bad_share_is_named(options, tmp_path):
    with pytest.raises(InputError, match="share"):
        run(sweep(), tmp_path, **options)


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """The claim of a writer on another machine."""
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    with monkeypatch.context() as patch:
        patch.setattr(lock, "_machine", lambda: "0123abcd")
        (claim := lock.Claim(tmp_path)).acquire()
    yield claim
    claim.release()


def test_a_living_writer_on_another_machine_holds_the_folder_without_flock(elsewhere, tmp_path, monkeypatch):
    monkeypatch.delattr("fcntl.flock" if os.name == "posix" else "msvcrt.locking")
    with pytest.raises(InputError, match="another otasim is writing"):
        run(sweep(), tmp_path)
    elsewhere.release()
    assert len(run(sweep(), tmp_path).runs) == 4


def test_a_silent_writer_loses_the_folder_and_can_no_longer_change_it(elsewhere, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.3)
    elsewhere._released.set()
    assert len(run(sweep(), tmp_path).runs) == 4
    with pytest.raises(InputError, match="taken by another otasim"), elsewhere.turn():
        pass


@pytest.mark.parametrize("held_seconds", [0.1, 1e9])
def test_a_file_that_another_program_holds_open_as_on_windows(tmp_path, monkeypatch, held_seconds):
    wider = sweep(1, {"schemes.ours.slots": [2, "auto"]})
    run(sweep(1, {"schemes.ours.slots": [2]}), tmp_path / "out")
    replace, first_try = os.replace, []

    def refusing(source, target):
        if target == tmp_path / "out/summary/run-000000.parquet":
            first_try.append(time.monotonic())
            if first_try[-1] <= first_try[0] + held_seconds:
                raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        patch.setattr(os, "link", lambda *_: fake.FAULTS["disk"]())
        patch.setattr(disk, "PATIENCE_SECONDS", 0.2 if held_seconds > 1 else 60)
        if held_seconds > 1:
            with pytest.raises(PermissionError, match=r"another program has it open.*run-000000"):
                run(wider, tmp_path / "out")
        else:
            run(wider, tmp_path / "out")
    assert len(first_try) > 1
    assert_same(run(wider, tmp_path / "out").folder, run(wider, tmp_path / "fresh").folder)


def test_every_file_is_synced_before_it_takes_its_place(tmp_path, monkeypatch):
    run(sweep(1, {"data.dimension": [1]}), tmp_path)
    fsync, replace, synced, moved = os.fsync, os.replace, set(), []

    def syncing(handle):
        synced.add(os.fstat(handle).st_ino)
        fsync(handle)

    def replacing(source, target):
        if not any(part.startswith(".otasim") for part in target.parts):
            synced.remove(source.stat().st_ino)
            moved.append(target.relative_to(tmp_path).as_posix())
        replace(source, target)

    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(os, "replace", replacing)
    run(sweep(1, {"data.dimension": [1, 2]}), tmp_path)
    assert {"estimates/run-000000.parquet", "estimates/run-000001.parquet", "manifest.json"} <= set(moved)
