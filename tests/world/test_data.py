"""Readings, functions, vectors, full duplex and closed loops."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support import KINDS, assert_predictions_hold, heard_values, run, schemes, values

import otasim

NO_NOISE = {"snr_db": np.inf}
ONE_ROUND = {"rounds_per_block": 1}
HEARD = {"tables": ["estimates", "links", "samples"]}
EXACT = ["tdma", "space-time-unbiased"]
OUTGROWN = pytest.mark.filterwarnings("ignore:.*times p_max on average")
FUNCTIONS = {
    "mean": np.mean,
    "sum": np.sum,
    "geometric-mean": lambda x: np.prod(x) ** (1 / len(x)),
    "norm": np.linalg.norm,
    "variance": np.var,
    "majority": lambda x: np.sign(np.sum(x > 10) - np.sum(x <= 10)),
}


def computed(data):
    result = run(
        EXACT,
        radio=NO_NOISE,
        controller=ONE_ROUND,
        trace=HEARD,
        data={"mean": 10, "std": 2, "real": True, **data},
    )
    rows = heard_values(result, lambda block: 60 * block)
    assert len(rows) == 2 * 5 * 5 * data.get("dimension", 1)
    return rows.assign(heard=rows.heard.map(np.real))


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_exact_functions_match_numpy(function, dimension):
    vote = {"threshold": 10} if function == "majority" else {}
    rows = computed({"function": function, "dimension": dimension, **vote})
    expected = rows.heard.map(FUNCTIONS[function])
    assert np.abs(rows.truth_re - expected).max() < 1e-9
    assert np.abs(values(rows, "estimate_") - expected).max() < 1e-6


def test_the_weighted_mean():
    network, weights = {"kind": "complete", "senders": 3, "receivers": 2}, {"s0": 5, "s2": 0.5}
    result = run(
        EXACT,
        blocks=1,
        network=network,
        radio=NO_NOISE,
        data={"function": "weighted-mean", "weights": weights},
    )
    expected = np.average(values(result.samples)[:3], weights=[5, 1, 0.5])
    assert np.allclose(values(result.estimates, "estimate_"), expected, atol=1e-6)


@pytest.mark.parametrize(("function", "sign"), [("smooth-max", 1), ("smooth-min", -1)])
def test_a_smooth_extreme_shows_its_approximation_error(function, sign):
    rows = computed({"function": function, "sharpness": 3})
    assert (rows.truth_re == rows.heard.map(lambda x: sign * np.max(sign * x))).all()
    assert np.allclose(
        rows.estimate_re, rows.heard.map(lambda x: sign * logsumexp(sign * 1.5 * x) / 1.5), atol=1e-6
    )
    assert rows.squared_error.mean() > 1e-3 and np.allclose(rows.predicted_mse, rows.squared_error, atol=1e-6)


@pytest.mark.parametrize("function", ["geometric-mean", "norm", "variance"])
def test_predictions_pass_through_the_function(function):
    data = {"function": function, "mean": 10}
    assert_predictions_hold(
        run(EXACT[:1], blocks=100, data=data, controller=ONE_ROUND, radio={"snr_db": 20}, trace=HEARD)
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"function": "geometric-mean"}, "needs positive data"),
        ({"function": "norm", "real": False}, "needs real data"),
        ({"function": "smooth-max", "scale": 1e-3}, "lower data.sharpness"),
        ({"function": "meen"}, "did you mean 'mean'"),
        ({"kind": "consensus"}, 'receivers = "all"'),
    ],
)
def test_data_that_cannot_be_used_is_named(data, message):
    with pytest.raises(otasim.InputError, match=message):
        run(data=data)


@pytest.mark.parametrize(("dimension", "symbols"), [(2, 1), (5, 3)])
def test_two_values_share_a_symbol_and_each_symbol_has_its_own_limit(dimension, symbols):
    controller = {**ONE_ROUND, "knows": "amplitudes"}
    result = run(["space-time-mmse"], 4, data={"dimension": dimension}, controller=controller)
    assert len(result.designs) == 5 and set(result.estimates.slot - result.estimates.start_slot) == {
        4 * symbols - 1
    }
    energy = (result.tx.re**2 + result.tx.im**2).groupby([result.tx.sender, result.tx.slot // 4]).sum()
    assert energy.max() == pytest.approx(10) and result.samples.energy.sum() == pytest.approx(energy.sum())


@pytest.fixture
def readings(tmp_path):
    def write(text, **data):
        (tmp_path / "readings.csv").write_text(text)
        network = {"kind": "complete", "senders": 3, "receivers": 1}
        return {"network": network, "data": {"file": tmp_path / "readings.csv", **data}, "blocks": None}

    return write


@pytest.mark.parametrize("knows", ["amplitudes", "statistics"])
@OUTGROWN
def test_a_sender_without_a_reading_sits_out_and_zeros_are_ordinary(readings, knows):
    text = "step,node,value\n1,s0,0\n1,s1,0\n1,s2,0\n2,s0,3\n2,s1,0\n3,s2,\n4,s2,-8\n"
    result = run(KINDS, 1, radio=NO_NOISE, controller={**ONE_ROUND, "knows": knows}, **readings(text))
    for scheme, rows in result.estimates.groupby("scheme"):
        assert list(rows.status) == ["ok", "ok", "no-senders", "ok"] and list(rows.senders) == [3, 2, 0, 1]
        assert np.allclose(rows.truth_re, [0, 1.5, np.nan, -8], equal_nan=True)
        assert scheme == "space-time" or rows.squared_error.max() < 1e-8


@OUTGROWN
def test_statistics_come_from_earlier_steps_only(readings):
    text = "step,node,value\n1,s0,1\n1,s1,3\n2,s0,2\n2,s1,5\n3,s0,{}\n3,s1,4\n"
    calm, wild = (
        run(["tdma-mmse"], controller=ONE_ROUND, **readings(text.format(last))) for last in (2, 900)
    )
    assert list(calm.designs.predicted_mse) == list(wild.designs.predicted_mse)
    assert calm.summary.silent_mse[0] == pytest.approx(np.mean((np.array([2, 3.5, 3]) - 2) ** 2))


def test_the_units_of_readings_change_nothing(readings):
    table = pd.DataFrame({"step": np.repeat(range(5), 3), "node": ["s0", "s1", "s2"] * 5})
    celsius = np.random.default_rng(1).normal(20, 2, 15)
    errors = [
        run(
            KINDS, 1, controller=ONE_ROUND, **readings(table.assign(value=each).to_csv(index=False))
        ).summary.mse
        for each in (celsius, 1.8 * celsius + 32)
    ]
    assert np.allclose(errors[1], 1.8**2 * errors[0], rtol=1e-6)


def test_more_blocks_than_steps_is_an_error(readings):
    with pytest.raises(otasim.InputError, match="only 1 steps"):
        run(**{**readings("step,node,value\n1,s0,1\n"), "blocks": 2})


DUPLEX = {"kind": "complete", "senders": 4, "receivers": "all"}


@pytest.mark.parametrize("include_self", [False, True])
def test_a_full_duplex_node_may_count_its_own_value_without_hearing_it(include_self):
    result = run(
        EXACT,
        blocks=1,
        network={**DUPLEX, "include_self": include_self},
        radio=NO_NOISE,
        controller=ONE_ROUND,
    )
    data = values(result.samples)[:4]
    expected = np.full(4, data.mean()) if include_self else (data.sum() - data) / 3
    assert np.allclose(values(result.estimates, "estimate_"), np.tile(expected, 2), atol=1e-6)
    assert (result.links.sender != result.links.receiver).all()


def test_residual_self_interference_is_predicted_and_tdma_escapes_it():
    kinds = schemes([*EXACT, "space-time-mmse"], 4)
    kinds["space-time-mmse"]["iterations"] = 12
    radio = {"snr_db": 30, "self_interference_db": -10}
    quiet, loud = (
        run(blocks=60, schemes=kinds, network=DUPLEX, radio=each, controller=ONE_ROUND, trace=HEARD)
        for each in ({"snr_db": 30}, radio)
    )
    assert_predictions_hold(loud)
    growth = (loud.summary.median_mse / quiet.summary.median_mse).to_numpy()
    assert growth[0] == pytest.approx(1) and growth[1] > 3 > growth[2]  # the last may take turns too
    assert loud.summary.predicted_mse[2] > quiet.summary.predicted_mse[2]
    own = loud.links[loud.links.sender == loud.links.receiver]
    assert np.mean(np.abs(values(own)) ** 2) == pytest.approx(0.1, rel=4 / np.sqrt(len(own)))


def first_and_last(result):
    for _, rows in result.estimates.groupby("scheme"):
        start = result.samples[result.samples["round"] == 0].groupby("sender").re.first()
        yield start, rows.groupby("receiver").estimate_re.last()


@pytest.mark.parametrize(
    "graph", [nx.star_graph(5), nx.cycle_graph(6), nx.lollipop_graph(4, 2)], ids=["star", "ring", "lollipop"]
)
def test_consensus_reaches_the_true_average(graph):
    result = run(
        EXACT,
        6,
        30,
        network={"graph": graph},
        data={"kind": "consensus", "mean": 3},
        radio=NO_NOISE,
        trace=HEARD,
    )
    for start, end in first_and_last(result):
        assert start.std() > 0.3 and np.abs(end - start.mean()).max() < 1e-6


def test_consensus_on_a_moving_network():
    result = run(
        EXACT[:1],
        6,
        120,
        network={"senders": 8, "range_m": 45},
        mobility={"kind": "random-waypoint", "speed_mps": [5, 20]},
        slot_seconds=1e-6,
        controller={"period_slots": 1_200_000, "rounds_per_block": 1},
        data={"kind": "consensus"},
        radio=NO_NOISE,
    )
    assert result.estimates.groupby("receiver").senders.nunique().min() > 2
    for start, end in first_and_last(result):
        assert np.abs(end - start.mean()).max() < 1e-6


def test_consensus_from_a_file_is_not_handed_its_answer(readings):
    tables = readings("step,node,value\n1,s0,10\n1,s1,20\n1,s2,60\n", kind="consensus")
    tables.update(network={**DUPLEX, "senders": 3}, blocks=1)
    assert np.allclose(run(radio=NO_NOISE, **tables).estimates.estimate_re, 30)
    assert run(["tdma-mmse"], radio={"snr_db": -60}, **tables).estimates.estimate_re.iloc[-1] < 1


def test_consensus_needs_links_that_carry_both_ways():
    with pytest.raises(otasim.InputError, match="both ways"):
        run(network={"graph": nx.cycle_graph(4, nx.DiGraph)}, data={"kind": "consensus"})


def test_a_first_step_of_equal_readings_does_not_break_the_energy_limit(readings):
    rows = [f"{t},s{n},{20 + np.sin(n + 7 * t) * (t > 0)}" for t in range(20) for n in range(3)]
    samples = run(
        ["tdma-mmse"], controller=ONE_ROUND, **readings("\n".join(["step,node,value", *rows]))
    ).samples
    assert samples.energy.mean() < 2 * 10


def test_readings_that_outgrow_their_statistics_give_a_warning(readings):
    text = "step,node,value\n1,s0,1\n1,s1,3\n2,s0,900\n2,s1,5\n"
    with pytest.warns(otasim.InputWarning, match="times p_max on average"):
        run(["tdma-mmse"], controller=ONE_ROUND, **readings(text))


@pytest.mark.parametrize(("senders", "answers"), [(4, {-1, 0, 1}), (5, {-1, 1})])
def test_only_an_even_number_of_votes_can_tie(senders, answers):
    network = {"kind": "complete", "senders": senders, "receivers": 2}
    rows = run(["tdma-mmse"], blocks=6, network=network, data={"function": "majority"}).estimates
    assert set(rows.estimate_re) == answers


def test_a_target_needs_a_linear_function():
    with pytest.raises(otasim.InputError, match="target_mse is for linear functions"):
        run(data={"function": "norm"}, schemes={"space-time-mmse": {"slots": "auto", "target_mse": 1}})


@pytest.mark.parametrize(
    ("function", "offset", "answer"),
    [
        ("norm", None, lambda n: 9 * np.sqrt(n)),
        ("norm", 0, lambda n: 0),
        ("variance", None, lambda n: 0),
        ("majority", None, lambda n: 1),
        ("majority", -2, lambda n: -1),
        ("smooth-max", 8, lambda n: 8),
        ("geometric-mean", None, lambda n: 9),
        ("geometric-mean", 0, lambda n: 0),
    ],
)
def test_a_silent_receiver_takes_every_value_as_the_offset(function, offset, answer):
    data = {"function": function, "mean": 9} | ({} if offset is None else {"offset": offset})
    result = run(["tdma-mmse"], blocks=2, data=data, controller=ONE_ROUND, radio={"snr_db": -200})
    rows, (summary,) = result.estimates, result.summary.itertuples()
    assert summary.silent_mse == pytest.approx(np.mean((rows.truth_re - answer(rows.senders)) ** 2))
    assert summary.deaf_mse == pytest.approx(summary.mse)


@pytest.mark.parametrize(("function", "sign"), [("smooth-max", 1), ("smooth-min", -1)])
@pytest.mark.parametrize("sharpness", [0.5, 2, 3])
def test_a_smooth_extreme_keeps_the_energy_limit_on_average(function, sign, sharpness):
    """Most of the energy is in values too rare to draw, so the mean comes from log-normal moments."""
    data = {"function": function, "sharpness": sharpness, "refresh": "round"}
    network = {"kind": "complete", "senders": 1, "receivers": 1}
    rows = run(blocks=1, data=data, network=network).samples
    slope, intercept = np.polyfit(np.exp(sign * sharpness * rows.re), rows.symbol_re, 1)
    mean, square = np.exp(sharpness**2 / 2), np.exp(2 * sharpness**2)
    symbol_power = slope**2 * square + 2 * slope * intercept * mean + intercept**2
    assert (rows.energy / rows.symbol_re**2).mean() * symbol_power == pytest.approx(10, rel=1e-3)
