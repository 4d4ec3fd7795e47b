"""A file that the default would misread is never read in silence, and the offered line mends it."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from readers.cases import FILES, first_offers, inputs_of

from otasim.errors import InputError, InputWarning
from otasim.readers import read_channel, read_mobility, read_positions, read_readings, read_topology

TABLES = {
    "positions": lambda path: {"network": {"kind": "positions", "file": path}},
    "topology": lambda path: {"network": {"kind": "graph", "file": path}},
    "tracks": lambda path: {"mobility": {"file": path}},
    "trace": lambda path: {"channel": {"file": path}},
    "readings": lambda path: {**TABLES["positions"](FILES / "abc.csv"), "data": {"file": path}},
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


BY_NODE = "".join(f"{node} {time} {node * 50 + time} 0\n" for node in (5, 9, 14) for time in (3, 4, 6))


@pytest.mark.parametrize(
    ("kind", "content", "field", "right"),
    [
        ("positions", "10 20 1\n30 40 1\n50 70 1\n", "xy", [[10, 20], [30, 40], [50, 70]]),
        ("positions", "1.5 2 a\n3 4 b\n", "ids", ["a", "b"]),
        ("positions", "id,rechts,hoch\na,100.5,7.5\nb,300,8\n", "xy", [[100.5, 7.5], [300, 8]]),
        ("positions", "id,φ,λ\na,48.1000,11.5\nb,48.1090,11.5\n", "xy", [[0, 0], [0, 1000.7]]),
        ("positions", "gateway_id,room_id,x,y\n1,a,0,0\n2,a,9,0\n", "ids", ["1", "2"]),
        ("tracks", BY_NODE, "ids", ["5", "9", "14"]),
        ("tracks", "1 0 1 1\n1 10 1 2\n1 20 1 3\n2 0 3 1\n2 10 3 2\n2 20 3 3\n", "ids", ["1", "2"]),
        ("tracks", "frame,id,x,y\n0,a,0,0\n4,a,1,1\n", "seconds", [0, 4]),
        ("tracks", "37.75134 -122.3948 0 1213084687\n37.75136 -122.3952 0 1213084659\n", "seconds", [0, 28]),
        (
            "tracks",
            '$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$ns_ at 9000 "$node_(0) setdest 8 0 1"',
            "seconds",
            [-9000, 0, 8],
        ),
        ("topology", "0 1 2\n1 3 4\n2 5 6\n", "edges", [[0, 1], [0, 2], [1, 3], [1, 4], [2, 5], [2, 6]]),
        ("topology", "0 1\n1 0\n1 2\n2 1\n2 3\n3 2\n3 0\n", "directed", True),
        ("topology", "from,to,etx\n0,1,2.5\n1,2,0\n", "edges", [[0, 1]]),
        ("topology", "0 -60 0\n-60 0 -70\n0 0 0\n", "edges", [[0, 1], [1, 0], [1, 2]]),
        ("trace", "rx,s0,s1\nr0,1,0.5\nr1,0.2,0.3\n", "senders", ["s0", "s1"]),
        ("readings", "sensor_id,timestamp,temp\na,1,20\nb,1,21\n", "values", [[20], [21]]),
        ("readings", "time,Sensor a,Sensor b\n1,20,21\n", "values", [[20], [21]]),
        ("readings", "a,1,20\nb,1,M\nc,1,9.96921e36\n", "values", [[20]]),
        ("readings", "a,1,20\nb,1,-999.25\nc,1,1e20\n", "values", [[20]]),
        ("readings", "a,02/01/2024,1\na,01/02/2024,2\n", "values", [[1], [2]]),
        pytest.param(
            *("readings", workbook(Cover=[["Exported today"]], Data=[["step", "a", "b"], [1, 20, 21]])),
            *("values", [[20], [21]]),
            id="a later sheet",
        ),
    ],
)
def test_the_first_offered_line_gives_the_right_reading(save, kind, content, field, right):
    scenario = TABLES[kind](save(content))
    keys, heard = first_offers(scenario)
    found = getattr(getattr(inputs_of(scenario, keys)[0], kind), field)
    assert heard and np.array_equal(np.round(found, 1) if isinstance(found, np.ndarray) else found, right)


def gains(path):
    return read_channel(path, slot_seconds=1)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_mobility, "time,id,x,y\n0,a,0,0\n1,a,1,0\n500,b,0,0\n501,b,1,0\n", "on the air until then: b"),
        (read_positions, "2\n1 0 0\n2 9 0\n", "count of the rows"),
        (read_positions, "id,x,y\nNaN,0,0\n", "looks like a missing value"),
        (read_positions, "a,-74.0060,40.7128\nb,-118.2437,34.0522\nc,-87.6298,41.8781\n", "like degrees"),
        (read_topology, 'graph [ crs "EPSG:3857" node [ id 0 x 1e6 y 6e6 ] ]', "Web Mercator"),
        (gains, "0.5,#DIV/0!\n0.2,0.1\n", "line 1.*taken as 0"),
        (gains, "tx,p,q\na,1.5,2\nb,3,4\nTotal,4.5,6\n", "taken as a total"),
    ],
)
def test_other_evidence_gives_a_warning(save, read, text, message):
    with pytest.warns(InputWarning, match=message):
        read(save(text))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("node,obs_day,at,value\n2,2024-01-02,09:00,2\n2,2024-01-01,10:00,1\n", {"step": "at"}),
        ("node,date,time,value\n2,45293,09:00,2\n2,45292,10:00,1\n", {"step": "time"}),
        ("2,2024-01-01 24:00,2\n2,2024-01-01 23:00,1\n", {}),
        ("node,Year,DOY,value\n2,2025,1,2\n2,2024,366,1\n", {"step": ["Year", "DOY"]}),
        ("2,time\n2,5\n1,4\n", {}),
        ("sep=;\nstep;2\n1;1\n2;2\n", {}),
    ],
)
def test_steps_come_in_the_order_of_time(save, text, keys):
    assert read_readings(save(text), known={"2"}, **keys).values.tolist() == [[1], [2]]


def test_parts_of_a_time_in_unknown_units_are_sorted_as_listed(save):
    path = save("node,YY,MM,mm,value\na,24,2,0,2\na,24,1,50,1\n")
    with pytest.warns(InputWarning, match="sorted by 'YY', then by 'MM', then by 'mm'"):
        assert read_readings(path, step=["YY", "MM", "mm"]).values.tolist() == [[1], [2]]


def test_a_row_with_a_remark_is_not_the_header(save):
    with pytest.warns(InputWarning, match="left out: 'state'"):
        found = read_readings(save("step,1,2,state\n0,2,1,ok\n1,5,6,ok\n"), known={"1", "2"})
    assert found.values.ravel().tolist() == [2, 1, 5, 6]


def test_one_number_has_one_kind_of_thousands_mark(save):
    assert read_positions(save("a;1 021,125;1,5\n")).xy.tolist() == [[1021.125, 1.5]]


def test_a_vehicle_leaves_in_a_gap_of_sumos_csv(save):
    text = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;1;2\n1;a;1;3\n500;b;0;0\n900;b;0;9\n"
    assert read_mobility(save(text)).visits[0].tolist() == [0, 0, 2]


def matlab(**variables):
    scipy.io.savemat(stream := io.BytesIO(), variables, do_compression=True)
    return stream.getvalue()


def with_entity(content):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, b'<!DOCTYPE a [<!ENTITY b "c">]>' * ("sheet2" in name) + old.read(name))
    return stream.getvalue()


def pickled():
    np.save(stream := io.BytesIO(), np.array([[{}]]))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"MATLAB 7.3 MAT-file" + b" " * 600, "7.3.*'-v7'"),
        (lambda: matlab(H=np.ones((9, 9)))[:-9], "not a readable MATLAB file"),
        (pickled, "nothing is unpickled"),
        (lambda: with_entity(workbook(H=[[0.5, 1]])), "not a readable xlsx"),
        (lambda: workbook(H=[[0.5, "=1+1"]]), "formula in cell B1"),
        (lambda: "0.5,0.2\no.3,0.1\n", "'o.3' is no number"),
        (lambda: "# name: A\n0.5 1\n# name: B\n0.5 2\n", "more than one matrix"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        gains(save(content()))


def test_a_matlab_file_cannot_unpack_without_limit(save, monkeypatch):
    pytest.importorskip("resource")
    monkeypatch.setattr("otasim.limits.FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        gains(save(matlab(s={"H": np.zeros((2000, 2000))})))


def test_a_terminals_colours_are_no_part_of_a_name(save):
    assert read_topology(save("\x1b[32m# links\x1b[0m\n\x1b[1ma\x1b[0m b\nb c\n")).ids == ("a", "b", "c")
