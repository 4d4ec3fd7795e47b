"""The forms in which people save a table, tried through the positions reader."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.support import plain

from otasim.errors import InputError, InputWarning
from otasim.readers import natural_order, node_id, read_positions

EXPECTED = {"ids": ("2", "10"), "xy": [[1234.5, -2.0], [0.25, 7.0]]}


@pytest.mark.parametrize(
    "text",
    [
        "2 1234.5 -2\n10 0.25 7",
        "10,0.25,7\r\n\r\n2,1234.5,-2\r\n,,\r\n",
        "   2   1234.5  -2  # door\n  10   0.25     7\n",
        "2\t\t1234.5\t-2\n10\t0.25\t7\n",
        "2\0\0,１２３４．５,-2\n10\0,0.25,7\n",
        "2 1234,5 -2\n10 0,25 7\n",
        "2;1.234,5;−2\n10;0,25;7\n",
        "2;1\u00a0234,5;-2\n10;0,25;7\n",
        '2,"1,234.5",-2\n10,0.25,7\n',
        '"2", "1234,5", "-2"\n"10", "0,25", "7"\n',
        "2.0,1.2345e3,-2,\n10.0,.25,+7,\n",
        "Y | X | Mote ID\n-2 | 1234.5 | 2\n7 | 0.25 | 10\n",
        "Our lab, second floor\n\nid,x,y\n2,1234.5,-2\n10,0.25,7\n",
        "Our lab,,\n2,1234.5,-2\n10,0.25,7\n",
        "Positions of all the motes\n2 1234.5 -2\n10 0.25 7\n",
        "The id x y of motes\nid y x\n2 -2 1234.5\n10 7 0.25\n",
        "sep=;\nExported;2024\nid;x;y\n2;1234.5;-2\n10;0.25;7\n",
        "# y x id\n-2,1234.5,2\n7,0.25,10\n",
        "# columns: y x id\n-2 1234.5 2\n7 0.25 10\n",
        ',node,x,y,note\n0,2,1234.5,-2,"two\nlines"\n1,10,0.25,7,\n',
        "id x (km) y [m]\n2 1.2345 -2\n10 0.00025 7\n",
        "id,x,y\n,km,m\n2,1.2345,-2\n10,0.00025,7\n",
        "id,x,y\n,-,-\n2,1234.5,-2\n10,0.25,7\n",
        "| id | x | y |\n|---|---|--:|\n| 2 | 1234.5 | -2 |\n| 10 | 0.25 | 7 |\n",
        "# mote positions: id, y, x\n2,-2,1234.5\n10,7,0.25\n",
        "2\t1234.5 -2\n10\t0.25 7\n",
        "id,x_m,y_m\n2,1234.5,-2\nid,x_m,y_m\n10,0.25,7\n2,1234.5,-2\n",
        "```csv\nid,x,y\n2,1234.5,-2\n10,0.25,7\n```\n",
    ],
)
def test_every_form_gives_the_same_table(save, text):
    assert plain(read_positions(save(text))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("id,x,y\n", "no rows"),
        ('id,x,y\na,"1,234",2\n', r"line 2: x is '1,234'.*1\.234 or 1234"),
        ("id;x;y\na;1.234;2,5\n", r"line 2: x is '1\.234'.*1\.234 or 1234"),
        ("id,x,y\na,1,5,2\n", "line 2.*4 cells.*decimal comma"),
        ("id,x,y,note\na,1,2,\nb,1,5,2,\n", "line 3.*decimal comma"),
        ("1,21,5,23\n2,24,5,20\n", "4 columns"),
        ("1\n3\n", "1 column"),
        ("Nr;Nord;Ost\n1;2;3\n", "line 1: there is no column"),
        ("trip_id,cab_id,x,y\n1,2,3,4\n", "'trip_id' and 'cab_id' could each be"),
        ("id,x,y,X\na,1,2,3\n", "two columns are called 'x'"),
        ("a,oops,2\nb,1,2\n", "line 1: x is 'oops'"),
        ("a,1,2\nb,1_0,2\n", "line 2: x is '1_0'"),
        ("a,1,2\nb,,2\n", "line 2: x is empty"),
        ("a,1,2\n,1,2\n", "line 2: id is empty"),
        ("a,1,nan\n", "must be a number"),
        ("a,1,inf\n", "at most"),
        ("a,1,1e200\n", "at most"),
        ("a,1,2\na,1,3\n", "line 2.*elsewhere"),
        ("a,1,2\nid,x,y\nb,1,2\n", "line 1.*above the header"),
        ('id,x,y,note\na,1,2,"open\nb,3,4,\n', "line 2.*quotes"),
        ("id   x   y\na    1   2\nb        2\n", "line 3.*write NA"),
        ("id,x (px),y\na,1,2\n", "unit of 'x \\(px\\)' is unknown"),
        ("id,lon,lat\na,10,95\n", "lat is '95'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        read_positions(save(text))


def test_three_digits_after_a_comma_are_decimals_where_the_table_shows_it(save):
    assert read_positions(save("a\t1,234\t2,5\n")).xy.tolist() == [[1.234, 2.5]]
    assert read_positions(save("a;1,234;2\n")).xy.tolist() == [[1.234, 2]]


def test_a_last_row_of_totals_is_left_out_with_a_warning(save):
    with pytest.warns(InputWarning, match="line 3.*'Total'"):
        assert read_positions(save("a,1,2\nb,1,2\nTotal,2,4\n")).ids == ("a", "b")


def test_a_title_that_could_be_a_header_gives_a_warning(save):
    with pytest.warns(InputWarning, match="taken as a title"):
        assert read_positions(save("Intel Berkeley lab\n1 2 3\n")).ids == ("1",)


def test_a_guessed_code_page_matters_only_in_ids(save):
    assert read_positions(save("id,x,y,note\na,1,2,Küche\n".encode("cp1252"))).ids == ("a",)
    path = save("Кухня,1,2\n".encode("cp1251"))
    with pytest.warns(InputWarning, match="`encoding`"):
        read_positions(path)
    assert read_positions(path, encoding="cp1251").ids == ("Кухня",)


def test_degrees_become_metres(save):
    # At 45° N a degree is 78,847 m of longitude and 111,132 m of latitude.
    xy = read_positions(save("id,lat,lon\na,45,9\nb,45,9.01\nc,45.01,9\n")).xy
    assert xy.ravel() == pytest.approx([0, 0, 788.47, 0, 0, 1111.32], abs=0.2)
    across_the_date_line = read_positions(save("id,lon,lat\na,179.995,0\nb,-179.995,0\n")).xy
    assert across_the_date_line[:, 0] == pytest.approx([0, 1113.19], abs=0.01)


def test_ids_have_one_spelling_and_one_order():
    assert {node_id(name) for name in (4, 4.0, "4", " 4.0 ", "4,00")} == {"4"}
    assert all(node_id(name) == name for name in ("007", "1.10", "10.0.0.0", "04.0", "1e3"))
    assert node_id("e\u0301") == "é"
    assert natural_order(["s10", "s2", "10", "r1", "9", "s02"]) == ("9", "10", "r1", "s02", "s2", "s10")


@settings(max_examples=80)
@given(
    rows=st.dictionaries(
        st.integers(0, 99).map(str) | st.text("abcé", min_size=1, max_size=3),
        st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2),
        min_size=1,
        max_size=5,
    ),
    style=st.sampled_from([(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), (" ", ".")]),
    top=st.sampled_from([[], ["id x y"], ["Survey", "", "NODE X Y"]]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_a_table_comes_back_however_it_is_saved(save, rows, style, top, newline, encoding, pack):
    delimiter, mark = style
    lines = [*top, *(f"{name} {x!r} {y!r}".replace(".", mark) for name, (x, y) in rows.items())]
    positions = read_positions(save(pack(newline.join(lines).replace(" ", delimiter).encode(encoding))))
    assert dict(zip(positions.ids, positions.xy.tolist(), strict=True)) == rows
