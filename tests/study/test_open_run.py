"""A run that the caller writes step by step."""

import gc
import itertools

import pytest
from study import fake
from study.support import snapshot

import otasim
from otasim import InputError
from otasim.scenario import load_study
from otasim.study.open_run import OpenRun

SCENARIO = {"trace": {"tables": ["metrics"]}}


def opened(folder, value=1.0, scheme="tdma", overrides=None, **options):
    study = load_study(SCENARIO, overrides)
    run = OpenRun(study, fake.prepare(study)[0], folder, scheme, **options)
    run.recorder.add("metrics", 1, scheme=scheme, slot=0, name="loss", value=value)
    fake.write(run.recorder, "summary", scheme=scheme)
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
    with pytest.raises(InputError, match="seed was 1 and is now 2"):
        opened(tmp_path, repeat=1, overrides={"seed": 2})
    opened(tmp_path, 2.0, overwrite=True).discard()
    assert snapshot(tmp_path) == before
    assert list(opened(tmp_path, 2.0, overwrite=True).close().metrics.value) == [2]


def test_schemes_and_repeats_share_a_folder_even_while_they_are_open(tmp_path):
    cases = [("tdma", 4), ("space-time", 2), ("space-time", 4), ("tdma", 2)]
    runs = [opened(tmp_path, value, scheme, repeat=repeat) for value, (scheme, repeat) in enumerate(cases)]
    with pytest.raises(InputError, match="another otasim"):
        opened(tmp_path, repeat=9, overrides={"seed": 2})
    *_, result = (run.close() for run in runs)
    rows = result.table("metrics", swept=True).sort_values("value")
    assert list(zip(rows.scheme, rows.repeat, strict=True)) == cases
    assert (list(result.runs.repeat), len(result.summary), result.missing) == ([4, 2], 4, ())


def test_simulations_in_one_folder_compare(tmp_path):
    scenario = {"network": {"senders": 3, "receivers": 2}, "schemes": {"tdma": {}, "tdma-mmse": {}}}
    for repeat, scheme in itertools.product(range(2), scenario["schemes"]):
        with otasim.Simulation(
            scenario, scheme, {"trace.tables": ["links"]}, out=tmp_path, repeat=repeat
        ) as air:
            air.aggregate([1.0, 2.0, 3.0])
    mse = air.result.summary.groupby("scheme").mse.mean()
    assert air.result.compare("tdma-mmse", "tdma").ratio[0] == pytest.approx(mse["tdma-mmse"] / mse["tdma"])
    assert len(air.result.links) == 2 * 6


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
