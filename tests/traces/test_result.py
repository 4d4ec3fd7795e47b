"""Reading a result: whole tables, parts of them, and folders that are not one."""

import json
import shutil

import pandas as pd
import pyarrow.dataset as ds
import pytest
from study import fake
from study.support import sweep

import otasim
from otasim import InputError
from otasim.scenario import load_study


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return fake.run(load_study(sweep()), tmp_path_factory.mktemp("result"))


def test_it_describes_itself(result):
    assert result.swept == ("radio.snr_db",)
    assert result.tables == ("summary", "estimates", "designs")
    assert result.scenario["radio"]["p_max"] == 10
    assert "runs: 4" in repr(result)


def test_a_table_is_what_pandas_reads_and_is_read_once(result):
    pd.testing.assert_frame_equal(result.estimates, pd.read_parquet(result.folder / "estimates"))
    assert result.estimates is result.estimates
    assert (result.estimates.receiver == "4").all()


def test_a_table_that_was_not_recorded_names_the_setting(result):
    assert not hasattr(result, "rx")
    with pytest.raises(InputError, match=r'add "rx" to trace\.tables'):
        result.rx.head()


@pytest.mark.parametrize("filters", [[("round", "==", 2)], ds.field("round") == 2])
def test_part_of_a_table_comes_with_its_swept_keys(result, filters):
    part = result.table("estimates", runs=[3, 0], columns=["scheme"], swept=True, filters=filters)
    assert part.to_dict("list") == {
        "scheme": ["ours", "tdma"] * 2,
        "repeat": [0, 0, 1, 1],
        "radio.snr_db": [0, 0, 10, 10],
    }


def test_a_swept_key_can_be_chosen_and_filtered_by(result):
    part = result.table("summary", columns=["radio.snr_db", "run"], filters=[("radio.snr_db", ">", 5)])
    assert part.to_numpy().tolist() == [[10, 1], [10, 1], [10, 3], [10, 3]]
    assert result.table("summary", swept=True).equals(result.summary)


def test_no_runs_give_empty_tables_with_their_columns(result):
    for name in result.tables:
        assert list(result.table(name, runs=[], swept=True)) == list(result.table(name, swept=True))
    assert list(result.mse(runs=[])) == list(result.mse())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.table("estimate"), "did you mean 'estimates'"),
        (lambda result: result.table("estimates", columns=["bloc"]), "did you mean 'block'"),
        (lambda result: result.table("estimates", runs=9), "no complete run 9"),
        (lambda result: result.table("estimates", filters=[("nope", "==", 1)]), "filters"),
        (lambda result: result.table("estimates", filters=[("receiver", "==", 4)]), "ids as text"),
        (lambda result: result.table("estimates", filters="round == 1"), "filters"),
        (lambda result: result.compare("our", "tdma"), "did you mean 'ours'"),
        (lambda result: result.mse(confidence=95), "between 0 and 1"),
        (lambda result: result.intervals("scheme"), "no measure"),
    ],
)
def test_a_wrong_question_gets_a_clear_error(result, ask, message):
    with pytest.raises(InputError, match=message):
        ask(result)


def test_what_is_not_a_result_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        otasim.load(tmp_path / "nothing")
    with pytest.raises(InputError, match="not a result"):
        otasim.load(tmp_path)


@pytest.mark.parametrize("damage", [{"runs": 3}, {"complete": [9]}, {"tables": ["x"]}, {"points": [{}]}])
def test_a_damaged_manifest_is_named(result, tmp_path, damage):
    content = json.loads((result.folder / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps({**content, **damage}))
    with pytest.raises(InputError, match=r"manifest\.json is damaged"):
        otasim.load(tmp_path)


def test_a_damaged_file_is_named(result, tmp_path):
    copy = shutil.copytree(result.folder, tmp_path / "copy")
    (copy / "designs" / "run-000001.parquet").write_text("cut short")
    with pytest.raises(InputError, match="run-000001"):
        otasim.load(copy).table("designs")
