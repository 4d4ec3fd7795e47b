"""What nodes are called decides nothing, and every receiver of every round is in some count."""

import numpy as np
import pytest

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
BLOCKS, NODES = 48, 4


def assert_even(places):
    """Blocks × nodes: each node's mean place is the middle, within four standard errors."""
    assert places.shape == (BLOCKS, NODES)
    error = np.std(range(NODES)) / np.sqrt(BLOCKS)
    assert np.abs(places.mean() - (NODES - 1) / 2).max() < 4 * error


def places_in_time(rows, node):
    first = rows.groupby(["block", node]).slot.min().unstack()
    return first.rank(axis=1) - 1


@pytest.fixture(scope="module")
def result():
    return otasim.run(
        {
            "blocks": BLOCKS,
            "network": {"kind": "complete", "senders": NODES, "receivers": NODES},
            "controller": {"csi": "pilots", "rounds_per_block": 1, "knows": "statistics"},
            "schemes": {"tdma": {}, "orthogonal": {}},
            "trace": {"tables": ["tx", "decoders"]},
        }
    )


def test_pilots_go_in_a_drawn_order_that_all_schemes_share(result):
    pilots = result.tx[result.tx.pilot]
    first, second = (places_in_time(rows, "sender") for _, rows in pilots.groupby("scheme"))
    assert_even(first)
    assert first.equals(second)


def test_so_do_the_turns_of_senders_and_of_receivers(result):
    assert_even(places_in_time(result.tx.query("scheme == 'orthogonal' and not pilot"), "sender"))
    turns = result.decoders.query("scheme == 'tdma'")
    assert_even(turns.pivot(index="design", columns="receiver", values="element"))


@pytest.mark.parametrize("dimension", [1, 3])
def test_receivers_that_were_away_are_absent(dimension):
    away = {"r0": (60, 180), "r1": (120, 240)}  # both are away in block 2
    events = [
        {"slot": slot, "node": node, "event": event}
        for node, slots in away.items()
        for slot, event in zip(slots, ("leave", "join"), strict=True)
    ]
    scenario = {"blocks": 5, "network": {"kind": "complete", "senders": 3, "receivers": 2}}
    scenario |= {"churn": {"events": events}, "data": {"dimension": dimension}, "schemes": {"tdma-mmse": {}}}
    (row,) = otasim.run({**scenario, "controller": {"rounds_per_block": 1}}).summary.itertuples()
    assert (row.answers, row.absent, row.unanswered) == (6 * dimension, 4 * dimension, 0)
