"""A scheme is simulated once for all the runs that share it, and what a stop leaves is used again."""

import os
import signal

import pandas as pd
import pytest
from study.support import assert_same, snapshot, sweep

import otasim
from otasim import InputError, simulation
from otasim.study import runner, temporary

SINGLE = {key: value for key, value in sweep().items() if key != "sweep"}


class Watch:
    """Lists the schemes that are simulated, and can stop one as a block begins."""

    def __init__(self):
        self.labels, self.simulate, self.stops = [], simulation.simulate_scheme, {}

    def __call__(self, setup, label, repeat, recorder, progress):
        def between_blocks(share):
            progress(share)
            if stop := self.stops.pop((label, round(share * setup.scenario.blocks)), None):
                stop()

        self.labels.append(label)
        return self.simulate(setup, label, repeat, recorder, between_blocks)


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setattr(simulation, "simulate_scheme", watch := Watch())
    return watch


@pytest.fixture(scope="module")
def unbroken():
    return otasim.run(SINGLE)


def ctrl_c():
    raise KeyboardInterrupt


def stopped(watch, at, *arguments, **options):
    watch.stops[at] = ctrl_c
    with pytest.raises(KeyboardInterrupt):
        otasim.run(*arguments, **options)
    watch.labels.clear()


@pytest.mark.parametrize("tables", [["estimates", "tx"], ["links", "nodes"]])
def test_a_sweep_simulates_an_untouched_scheme_once_and_changes_no_row(watch, tables):
    result = otasim.run(sweep(2, {"schemes.ours.slots": [2, 200]}, trace={"tables": tables}), workers=1)
    assert sorted(watch.labels) == ["ours"] * 4 + ["tdma"] * 2
    alone = otasim.run(SINGLE, {"schemes.ours.slots": 200, "trace.tables": tables})
    for table in tables:
        pd.testing.assert_frame_equal(result.table(table, runs=1), alone.table(table).assign(run=1))
    assert {file.name for file in result.folder.iterdir() if file.name[0] == "."} == set()


def test_an_extended_sweep_takes_an_untouched_scheme_from_its_complete_runs(watch, tmp_path):
    wider = sweep(1, {"schemes.ours.slots": [2, 3]})
    otasim.run(wider, {"schemes.ours.slots": 2}, out=tmp_path / "grown")
    otasim.run(wider, out=tmp_path / "grown", workers=1)
    assert watch.labels == ["ours", "tdma", "ours"]
    assert_same(tmp_path / "grown", otasim.run(wider, out=tmp_path / "fresh", workers=1).folder)


def test_a_single_run_spreads_its_schemes_only_if_asked(unbroken, tmp_path):
    @otasim.register("process", "where")
    def where(sim):
        yield sim.timeout(0)
        sim.record(pid=os.getpid())

    watched = {**SINGLE, "processes": {"where": {}}}
    assert set(otasim.run(watched).metrics.value) == {os.getpid()}
    spread = otasim.run(watched, workers=2)
    assert len({os.getpid(), *spread.metrics.value}) == 3
    for table in set(unbroken.tables) - {"metrics", "designs"}:
        pd.testing.assert_frame_equal(spread.table(table), unbroken.table(table), check_exact=True)


def test_finished_blocks_load_apart_and_finished_schemes_are_skipped(watch, unbroken, tmp_path):
    stopped(watch, ("tdma", 2), SINGLE, out=tmp_path)
    result = otasim.load(tmp_path)
    assert (result.missing, result.partial) == ((0,), (0,))
    assert result.estimates.empty and result.mse().empty
    for table in ("estimates", "designs", "rounds"):
        rows = result.table(table, partial=True).drop(columns="solve_seconds", errors="ignore")
        whole = unbroken.table(table).query("scheme == 'ours' or block < 2").assign(partial=True)
        pd.testing.assert_frame_equal(rows, whole[rows.columns], check_exact=True)
    assert list(result.table("summary", partial=True, swept=True).scheme) == ["ours"]
    with pytest.raises(InputError, match="partial=True reads it"):
        result.table("tx", runs=0)
    with pytest.raises(InputError, match="seed was 1"):
        otasim.run(SINGLE, {"seed": 2}, out=tmp_path)

    stopped(watch, ("tdma", 1), SINGLE, out=tmp_path)  # an earlier stop loses no block
    assert len(otasim.load(tmp_path).table("rounds", partial=True)) == len(whole)
    assert not otasim.run(SINGLE, out=tmp_path).table("tx", partial=True).partial.any()
    assert watch.labels == ["tdma"]
    assert_same(tmp_path, unbroken.folder)
    with pytest.raises(InputError, match="load it again"):
        result.table("tx", partial=True)


def test_a_stopped_run_of_a_sweep_has_its_own_number_and_values(watch, tmp_path):
    scenario = sweep(1, {"schemes.ours.slots": [2, 3]})
    otasim.run(scenario, {"schemes.ours.slots": 2}, out=tmp_path)
    stopped(watch, ("ours", 3), scenario, out=tmp_path, workers=1)
    rows = otasim.load(tmp_path).table("designs", partial=True, swept=True, filters=[("block", ">", 0)])
    counts = rows.groupby(["run", "schemes.ours.slots", "partial", "scheme"]).size()
    assert counts[1, 3, True].to_dict() == {"ours": 2, "tdma": 3}
    assert counts[0, 2, False].to_dict() == {"ours": 3, "tdma": 3}


def test_a_part_that_a_power_cut_damaged_is_made_again(watch, unbroken, tmp_path):
    stopped(watch, ("tdma", 0), SINGLE, out=tmp_path)
    [file] = tmp_path.glob(".otasim-parts/*/tx.parquet")
    file.write_bytes((content := file.read_bytes())[:900] + bytes(64) + content[964:])
    otasim.run(SINGLE, out=tmp_path)
    assert watch.labels == ["ours", "tdma"]
    assert_same(tmp_path, unbroken.folder)


def test_a_stopped_overwrite_spares_the_old_result_and_resumes(watch, unbroken, tmp_path):
    otasim.run(SINGLE, {"seed": 2}, out=tmp_path)
    before = snapshot(tmp_path)
    stopped(watch, ("tdma", 2), SINGLE, out=tmp_path, overwrite=True)
    assert snapshot(tmp_path).items() > before.items()
    otasim.run(SINGLE, out=tmp_path, overwrite=True)
    assert watch.labels == ["tdma"]
    assert_same(tmp_path, unbroken.folder)


def test_overwriting_a_stopped_run_starts_afresh(watch, tmp_path):
    stopped(watch, ("tdma", 2), SINGLE, out=tmp_path)
    otasim.run(SINGLE, out=tmp_path, overwrite=True)
    assert watch.labels == ["ours", "tdma"]


@pytest.mark.parametrize("long", [False, True])
def test_only_a_long_scheme_outlasts_the_failure_of_another(watch, tmp_path, monkeypatch, long):
    monkeypatch.setattr(runner, "WORTH_KEEPING_SECONDS", 0 if long else 1e9)
    watch.stops["tdma", 1] = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        otasim.run(SINGLE, out=tmp_path / "out")
    assert (tmp_path / "out").exists() == long
    otasim.run(SINGLE, {"schemes.tdma.reuse": True}, out=tmp_path / "out")
    assert watch.labels.count("ours") == 2 - long


def test_a_long_run_without_a_folder_says_where_it_is(watch, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(temporary, "WORTH_KEEPING_SECONDS", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    stopped(watch, ("tdma", 2), SINGLE)
    [folder] = tmp_path.iterdir()
    assert str(folder) in capsys.readouterr().err
    assert otasim.load(folder).partial == (0,)


def test_a_stop_that_a_plugin_swallows_still_stops(watch, tmp_path):
    def swallowed():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    watch.stops["ours", 1] = swallowed
    try:
        with pytest.raises(KeyboardInterrupt):
            otasim.run(SINGLE, out=tmp_path)
    finally:
        signal.signal(signal.SIGINT, before)
    assert list(otasim.load(tmp_path).table("designs", partial=True).block) == [0]
