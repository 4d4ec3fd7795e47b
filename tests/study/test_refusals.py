"""What a folder refuses, and that a refusal or a failure changes nothing."""

import json
import shutil
import sys
import threading
from types import SimpleNamespace

import pytest
from study import fake
from study.support import TESTS, snapshot, sweep

import otasim
from otasim import InputError

pytestmark = pytest.mark.usefixtures("faked")


def run(scenario, out, overrides=None, **options):
    return otasim.run(scenario, overrides, out=out, workers=1, **options)


@pytest.mark.parametrize(
    ("overrides", "difference"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"controller.period_slots": 9}, "controller.period_slots was not set and is now 9"),
        ({"schemes.ours.slots": "auto"}, "schemes.ours.slots was 3 and is now 'auto'"),
        ({"schemes.tdma": None}, "schemes.tdma.kind was 'tdma' and is now not set"),
        ({"trace.tables": ["rx"]}, "trace.tables was"),
        ({"sweep.seed": [1]}, "it sweeps radio.snr_db, and this sweeps radio.snr_db, seed"),
    ],
)
def test_another_scenario_is_refused_by_its_difference(tmp_path, overrides, difference):
    run(sweep(), tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=difference):
        run(sweep(), tmp_path, overrides)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("swept", [False, True])
def test_an_input_may_move_but_not_change(tmp_path, swept):
    def reading(name):
        file = str(tmp_path / name)
        return sweep(axes={"data.file": [file]}) if swept else sweep(axes={}, data={"file": file})

    (tmp_path / "a.csv").write_text("1")
    run(reading("a.csv"), tmp_path / "out")
    (tmp_path / "a.csv").rename(tmp_path / "b.csv")
    assert len(run(reading("b.csv"), tmp_path / "out").runs) == 2
    (tmp_path / "a.csv").write_text("2")
    with pytest.raises(InputError, match=r"the content of data\.file has changed"):
        run(reading("a.csv"), tmp_path / "out")


def test_changed_plugin_code_is_refused(tmp_path):
    scenario = {"schemes": {"mine": {"kind": "mine"}}}

    @otasim.register("scheme", "mine")
    def first():
        return 1.0

    run(scenario, tmp_path)
    run(scenario, tmp_path)

    @otasim.register("scheme", "mine")
    def second():
        return 2.0

    with pytest.raises(InputError, match="the code of the scheme 'mine' has changed"):
        run(scenario, tmp_path)


@pytest.mark.parametrize("kind", ["model", "format"])
def test_another_version_is_refused_and_can_be_overwritten(tmp_path, kind):
    run(sweep(), tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), f"{kind}_version": 99}))
    with pytest.raises(InputError, match=f"{kind} version 99"):
        run(sweep(), tmp_path)
    assert len(run(sweep(), tmp_path, overwrite=True).runs) == 4


def test_a_second_writer_is_refused(tmp_path, faked):
    inside, leave = threading.Event(), threading.Event()

    def waiting(*arguments):
        inside.set()
        leave.wait(60)
        return fake.simulate_scheme(*arguments)

    faked.simulate_scheme = waiting
    first = threading.Thread(target=run, args=(sweep(), tmp_path / "out"))
    first.start()
    inside.wait(60)
    try:
        with pytest.raises(InputError, match="another otasim is writing"):
            run(sweep(), tmp_path / "out", overwrite=True)
    finally:
        leave.set()
        first.join()
    assert len(otasim.load(tmp_path / "out").runs) == 4


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_a_folder_of_other_things_is_never_written(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(InputError, match=r"not a result|not a folder|cannot be written"):
            run(sweep(), out, overwrite=True)
    assert snapshot(tmp_path) == {name: b"{}"}


def test_overwriting_removes_only_what_otasim_wrote(tmp_path):
    old = run(sweep(trace={"tables": ["rx", "tx"]}), tmp_path)
    (tmp_path / "report").mkdir()
    for name in ("report/index.html", "notes.txt", "rx/notes.txt"):
        (tmp_path / name).write_text("mine")
    run({"trace": {"tables": []}}, tmp_path, overwrite=True)
    left = {name.replace("\\", "/") for name in snapshot(tmp_path) if name[0] != "."}
    assert left == {
        "manifest.json",
        "scenario.toml",
        "summary/run-000000.parquet",
        "notes.txt",
        "rx/notes.txt",
    }
    assert not (tmp_path / "tx").exists()
    with pytest.raises(InputError, match="was overwritten"):
        old.table("summary", runs=0)


def test_overwriting_waits_for_a_run_that_succeeds(tmp_path):
    run(sweep(), tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="none of the 4 runs succeeded"):
        run(sweep(orders={"fail": "input"}), tmp_path, overwrite=True)
    assert snapshot(tmp_path) == before


def test_overwriting_spares_the_links_that_it_replays(tmp_path):
    run({}, tmp_path)
    with pytest.raises(InputError, match="would delete the input"):
        run({"channel": {"file": tmp_path / "links"}}, tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("fault", "error"), [("input", InputError), ("bug", ZeroDivisionError), ("disk", OSError)]
)
def test_a_failing_single_run_raises_its_own_error_and_leaves_nothing(tmp_path, fault, error):
    with pytest.raises(error):
        otasim.run({"data": {"options": {"fail": fault}}}, out=tmp_path / "results" / "x")
    assert not list(tmp_path.iterdir())


def test_traces_that_cannot_fit_are_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=r"need about 2 kB.*1 kB free"):
        run(sweep(), tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 0},
        {"workers": 1.5},
        {"scheduler": ""},
        {"workers": 2, "scheduler": "x"},
        {"out": 3},
        {"out": ""},
    ],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        otasim.run(sweep(), **options)


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\.\[cluster\]"):
        otasim.run(sweep(), scheduler="never used")


def test_a_folder_of_the_first_model_is_refused_for_that_reason_alone(tmp_path):
    folder = shutil.copytree(TESTS / "fixtures/format-1", tmp_path / "old")
    before = snapshot(folder)
    with pytest.raises(InputError, match=r"model version 1, and this is \d+\. Choose"):
        run(folder / "scenario.toml", folder)
    assert {name: content for name, content in snapshot(folder).items() if name[0] != "."} == before
    assert otasim.load(folder).warnings == []
    assert len(run(folder / "scenario.toml", folder, overwrite=True).runs) == 2
