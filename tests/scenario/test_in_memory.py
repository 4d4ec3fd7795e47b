"""A DataFrame or an array does what its file would, and the result keeps it."""

import gc
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import otasim
from otasim.errors import InputError, InputWarning
from otasim.scenario import load_study
from otasim.simulation.inputs import input_reader

pytestmark = pytest.mark.filterwarnings("error::otasim.errors.InputWarning")

PLACES = pd.DataFrame({"id": ["#a", "b;c", "d"], "x": [0.1 + 0.2, 10, 20], "y": np.float32([0.1, 1.234, 3])})
LINE = {"kind": "graph", "graph": nx.path_graph([1, 2, 3])}
GAINS = np.array([[1 + 1j, 0.5], [0.25j, 2], [1, -1]])
QUICK = {"blocks": 2, "schemes": {"tdma": {}}, "trace": {"tables": ["estimates"]}}


def inputs(**tables):
    study = load_study(tables)
    return input_reader()(study.points[0].scenario)


@pytest.mark.parametrize(
    "frame", [PLACES, PLACES.set_index("id"), PLACES.set_index("id").rename_axis(None), PLACES[::-1]]
)
def test_positions_keep_their_ids_and_every_digit(frame):
    found = inputs(network={"kind": "positions", "file": frame}).positions
    assert found.ids == ("#a", "b;c", "d")
    assert (found.xy == PLACES[["x", "y"]].to_numpy(float)).all()


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame])
def test_an_array_is_a_table_without_a_header(wrap):
    found = inputs(network={"kind": "positions", "file": wrap([[7, 1.5, 2], [9, 3, 40]])}).positions
    assert (found.ids, found.xy.tolist()) == (("7", "9"), [[1.5, 2], [3, 40]])
    tracks = inputs(mobility={"file": wrap([[0, 4, 1.5, 2], [10, 4, 30, 4]])}).tracks
    assert (tracks.ids, tracks.seconds.tolist()) == (("4",), [0, 10])


@pytest.mark.parametrize(
    "convert", [nx.to_pandas_edgelist, nx.to_pandas_adjacency, nx.to_numpy_array, nx.to_scipy_sparse_array]
)
def test_graphs(convert):
    found = inputs(network={"kind": "graph", "file": convert(nx.star_graph(3))}).topology
    assert (found.edges.tolist(), found.directed) == ([[0, 1], [0, 2], [0, 3]], False)


def test_readings_in_every_shape():
    values = np.array([[1.5, 2, 3], [4, np.nan, 6]])
    wide = pd.DataFrame(values, pd.date_range("2024-01-02", periods=2, tz="CET"), [1, 2, 3])
    long = wide.rename_axis(index="step", columns="node").stack().rename("value")
    for keys in (
        {"file": wide},
        {"file": wide.reset_index(drop=True)},
        {"file": long},
        {"file": long.reset_index()},
        {"file": long.reset_index().assign(step=[0, 0, 0, 1, 1, 1][: len(long)]).to_records(index=False)},
        {"file": values, "layout": "wide", "columns": ["1", "2", "3"]},
        {"file": np.ma.masked_equal(np.nan_to_num(values), 0), "layout": "wide", "columns": ["1", "2", "3"]},
    ):
        found = inputs(network=LINE, data=keys).readings
        assert found.values.ravel().tolist() == [1.5, 2, 3, 4, 6]
        assert (found.node.tolist(), found.step.tolist()) == ([0, 1, 2, 0, 2], [0, 0, 0, 1, 1])


def test_gains():
    rows = [(f"s{s}", f"r{r}", gain.real, gain.imag) for (s, r), gain in np.ndenumerate(GAINS)]
    for given in (
        GAINS,
        pd.DataFrame(GAINS),
        scipy.sparse.csr_array(GAINS),
        pd.DataFrame(GAINS, ["s0", "s1", "s2"], ["r0", "r1"]),
        pd.DataFrame(rows, columns=["sender", "receiver", "re", "im"]),
    ):
        trace = inputs(channel={"file": given}).trace
        assert (trace.senders, trace.gain.tolist()) == (("s0", "s1", "s2"), GAINS.ravel().tolist())
    trace = inputs(channel={"file": pd.DataFrame({7: [0.5, 2.0]}, [3, 4])}).trace
    assert (trace.senders, trace.receivers, trace.gain.tolist()) == (("3", "4"), ("7",), [0.5, 2])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"network": {"kind": "positions", "file": PLACES.assign(x=[1, "?!", 2])}},
            "^network.file, row 1: x",
        ),
        ({"network": {"kind": "positions", "file": np.ones((2, 2, 2))}}, r"shape \(2, 2, 2\)"),
        ({"data": {"file": PLACES[:0]}}, "empty"),
        ({"channel": {"file": np.array([[None]])}}, "must hold numbers"),
        ({"channel": {"file": np.full((2, 2), np.inf)}}, "^channel.file: .*finite"),
    ],
)
def test_a_message_names_the_key_and_the_row(tables, message):
    with pytest.raises(InputError, match=message) as caught:
        inputs(**tables)
    assert "inspect" not in str(caught.value)


def test_a_warning_names_the_key():
    with pytest.warns(InputWarning, match="^data.file: columns that are no node .* '9'"):
        found = inputs(network=LINE, data={"file": pd.DataFrame({1: [5], 2: [6], 9: [7]})}).readings
    assert found.values.ravel().tolist() == [5, 6]


def test_the_temporary_file_goes_with_the_study():
    study = load_study({}, {"channel.file": GAINS})
    path = Path(study.points[0].scenario.channel.file)
    assert path.exists()
    del study
    gc.collect()
    assert not path.parents[2].exists()


def test_a_moved_result_still_runs_and_other_contents_are_another_run(tmp_path):
    first = otasim.run(QUICK, {"channel.file": GAINS}, out=tmp_path / "a").estimates
    otasim.run(QUICK, {"channel.file": GAINS.copy()}, out=tmp_path / "a")
    with pytest.raises(InputError, match=r"content of channel\.file has changed"):
        otasim.run(QUICK, {"channel.file": 2 * GAINS}, out=tmp_path / "a")
    folder = shutil.move(tmp_path / "a", tmp_path / "b")
    gc.collect()
    assert otasim.run(folder / "scenario.toml", out=folder, overwrite=True).estimates.equals(first)
    assert otasim.run(otasim.load(folder).scenario).estimates.equals(first)
    otasim.run(QUICK, {"channel.file": 2 * GAINS}, out=folder, overwrite=True)
    [copy] = folder.glob("inputs/*/*")
    assert (np.load(copy) == 2 * GAINS).all()


def test_a_sweep_of_arrays_on_workers_can_be_extended(tmp_path):
    otasim.run(QUICK | {"sweep": {"channel.file": [GAINS, 2 * GAINS]}}, out=tmp_path, workers=2)
    whole = otasim.run(QUICK | {"sweep": {"channel.file": [3 * GAINS, GAINS]}}, out=tmp_path, workers=1)
    gc.collect()
    assert [np.load(tmp_path / name)[1, 1] for name in whole.runs["channel.file"]] == [2, 4, 6]
    assert otasim.run(tmp_path / "scenario.toml", workers=1).estimates.equals(whole.estimates)
