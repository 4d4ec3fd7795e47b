import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otasim.errors import InputError, InputWarning
from otasim.readers import read_readings


def listed(readings):
    rows = zip(readings.step, readings.node, readings.values.tolist(), strict=True)
    return [(readings.steps[step], readings.ids[node], *values) for step, node, values in rows]


def test_three_columns_without_a_header_are_node_step_value(save):
    readings = read_readings(save("s10 10 1.5\ns2 10.0 2\ns2 9 3\n"))
    assert listed(readings) == [("9", "s2", 3), ("10", "s2", 2), ("10", "s10", 1.5)]


@pytest.mark.parametrize("top", ["", "t,mote,a,b\n", "Zeit,Knoten,Wert,Rest\n", "Our readings\n"])
def test_columns_name_a_file_with_or_without_a_header(save, top):
    readings = read_readings(
        save(top + "1,m,2,3\n"), columns=["t", "mote", "a", "b"], node="Mote", step="t", values=["b", "a"]
    )
    assert listed(readings) == [("1", "m", 3, 2)]


def test_a_header_outranks_the_order_of_columns(save):
    readings = read_readings(save("Value (°C),step,node\n5,1,a\n"), columns=["node", "step", "value"])
    assert listed(readings) == [("1", "a", 5)]


def test_imaginary_parts(save):
    assert listed(read_readings(save("node,step,value,q\na,0,1,2\n"), imaginary="q")) == [("0", "a", 1 + 2j)]


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "#DIV/0!", "-"])
def test_a_step_without_any_value_still_counts(save, gap):
    readings = read_readings(save(f"a,1,{gap}\nb,2,5\nb,3,{gap}\n"))
    assert (readings.ids, readings.steps, listed(readings)) == (("a", "b"), ("1", "2", "3"), [("2", "b", 5)])


@pytest.mark.parametrize("delimiter", ", ")
def test_a_first_row_without_a_value_is_not_a_title(save, delimiter):
    path = save("a,2024-01-01,\nb,2024-01-02,3\n".replace(",", delimiter))
    assert read_readings(path).steps == ("2024-01-01", "2024-01-02")


def test_two_spaces_are_an_empty_cell_where_one_is_the_delimiter(save):
    path, columns = save("a 1 10 20\na 2  21\n"), ["node", "step", "light", "volts"]
    assert listed(read_readings(path, columns=columns, values=["light"])) == [("1", "a", 10)]
    assert listed(read_readings(path, columns=columns, values=["volts"])) == [("1", "a", 20), ("2", "a", 21)]


def test_a_row_cut_short_gives_a_warning(save):
    with pytest.warns(InputWarning, match="line 3.*fewer than 3 cells"):
        assert len(read_readings(save("a 1 10\nb 1 11\na 2\n")).values) == 2


@pytest.mark.parametrize(
    "steps",
    [
        ("-1", "0.5", "2", "10"),
        ("1700000000000000001", "1700000000000000002"),
        ("2023-12-31", "2024-01-02 9:00", "2024-01-02T10:00:00.5"),
        ("2024-01-01T12:00+02:00", "2024-01-01T11:00Z"),
        ("31.01.2024", "01.02.2024"),
        ("2024/9/30", "2024/10/1"),
        ("9:59:59", "10:00"),
    ],
)
def test_steps_are_in_time_order(save, steps):
    assert read_readings(save("".join(f"a,{step},1\n" for step in reversed(steps)))).steps == steps


def test_rows_of_unknown_nodes_are_left_out_with_one_warning(save):
    with pytest.warns(InputWarning, match=r"line 2.*\(2 in all\): 9, 77") as caught:
        readings = read_readings(save("4.0,1,5\n77,2,garbage\n9,1,6\n1.0,1,7\n"), known={"4", "5", "1.0"})
    assert (len(caught), readings.steps, listed(readings)) == (1, ("1",), [("1", "1.0", 7), ("1", "4", 5)])


def test_rows_without_a_node_or_step_are_left_out_with_a_warning(save):
    with pytest.warns(InputWarning, match=r"line 2.*\(2 in all\)"):
        assert listed(read_readings(save("a,1,5\n,1,6\nb,,7\n"))) == [("1", "a", 5)]


def test_repeated_rows_give_their_mean_and_a_warning(save):
    with pytest.warns(InputWarning, match="line 3: node a has several readings in step 1"):
        assert listed(read_readings(save("a,1,5\na,1,\na,1,7\n"))) == [("1", "a", 6)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("mote,epoch,temp\n1,2,3\n", {}, "no column 'node' among 'mote', 'epoch', 'temp'.*data.node"),
        ("1 2 3 4\n", {}, "4 columns.*data.columns"),
        ("1 2 3 4\n", {"columns": ["node", "step", "value"]}, "data.columns names 3"),
        ("1 2 3\n", {"columns": ["node", "step", "temp"]}, "no column 'value'"),
        ("step,node,temp\n1,2,3\n", {"columns": ["node", "step", "value"]}, "no column 'value'"),
        ("a,01/02/2024,3\n", {}, "line 1: step is '01/02/2024'.*year first"),
        ("a,2024-01-01 10:00,3\na,2024-01-01 11:00Z,3\n", {}, "line 2.*time zone"),
        ("node,step,value\na,1,x\nb,2,4\n", {}, "line 2: value is 'x'"),
        ("node,step,value\na,mon,x\nb,2,4\n", {}, "line 2: step is 'mon'"),
        ("a,1,3\na,2,warm\n", {}, "line 2: value is 'warm'"),
        ("node,step,value\na,1,\n", {}, "no row has a number"),
        ("a,1,3\n", {"known": ["b"]}, r"none of its nodes \(a\)"),
        ("a,1,3\n", {"values": ["a", "b"], "imaginary": "c"}, "data.imaginary"),
        ("a,1,3\n", {"values": ["step"]}, "data.value"),
    ],
)
def test_what_is_wrong_is_named(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read_readings(save(text), **options)


@settings(max_examples=50)
@given(st.dictionaries(st.tuples(st.integers(0, 12), st.integers(0, 12)), st.floats(-1e9, 1e9), min_size=1))
def test_rows_come_back_sorted_and_exact(save, rows):
    path = save("".join(f"{node},{step},{value!r}\n" for (step, node), value in rows.items()))
    assert listed(read_readings(path)) == [(str(s), str(n), value) for (s, n), value in sorted(rows.items())]
