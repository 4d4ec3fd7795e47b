"""A folder grows by the runs that it lacks, and survives a stop at any point."""

import errno
import itertools
import json
import math
import os
import shutil

import pandas as pd
import pytest
from study import fake
from study.support import assert_same, complete, snapshot, sweep

import otasim
from otasim.study import store


@pytest.fixture(autouse=True)
def done(faked):
    """The numbers of the runs that were simulated."""
    numbers = []

    def conclude_run(*arguments):
        numbers.append(arguments[-1].run)
        fake.conclude_run(*arguments)

    faked.conclude_run = conclude_run
    return numbers


def run(scenario, out, overrides=None, **options):
    return otasim.run(scenario, overrides, out=out, workers=1, **options)


def test_runs_are_numbered_repeat_by_repeat(tmp_path):
    runs = run(sweep(), tmp_path).runs
    assert runs.to_dict("list") == {"run": [0, 1, 2, 3], "repeat": [0, 0, 1, 1], "radio.snr_db": [0, 10] * 2}


def test_an_extended_sweep_keeps_its_numbers_and_adds_only_what_is_missing(tmp_path, done):
    before = run(sweep(), tmp_path).summary
    done.clear()
    after = run(sweep(3, {"radio.snr_db": [math.inf, 10.0, 0]}), tmp_path)
    assert done == [4, 5, 6, 7, 8]
    pd.testing.assert_frame_equal(after.table("summary", runs=range(4)), before)
    assert after.runs.groupby("radio.snr_db").repeat.nunique().to_dict() == {0: 3, 10: 3, math.inf: 3}
    json.loads((tmp_path / "manifest.json").read_text(), parse_constant=pytest.fail)


def test_a_narrowed_sweep_loses_nothing(tmp_path, capsys):
    run(sweep(), tmp_path)
    before = snapshot(tmp_path)
    assert len(run(sweep(1), tmp_path, {"radio.snr_db": 10}).runs) == 4
    assert snapshot(tmp_path) == before
    assert "outside this sweep" in capsys.readouterr().err


def test_the_stored_scenario_covers_all_that_was_run(tmp_path):
    run(sweep(), tmp_path)
    result = run(sweep(1, {"radio.snr_db": [20]}), tmp_path)
    assert result.scenario["sweep"] == {"repeats": 2, "radio.snr_db": [0, 10, 20]}


@pytest.mark.parametrize(
    "axes",
    [
        {},
        {"radio.snr_db": [math.inf, 3], "schemes.ours.slots": [2, "auto"]},
        {"network.area_m": [[1, 2], [3, 4]], "network.include_self": [True, False]},
        {"mobility": [{"kind": "none"}, {"kind": "random-waypoint"}]},
    ],
)
def test_the_stored_scenario_runs_again_and_resumes(tmp_path, axes, done):
    first = run(sweep(axes=axes), tmp_path / "a")
    again = run(tmp_path / "a" / "scenario.toml", tmp_path / "b")
    assert_same(first.folder, again.folder)
    pd.testing.assert_frame_equal(first.runs, first.summary[first.runs.columns][::2].reset_index(drop=True))
    done.clear()
    run(tmp_path / "a" / "scenario.toml", tmp_path / "a")
    assert not done


@pytest.mark.parametrize(
    ("key", "first", "then", "column"),
    [
        ("schemes.ours.slots", [2], [2, "auto"], ["2", "auto"]),
        ("schemes.ours.penalty", [1], [1, 0.5], [1.0, 0.5]),
        ("data.dimension", [1], [1, 4], [1, 4]),
    ],
)
def test_old_files_follow_when_a_sweep_outgrows_their_columns(tmp_path, key, first, then, column):
    run(sweep(1, {key: first}), tmp_path / "grown")
    run(sweep(1, {key: then}), tmp_path / "grown")
    run(sweep(1, {key: then}), tmp_path / "fresh")
    assert_same(tmp_path / "grown", tmp_path / "fresh")
    assert list(pd.read_parquet(tmp_path / "grown" / "summary")[key].unique()) == column


def test_new_runs_take_the_columns_that_the_folder_has(tmp_path):
    run(sweep(1, {"data.dimension": [4]}), tmp_path)
    assert set(run(sweep(1, {"data.dimension": [1]}), tmp_path).estimates.component) == {0}


def test_a_finished_run_is_returned_with_a_note(tmp_path, done, capsys):
    first = otasim.run({}, out=tmp_path)
    again = otasim.run({"description": "in other words", "seed": 1}, out=tmp_path)
    assert done == [0]
    assert again.summary.equals(first.summary)
    assert "already holds this result" in capsys.readouterr().err


def test_a_deleted_file_is_made_again(tmp_path, done):
    run(sweep(), tmp_path)
    (tmp_path / "designs" / "run-000002.parquet").unlink()
    with pytest.raises(otasim.InputError, match="run-000002"):
        otasim.load(tmp_path).table("designs")
    assert len(run(sweep(), tmp_path).designs) == 8
    assert done[4:] == [2]


def test_resuming_clears_files_that_were_never_committed(tmp_path):
    run(sweep(), tmp_path)
    shutil.copy(tmp_path / "summary" / "run-000000.parquet", tmp_path / "summary" / "run-000009.parquet")
    assert len(otasim.load(tmp_path).summary) == 8
    run(sweep(), tmp_path)
    assert len(pd.read_parquet(tmp_path / "summary")) == 8


def test_a_long_manifest_is_saved_at_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_SAVE_EACH_UP_TO", 0)
    run(sweep(), tmp_path)
    assert complete(tmp_path) == [0, 1, 2, 3]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_disk_that_fills_at_any_step_leaves_a_folder_that_resumes(tmp_path, monkeypatch, overwrite):
    small = {"trace": {"tables": ["estimates"]}}
    first = sweep(1, {"schemes.ours.slots": [2]}, seed=2 if overwrite else 1, **small)
    wider = sweep(1, {"schemes.ours.slots": [2, "auto"]}, **small)
    run(wider, tmp_path / "unbroken")
    run(first, tmp_path / "first")
    replace = os.replace
    for steps in itertools.count():
        folder, left = shutil.copytree(tmp_path / "first", tmp_path / str(steps)), iter(range(steps))

        def filling(source, target, left=left):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", filling)
            try:
                run(wider, folder, overwrite=overwrite)
                break
            except OSError:
                pass
        stopped = otasim.load(folder)
        assert len(stopped.summary) == 2 * len(stopped.runs)
        run(wider, folder, overwrite=overwrite)
        assert_same(folder, tmp_path / "unbroken")
    assert steps > 5
