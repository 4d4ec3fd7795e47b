import io
import zipfile
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.support import plain

from otasim import limits
from otasim.errors import InputError
from otasim.readers import read_channel

COLUMNS = {
    "slot": [5, 0, 0],
    "sender": ["s10", "s10", "s2"],
    "receiver": [4, 4, 4],
    "re": [9.0, 1.0, 0.1],
    "im": [9.0, 2.0, -0.3],
    "state": ["gone", "link", "interference"],
    "sender_antenna": [1, 1, 0],
    "mean_power": [0.0, 5.0, 0.5],
}
EXPECTED = {
    "senders": ("s2", "s10"),
    "receivers": ("4",),
    "slot": [0, 0, 5],
    "sender": [0, 1, 1],
    "receiver": [0, 0, 0],
    "sender_antenna": [0, 1, 1],
    "receiver_antenna": [0, 0, 0],
    "gain": [0.1 - 0.3j, 1 + 2j, 0],
    "state": [1, 2, 0],
    "mean_power": [0.5, 5, 0],
}


def read(path, **options):
    return read_channel(path, slot_seconds=0.1, **options)


def csv(columns):
    return "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])


def npz(columns):
    np.savez_compressed(stream := io.BytesIO(), **columns)
    return stream.getvalue()


def parquet(columns):
    table = pa.table(columns)
    coded = [column.dictionary_encode() if column.type == pa.string() else column for column in table.columns]
    pq.write_table(pa.table(coded, table.column_names), stream := io.BytesIO(), row_group_size=2)
    return stream.getvalue()


@pytest.mark.parametrize("form", [csv, npz, parquet])
class TestEveryForm:
    def test_gives_the_same_trace(self, save, form):
        assert plain(read(save(form(COLUMNS)))) == EXPECTED

    def test_several_runs_need_a_choice(self, save, form):
        path = save(form(COLUMNS | {"run": [0, 0, 3]}))
        assert (read(path, run=3).senders, read(path, run=3).gain.tolist()) == (("s2",), [0.1 - 0.3j])
        for run in (None, 1):
            with pytest.raises(InputError, match=r"channel\.run"):
                read(path, run=run)

    @settings(max_examples=20)
    @given(gains=st.lists(st.complex_numbers(max_magnitude=1e20), min_size=1, max_size=5))
    def test_keeps_every_bit(self, save, form, gains):
        count = len(gains)
        parts = {"re": [gain.real for gain in gains], "im": [gain.imag for gain in gains]}
        trace = read(save(form({"sender": list(range(count)), "receiver": ["r"] * count, **parts})))
        assert (trace.gain.tolist(), trace.slot.tolist(), trace.mean_power) == (gains, [0] * count, None)

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"slot": [-1, 0, 0]}, "slot is '-1'"),
            ({"slot": [0.5, 0, 0]}, "whole number"),
            ({"slot": [0, 0, 0]}, "another gain in slot 0"),
            ({"re": [0, float("nan"), 0]}, "re is .*must be a number"),
            ({"im": [0, 1e200, 0]}, "at most"),
            ({"state": ["up", "link", "link"]}, "state is 'up'"),
            ({"sender_antenna": [0, 64, 0]}, "limit of 63"),
            ({"mean_power": [0, -60, 0]}, "dB"),
            ({"sender": ["a", "", "b"]}, "sender is empty"),
        ],
    )
    def test_names_what_is_wrong(self, save, form, change, message):
        with pytest.raises(InputError, match=message):
            read(save(form(COLUMNS | change)))


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    for run in range(2):
        for row in range(3):
            part = {name: values[row : row + 1] for name, values in COLUMNS.items()}
            (tmp_path / f"{run}-{row}.parquet").write_bytes(parquet(part | {"run": [run]}))
    (tmp_path / ".unfinished.parquet").write_text("PAR1")
    assert plain(read(tmp_path, run=1)) == EXPECTED


def test_parquet_with_dates_and_nulls(save):
    times = [datetime(2024, 1, 31, 12, 0, second) for second in (1, 0)]
    columns = {"time": times, "tx": ["a", "a"], "rx": [1.0, 1.0], "re": [None, 1], "im": [None, 0]}
    trace = read(save(parquet(columns | {"state": ["gone", None]})))
    assert (trace.receivers, trace.slot.tolist(), trace.state.tolist()) == (("1",), [0, 10], [2, 0])


def test_a_folder_without_parquet_files_is_refused(tmp_path):
    with pytest.raises(InputError, match="links folder"):
        read(tmp_path)


def test_times_go_to_the_nearest_slot_where_the_latest_holds(save):
    trace = read(save("time,tx,rx,real,imag\n0.31,a,b,3,0\n0.3,a,b,2,0\n0,a,b,1,0\n"))
    assert (trace.slot.tolist(), trace.gain.tolist()) == ([0, 3], [1, 3])


def test_a_table_without_a_header(save):
    assert read(save("7 a b 1 2\n")).slot.tolist() == [7]
    assert read(save("a b 1 2\n")).gain.tolist() == [1 + 2j]


def test_dense_gains_with_a_mask(save):
    trace = read(save(npz({"gains": [[1j, 2, 0, 0]], "links": [[True, False, True, False]]})))
    assert (trace.senders, trace.receivers) == (("s0",), ("r0", "r1", "r2", "r3"))
    assert (trace.gain.tolist(), trace.state.tolist()) == ([1j, 2, 0], [2, 1, 2])


def test_dense_gains_over_time(save):
    gains = [[[1, 0]], [[0, 0]]]
    trace = read(save(npz({"gains": gains})))
    assert (trace.slot.tolist(), trace.receiver.tolist(), trace.state.tolist()) == ([0, 1], [0, 0], [2, 2])
    trace = read(save(npz({"gains": gains, "links": gains, "slot": [0, 60]})))
    assert (trace.slot.tolist(), trace.state.tolist()) == ([0, 60], [2, 0])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"gains": np.array([[{}]])}, "nothing is unpickled"),
        ({"gains": [1, 2]}, "shape"),
        ({"gains": [[np.nan]]}, "finite"),
        ({"gains": [[1, 2]], "links": [[1], [0]]}, "links must be"),
        ({"gains": [[[1]], [[2]]], "slot": [3, 3]}, "slot must rise"),
        ({"g": [[1, 2], [3, 4]], "h": [[1, 2], [3, 4]]}, '(?s)array = "g".*array = "h"'),
        (COLUMNS | {"re": [1.0]}, "equally long"),
    ],
)
def test_what_is_wrong_in_an_npz_is_named(save, arrays, message):
    with pytest.raises(InputError, match=message):
        read(save(npz(arrays)))


def test_an_npz_is_measured_before_it_is_unpacked(save, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="unzipped"):
        read(save(npz({"gains": np.ones((100, 100))})))


def test_an_array_that_claims_more_than_it_holds_is_refused(save):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive, archive.open("gains.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(InputError, match="cut short"):
        read(save(stream.getvalue()))


def test_a_spreadsheet_is_named(save):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="xlsx"):
        read(save(stream.getvalue()))
