"""What turns a gain: the line of sight's path and the oscillators. And what is the same both ways."""

import numpy as np
import pytest
from support import links_at, values

import otasim


def run(**tables):
    return otasim.run({"blocks": 1, "schemes": {"tdma-mmse": {}}, "trace": {"tables": ["links"]}} | tables)


@pytest.mark.parametrize(("kind", "turn"), [("jakes", -150.9), ("gauss-markov", -150.9), ("block", 0)])
def test_the_line_of_sight_turns_with_the_length_of_its_path(tmp_path, kind, turn):
    (file := tmp_path / "moves.csv").write_text("time,node,x,y\n0,a,10,0\n10,a,310,0\n")
    links = run(
        blocks=21,
        network={"stations": [{"id": "mast", "x": 0, "y": 0}]},
        mobility={"file": str(file)},
        channel={"kind": kind, "rician_k": 1e4},
        controller={"period_slots": 50, "rounds_per_block": 1},
    ).links.query("slot <= 1000")
    phase = np.unwrap(np.angle(values(links)))
    assert phase[-1] - phase[0] == pytest.approx(turn, abs=0.1)


@pytest.mark.parametrize(
    ("radio", "after_5_ms", "after_10_ms"),
    [({"frequency_error_hz": 20}, 0.674, 0.674**4), ({"linewidth_hz": 10}, 0.730, 0.730**2)],
)
def test_oscillators_belong_to_nodes_and_have_their_correlations(radio, after_5_ms, after_10_ms):
    def turns(network):
        links = run(
            slot_seconds=5e-3,
            network=network,
            radio=radio,
            channel={"coherence_slots": 3},
            schemes={"tdma": {"reuse": True}},
        ).links
        h = values(links.query("slot < 3")).reshape(3, -1)
        return h / h[0]

    count = 600  # links that share no node
    edges = [(f"a{n}", f"b{n}") for n in range(count)]
    apart = turns({"graph": {"edges": edges, "directed": True}, "receivers": [b for _, b in edges]})
    np.testing.assert_allclose(np.abs(apart), 1)
    for found, expected in zip(apart[1:], (after_5_ms, after_10_ms), strict=True):
        assert abs(found.mean() - expected) < 4 * found.std() / np.sqrt(count)
    shared = turns({"kind": "complete", "senders": 4, "receivers": 4})[2].reshape(4, 4)
    assert np.linalg.matrix_rank(shared, 1e-9) == 1


@pytest.mark.parametrize("kind", ["block", "jakes", "gauss-markov"])
def test_a_reciprocal_channel_is_the_same_both_ways_but_for_the_oscillators(kind):
    def both_ways(reciprocal, **radio):
        links = run(
            network={"senders": 3, "receivers": "all", "range_m": 500},
            mobility={"kind": "random-waypoint", "speed_mps": [10, 20]},
            radio={
                "sender_antennas": 2,
                "receiver_antennas": 2,
                "subcarriers": 2,
                "spacing_hz": 15e3,
                **radio,
            },
            channel={
                "kind": kind,
                "reciprocal": reciprocal,
                "rician_k": 1,
                "shadowing_db": 4,
                "delay_spread_s": 1e-6,
            },
            controller={"period_slots": 10},
        ).links.query("subcarrier == 1")
        held = links_at(links, [9])
        ends = ["sender", "sender_antenna"], ["receiver", "receiver_antenna"]
        return values(held.sort_values(ends[0] + ends[1])), values(held.sort_values(ends[1] + ends[0]))

    there, back = both_ways(True)
    np.testing.assert_allclose(there, back, rtol=1e-9)
    assert not np.isclose(*both_ways(False)).any()
    turned, turned_back = both_ways(True, frequency_error_hz=50)
    np.testing.assert_allclose(turned / there, (turned_back / back).conj(), rtol=1e-9)
    assert not np.isclose(turned, there).any()
