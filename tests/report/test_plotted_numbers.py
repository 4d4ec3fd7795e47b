"""What is drawn equals what pandas makes of the traces."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from report.support import DEGREE, SNR, artist, points, run
from support import links_at

from otasim import InputError, report
from otasim.report import rounds, selection


def test_mse_against_a_key_has_means_intervals_medians_and_the_silent_line(sweep):
    ax = report.plot_mse(sweep, against=SNR, at={DEGREE: 2})
    rows = sweep.table("estimates", swept=True).dropna(subset="squared_error")
    rows = rows[rows[DEGREE] == 2]
    for scheme, mine in rows.groupby("scheme"):
        means = mine.groupby(SNR).squared_error.mean()
        assert_allclose(points(ax, f"mean:{scheme}"), [[0, 10, 20], means])
        by_round = mine.groupby([SNR, "repeat", "round"]).squared_error.mean()
        medians = by_round.groupby([SNR, "repeat"]).median().groupby(SNR).median()
        assert_allclose(points(ax, f"median:{scheme}")[1], medians)
        expected = sweep.mse().query(f"scheme == @scheme and `{DEGREE}` == 2").sort_values(SNR)
        bars = artist(ax, f"interval:{scheme}")
        assert_allclose(np.array(bars.get_segments())[:, :, 1], expected[["low", "high"]])
        assert [dashes is None for _, dashes in bars.get_linestyles()] == list(expected.trusted)
    assert_allclose(points(ax, "silent")[1], (rows.truth_re**2 + rows.truth_im**2).groupby(rows[SNR]).mean())
    assert ax.get_title("left") == "Receivers per sender = 2"


def test_a_key_that_is_left_open_is_held_and_named_not_averaged_over(sweep):
    ax = report.plot_mse(sweep, against=DEGREE)
    rows = sweep.table("estimates", swept=True, filters=[("scheme", "==", "ours")])
    assert ax.get_title("left") == "SNR = 10 dB"
    assert_allclose(points(ax, "mean:ours")[1], rows[rows[SNR] == 10].groupby(DEGREE).squared_error.mean())


def test_bias_and_noise_add_up_to_the_prediction_and_tdma_has_no_bias(sweep):
    ax = report.plot_bias_and_noise(sweep, against=SNR, at={DEGREE: 2})
    rows = sweep.table("estimates", swept=True)
    predicted = rows[rows[DEGREE] == 2].groupby(["scheme", SNR]).predicted_mse.mean()
    assert_allclose(points(ax, "bias:ours")[1] + points(ax, "noise:ours")[1], predicted["ours"])
    assert_allclose(points(ax, "noise:tdma")[1], predicted["tdma"])
    assert np.isnan(points(ax, "bias:tdma")[1]).all()


def test_rates_count_a_vector_once_and_include_the_pilots(busy):
    answers, energy = (report.plot_measure(busy, column=f"{of}_per_second") for of in ("answers", "energy"))
    for scheme in ("ours", "tdma"):
        sent, given = busy.tx[busy.tx.scheme == scheme], busy.estimates[busy.estimates.scheme == scheme]
        assert sent.pilot.any()
        assert_allclose(points(energy, f"mean:{scheme}")[0], (sent.re**2 + sent.im**2).sum() / 0.5)
        assert_allclose(points(answers, f"mean:{scheme}")[0], given.estimate_re.count() / 3 / 0.5)


def test_error_over_time_has_each_round_and_marks_joins_and_leaves(busy):
    ax = report.plot_error_over_time(busy)
    for scheme, rows in busy.estimates.groupby("scheme"):
        by_round = rows.groupby("round")
        expected = [(by_round.slot.max() + 1) / 1000, by_round.squared_error.mean()]
        assert_allclose(points(ax, f"mean:{scheme}"), expected)
    assert_allclose([points(ax, "leave")[0], points(ax, "join")[0]], [[0.13], [0.29]])


def test_a_long_run_is_read_in_pieces_and_averaged_in_stretches(busy, monkeypatch):
    monkeypatch.setattr(rounds, "MOST_POINTS", 4)
    monkeypatch.setattr(selection, "PIECE_ROWS", 20)
    rows = busy.estimates[busy.estimates.scheme == "ours"]
    drawn = points(report.plot_error_over_time(busy), "mean:ours")[1]
    assert_allclose(drawn, rows.groupby(rows["round"] // 4).squared_error.mean())


def test_error_by_age_keeps_rounds_whole_where_an_estimate_serves_several(busy, monkeypatch):
    monkeypatch.setattr(rounds, "FEWEST_IN_GROUP", 1)
    ax = report.plot_error_by_age(busy)
    for scheme, rows in busy.estimates.dropna().groupby("scheme"):
        groups = rows.groupby(rows["round"] % 3)  # the first, second and third round of each block
        assert_allclose(
            points(ax, f"mean:{scheme}"), groups[["estimate_age_slots", "squared_error"]].mean().T
        )
        assert_allclose(points(ax, f"predicted:{scheme}")[1], groups.predicted_mse.mean())


def test_error_by_age_groups_the_answers_of_a_lone_round(monkeypatch):
    monkeypatch.setattr(rounds, "FEWEST_IN_GROUP", 1)
    result = run(network={"kind": "complete", "senders": 3, "receivers": 4}, schemes={"tdma-mmse": {}})
    groups = result.estimates.groupby(result.estimates.estimate_age_slots.round()).squared_error.mean()
    assert_allclose(points(report.plot_error_by_age(result), "mean:tdma-mmse"), [range(4), groups])


def test_energy_is_the_distribution_of_what_was_sent(busy):
    ax = report.plot_energy(busy)
    sent = busy.tx[~busy.tx.pilot & (busy.tx.scheme == "ours")]
    spent = (sent.re**2 + sent.im**2).groupby([sent["round"], sent.sender]).sum()
    present = busy.samples[busy.samples.scheme == "ours"].groupby(["round", "sender"]).ngroups
    spent = np.append(spent, np.zeros(present - len(spent)))  # a silent sender has no row in tx
    for energy, share in points(ax, "energy:ours").T:
        assert np.mean(spent < energy - 1e-9) <= share + 1e-12 <= np.mean(spent <= energy + 1e-9) + 2e-12
    assert_allclose(points(ax, "p_max")[0], 10)


@pytest.mark.parametrize("slot", [0, 200])
def test_the_map_has_the_nodes_and_pairs_of_its_slot(busy, slot):
    ax = report.plot_network(busy, slot=slot)
    nodes = busy.nodes.query("event == 'position' and slot == @slot").set_index("node")
    assert ("s1" in nodes.index) == (slot == 0)
    for role, rows in nodes.groupby("role"):
        assert sorted(points(ax, role).T.tolist()) == sorted(rows[["x", "y"]].to_numpy().tolist())
    pairs = links_at(busy.links, [slot]).drop_duplicates(["sender", "receiver"])
    assert set(pairs.state) == {"link", "interference"}
    for state, rows in pairs.groupby("state"):
        ends = np.stack([nodes.loc[rows[end], ["x", "y"]] for end in ("sender", "receiver")], axis=1)
        assert sorted(np.array(artist(ax, state).get_segments()).tolist()) == sorted(ends.tolist())


def test_a_network_without_positions_is_a_matrix_of_a_slot_in_which_both_sides_are_there():
    result = run(churn={"events": [{"slot": 60, "node": f"r{j}", "event": "join"} for j in range(4)]})
    ax = report.plot_network(result)
    links = links_at(result.links, [60])
    assert ax.get_title("left") == "slot 60"
    assert {(f"s{i:.0f}", f"r{j:.0f}") for i, j in points(ax, "link").T} == set(
        zip(links.sender, links.receiver, strict=True)
    )


@pytest.mark.parametrize(("table", "role"), [("tx", "sender"), ("rx", "receiver")])
def test_a_round_shows_each_nodes_energy_in_each_slot(busy, table, role):
    ax = report.plot_round(busy, scheme="tdma", round=1, table=table)
    rows = getattr(busy, table).query("scheme == 'tdma' and round == 1")
    answer = busy.estimates.query("scheme == 'tdma' and round == 1").iloc[0]
    ids = [label.get_text() for label in ax.get_yticklabels()]
    expected = np.zeros((len(ids), answer.slot + 1 - answer.start_slot))
    np.add.at(expected, (rows[role].map(ids.index), rows.slot - answer.start_slot), rows.re**2 + rows.im**2)
    assert_allclose(np.nan_to_num(10 ** (ax.images[0].get_array().filled(np.nan) / 10)), expected)
    assert ax.get_xlim() == (answer.start_slot - 0.5, answer.slot + 0.5)


@pytest.mark.parametrize("dimension", [1, 2])
def test_agreement_has_the_spread_of_the_nodes_and_the_drift_of_their_mean(dimension):
    network = {"kind": "complete", "senders": 5, "receivers": "all"}
    result = run(network=network, data={"kind": "consensus", "dimension": dimension}, schemes={"tdma": {}})
    ax, values = report.plot_agreement(result), result.samples.re.to_numpy().reshape(4, 5, dimension)
    means = values.mean(axis=1)
    assert_allclose(points(ax, "variance:tdma")[1], values.var(axis=1).mean(axis=1))
    assert_allclose(points(ax, "drift:tdma")[1], ((means[1:] - means[0]) ** 2).mean(axis=1))


def test_each_plot_draws_on_the_axes_it_is_given_and_returns_them(busy):
    for name in report.__all__:
        if name.startswith("plot_") and name != "plot_metric":
            ax = Figure().add_subplot()
            assert getattr(report, name)(busy, ax) is ax
            assert ax.has_data(), name


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (report.plot_mse, {"against": "radio.snr"}, "not a swept key.*radio.snr_db"),
        (report.plot_mse, {"at": {SNR: 5}}, "no complete run has radio.snr_db = 5"),
        (report.plot_measure, {"column": "enrgy"}, "no measure 'enrgy'"),
        (report.plot_error_over_time, {"run": 99}, "no complete run 99"),
        (report.plot_round, {"scheme": "our"}, "no scheme 'our'"),
        (report.plot_round, {"table": "links"}, 'should be "tx" or "rx"'),
        (report.plot_energy, {}, "samples was not recorded"),
    ],
)
def test_a_wrong_argument_is_named(sweep, plot, options, message):
    with pytest.raises(InputError, match=message):
        plot(sweep, **options)
