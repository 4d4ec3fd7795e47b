"""A run that the caller writes step by step."""

import gc

import pytest
from study import fake
from study.support import snapshot

import otasim
from otasim import InputError
from otasim.scenario import load_study
from otasim.study.open_run import OpenRun

pytestmark = pytest.mark.usefixtures("faked")
SCENARIO = {"trace": {"tables": ["metrics"]}}


def opened(folder, value=1.0, **options):
    study = load_study(SCENARIO)
    run = OpenRun(study, fake.prepare(study)[0], folder, **options)
    run.recorder.add("metrics", 1, scheme="ours", slot=0, name="loss", value=value)
    return run


def test_it_closes_into_a_result_with_its_rows_repeat_and_warnings(tmp_path):
    run = opened(tmp_path, repeat=3, warnings=["early"])
    with pytest.warns(otasim.InputWarning) as caught:
        for text in ("late", "early", "late"):
            run.warn(text)
    assert len(caught) == 1
    assert run.close() is run.close()
    result = otasim.load(tmp_path)
    assert (list(result.metrics.value), list(result.runs.repeat)) == ([1], [3])
    assert result.warnings == ["early", "late"]


def test_an_earlier_result_is_neither_joined_nor_lost(tmp_path):
    opened(tmp_path).close()
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="already holds a result"):
        opened(tmp_path)
    with pytest.raises(InputError, match=r"made by otasim\.Simulation"):
        otasim.run(SCENARIO, out=tmp_path)
    opened(tmp_path, 2.0, overwrite=True).discard()
    assert snapshot(tmp_path) == before
    assert list(opened(tmp_path, 2.0, overwrite=True).close().metrics.value) == [2]


def test_it_holds_its_folder_until_it_is_dropped(tmp_path):
    run = opened(tmp_path / "out")
    with pytest.raises(InputError, match="another otasim"):
        opened(tmp_path / "out")
    del run
    gc.collect()
    assert not (tmp_path / "out").exists()


def test_a_temporary_folder_outlasts_the_run_but_not_its_result():
    result = opened(None).close()
    gc.collect()
    assert len(result.metrics) == 1
    folder = result.folder
    del result
    gc.collect()
    assert not folder.exists()
