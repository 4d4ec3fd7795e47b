"""Each file of tests/fixtures/files gives the result in the first line of its scenario, in a whole run."""

import re
import warnings

import numpy as np
import pytest
from readers.cases import FILES, first_offers, inputs_of

import otasim
from otasim.errors import InputError, InputWarning

approx = pytest.approx


def places(result, slot=0):
    rows = result.nodes.query("slot == @slot")
    return {node: (x, y) for node, x, y in zip(rows.node, rows.x, rows.y, strict=True)}


def apart(result, first, second, slots=(0, 0)):
    return np.hypot(*np.subtract(places(result, slots[0])[first], places(result, slots[1])[second]))


def links(result):
    rows = result.links.query("state == 'link'")
    return set(zip(rows.sender, rows.receiver, strict=True))


def means(result):
    return result.estimates.truth_re.tolist()


def first_gain(result):
    row = result.links.query("sender == 's0' and receiver == 'r0'").iloc[0]
    return len(links(result)) == 6 and result.links.sender.nunique() == 3 and (row.re, row.im) == (1, 1)


TREE = ("01", "02", "13", "14", "25", "26")
# For each case: what must be said first, if anything, and the result once the first offered line is added.
RIGHT = {
    "adjlist_nx": (None, lambda r: links(r) == {pair for a, b in TREE for pair in ((a, b), (b, a))}),
    "book": (None, lambda r: means(r) == [21]),
    "cooja": (
        "counts 0, 1, 2",
        lambda r: (
            places(r) == {"0": (10, 10), "1": (30, 10), "2": (50, 10)} and places(r, 10)["2"] == (50, 20)
        ),
    ),
    "deg_noheader": (
        "look like degrees",
        lambda r: apart(r, "a", "b") == approx(1000, abs=2) and not links(r),
    ),
    "deg_osmnx": (None, lambda r: r.links.mean_power.tolist() == approx([1e-6] * 2, rel=0.01)),
    "deg_sumo": (
        None,
        lambda r: (
            [apart(r, "a", "b"), apart(r, "a", "a", (0, 10))] == approx([1000, 111], abs=1) and not links(r)
        ),
    ),
    **dict.fromkeys(["gains_H", "gains_mat", "gains_npy"], (None, first_gain)),
    "gps_ms": ("start of the run", lambda r: apart(r, "a", "a", (0, 10)) == approx(11.1, abs=0.1)),
    "gps_zero": (None, lambda r: apart(r, "a", "b", (10, 0)) == approx(11.1, abs=0.1)),
    "head_location": (None, lambda r: places(r) == {"1": (0, 0), "2": (10, 0)}),
    "head_noid": (None, lambda r: places(r) == {"0": (0, 0), "1": (10, 0)}),
    "jitter": ("only 1 of the 3 nodes", lambda r: means(r) == [21, 24]),
    "nbsp": (None, lambda r: set(places(r)) == {"car one", "bus"}),
    "one_trace": (None, lambda r: places(r) == {"1": (10, 10), "2": (30, 10)}),
    "prr_zero": ("different weights", lambda r: links(r) == {("1", "2"), ("2", "1"), ("2", "3")}),
    "sentinel": ("-9999", lambda r: means(r) == [21, 21]),
    "short_row": (None, lambda r: means(r) == [21] and "fewer than 5 cells" in r.warnings[0]),
    "snap_directed": (None, lambda r: links(r) == {("0", "1"), ("1", "2")}),
    "split_date": (None, lambda r: means(r) == [21, 31]),
    "sumo_late": ("25200", lambda r: places(r) == {"a": (0, 0), "b": (9, 0)} and len(means(r)) == 4),
    "sumo_presence": (None, lambda r: not links(r) and set(places(r)) == {"a"} and "b" in places(r, 10)),
    "sumo_presence_ns2": ("500 s", lambda r: not links(r) and set(places(r)) == {"0"}),
    "taxi_rome": ("Rome", lambda r: apart(r, "7", "8") == approx(1000, abs=2)),
    "tsplib": (None, lambda r: places(r) == {"1": (0, 0), "2": (10, 0)}),
    "wide": (None, lambda r: means(r) == [21, 24]),
    "xyz_noheader": ("odd id", lambda r: list(places(r).values()) == [(12.5, 40), (30.25, 8), (47, 22.5)]),
    "yed": (None, lambda r: list(places(r).values()) == [(0, 0), (30, 40)]),
}


def test_every_case_is_checked():
    assert {path.stem for path in FILES.glob("*.toml")} == {*RIGHT, "graph_partial"}


@pytest.mark.parametrize("name", RIGHT)
def test_a_case_gives_its_right_result(name):
    message, is_right = RIGHT[name]
    keys, heard = first_offers(FILES / f"{name}.toml")
    assert re.search(message, heard[0]) if message else not heard
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        result = otasim.run(FILES / f"{name}.toml", keys | {"trace.tables": ["estimates", "links", "nodes"]})
    assert is_right(result)


def test_a_node_without_a_position_is_named():
    with pytest.raises(InputError, match="node r has no position"):
        otasim.run(FILES / "graph_partial.toml")
    inputs, said = inputs_of(FILES / "graph_partial.toml", {"channel.path_loss_exponent": None})
    assert inputs.topology.xy is None and "node r has no position" in said[0]
