import gzip
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otasim.errors import InputError, InputWarning
from otasim.readers import read_mobility

START = "$node_(7) set X_ 0\n$node_(7) set Y_ 0\n$node_(7) set Z_ 0\n"


def waypoints(tracks, name):
    return np.column_stack([tracks.seconds, tracks.xy])[tracks.node == tracks.ids.index(name)].tolist()


def orders(*timed):
    return "".join(f'$ns_ at {seconds} "$node_(7) {order}"\n' for seconds, order in timed)


def fcd(*steps, top=""):
    body = "".join(f'<timestep time="{seconds}">{inside}</timestep>\n' for seconds, inside in steps)
    return f'<?xml version="1.0"?>\n{top}<fcd-export>\n{body}</fcd-export>'


def car(x, y=0, speed=0, name="a", tag="vehicle"):
    return f'<{tag} id="{name}" x="{x}" y="{y}" speed="{speed}"/>'


@pytest.mark.parametrize(
    ("timed", "expected"),
    [
        ([(2, "setdest 30 40 10")], [[2, 0, 0], [7, 30, 40]]),
        ([(0, "setdest 100 0 10"), (3, "setdest 30 8 2")], [[3, 30, 0], [7, 30, 8]]),
        ([(3, "setdest 30 8 2"), (0, "setdest 100 0 10")], [[3, 30, 0], [7, 30, 8]]),
        ([(0, "setdest 100 0 10"), (3, "setdest 100 0 0")], [[3, 30, 0]]),
        ([(0, "setdest 100 0 10"), (0, "setdest 0 5 1")], [[5, 0, 5]]),
        ([(0, "setdest 100 0 10"), (3, "set X_ 5"), (3, "set Y_ 6")], [[3, 30, 0], [3, 5, 6]]),
    ],
    ids=["leg", "interrupted", "unsorted", "stopped", "overruled", "jump"],
)
def test_ns2_orders(save, timed, expected):
    tracks = read_mobility(save(START + orders(*timed)))
    assert (waypoints(tracks, "7"), tracks.visits) == ([[0, 0, 0], *expected], None)


def test_ns2_start_may_come_last_and_other_tcl_is_ignored(save, tmp_path):
    text = (
        f"set god_ [God instance]\nexec touch {tmp_path}/ran\n$god_ set-dist 0 1 2\n"
        '# $ns_ at 1 "$node_(7) setdest 9 9 9"\n$ns at 0.0 {$node_(7) setdest 3 4 5} ;# go\n' + START
    )
    assert waypoints(read_mobility(save(text)), "7") == [[0, 0, 0], [1, 3, 4]]
    assert not (tmp_path / "ran").exists()


def test_ns2_node_without_a_start(save):
    assert waypoints(read_mobility(save(orders((4, "set X_ 5"), (4, "set Y_ 6")))), "7")[0] == [0, 5, 6]
    with pytest.warns(InputWarning, match="start at 0.*7"):
        read_mobility(save(orders((0, "setdest 3 4 5"))))


def test_ns2_crawl_stays_finite(save):
    assert np.isfinite(read_mobility(save(START + orders((0, "setdest 9 9 1e-320")))).seconds).all()


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(-20, 20), st.integers(-20, 20), st.integers(0, 30)), max_size=6))
def test_ns2_agrees_with_walking_a_second_at_a_time(save, legs):
    text = START + orders(*((at, "setdest {} {} {}".format(*leg)) for at, leg in enumerate(legs)))
    tracks, here = read_mobility(save(text)), 0j
    for at, (x, y, speed) in enumerate(legs):
        gap = complex(x, y) - here
        here += gap if abs(gap) <= speed else gap / abs(gap) * speed
        assert np.interp(at + 1, tracks.seconds, tracks.xy @ [1, 1j]) == pytest.approx(here, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "0 1 2 10 3 4\n5 6 7\n",
        "#3D\n0 1 2 9 10 3 4 9\n5 6 7 9\n",
        "0.0 1.0 2.0 0.0 10.0 3.0 4.0 0.0\n\n5.0 6.0 7.0 0.0\n",
        "0,0,1,2\n10,0,3,4\n5,1,6,7\n",
        "0 0 1 2\n10 0 3 4\n5 1 6 7\n",
        "Node;Y;X;Time (ms)\n1;7;6;5000\n0;4;3;10000\n0;2;1;0\n0;2;1;0\n",
        "t,id,x,y\n2024-01-31 23:59:55,0,1,2\n2024-02-01 00:00:05,0,3,4\n2024-02-01,1,6,7\n",
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_bonnmotion_and_tables(save, text, pack):
    tracks = read_mobility(save(pack(text.encode())))
    assert (waypoints(tracks, "0"), waypoints(tracks, "1")) == ([[0, 1, 2], [10, 3, 4]], [[5, 6, 7]])


def test_bonnmotion_nodes_that_never_move(save):
    assert waypoints(read_mobility(save("0.0 1.5 2\n0.0 3 4\n")), "1") == [[0, 3, 4]]
    assert waypoints(read_mobility(save("0 1 2\n5 3 4\n", "a.movements")), "1") == [[5, 3, 4]]


def test_unix_times_count_from_the_first(save):
    with pytest.warns(InputWarning, match="start of the run"):
        assert read_mobility(save("1700000000,a,0,0\n1700000002,a,1,1\n")).seconds.tolist() == [0, 2]


def test_sumo_nodes_enter_leave_and_return(save):
    person = car(500, tag="person", name="p")
    tracks = read_mobility(save(fcd((0, car(200)), (1, car(210) + person), (2, ""), (3, car(300)))))
    assert tracks.ids == ("a", "p")
    assert tracks.visits.tolist() == [[0, 0, 2], [0, 3, math.inf], [1, 1, 2]]
    assert waypoints(tracks, "a") == [[0, 200, 0], [1, 210, 0], [3, 210, 0], [3, 300, 0]]


def test_sumo_ids_stay_apart(save):
    inside = car(1, name="1") + car(2, name="1.0") + car(3, name="1", tag="person")
    tracks = read_mobility(save(fcd(("1:01:00:05.5", inside))), start_seconds=0)
    assert (tracks.ids, tracks.seconds[0]) == (("1", "1.0", "person:1"), 90_005.5)


GEO = '<!-- <fcd-output.geo value="true"/> -->'


@pytest.mark.parametrize(
    ("top", "end", "speed", "metres"), [("", 9.0001, 8, 7.885), (GEO, 9.0001, 0, 7.885), (GEO, 17, 8, 8)]
)
def test_sumo_degrees_are_told_by_speed_or_by_the_option(save, top, end, speed, metres):
    tracks = read_mobility(save(fcd((0, car(9, 45)), (1, car(end, 45, speed)), top=top)))
    assert tracks.xy[1, 0] - tracks.xy[0, 0] == pytest.approx(metres, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "$node_($i) set X_ [expr 1+1]\n", "line 4.*Tcl is not run"),
        (START + orders((1, "setdest 1 2 -3")), "line 4.*negative"),
        (START + orders((1, "setdest 1,5 2 3")), "line 4: X is '1,5'"),
        ("$god_ set-dist 0 1 2\n", "places no node"),
        ("0 1 2 5 3 4\n0 1 2 5 3\n", "line 2: its 5 numbers"),
        ("5 1.5 2 0 3 4\n", "in order of time"),
        (" ".join(map(str, range(12))), "add #2D or #3D"),
        ("1 21.5 23\n2 24.5 20\n", "3 columns"),
        ("7,0.5,1,2\n7,1.5,1,2\n", "node is '0.5'.*header"),
        ("0,a,1,2\n0,a,3,4\n", "line 2.*two places"),
        (fcd((1, car(1)), (0, car(1))), "line 4.*in order"),
        (fcd((0, car(1) + car(2))), "appears twice"),
        (fcd((0, '<vehicle id="a" lane="x"/>')), "line 3: x is"),
        (fcd((0, "")), "no vehicle"),
        (fcd((0, car(1)))[:-5], "cut short"),
        ("<routes/>", "<routes>.*fcd-output"),
        ('<!DOCTYPE fcd-export [<!ENTITY a "b">]><fcd-export>&a;</fcd-export>', "entities"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        read_mobility(save(text))
