import math

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from report.support import DEGREE, SCHEMES, SNR, points, run, words

import otasim
from otasim import report
from otasim.report import fonts
from otasim.report.contents import contents

HOSTILE = ["<script>", "$x^$", "_a", "=1+1", "../x", "датчик", r"a\$b"]


@pytest.mark.parametrize(
    ("key", "values", "labels"),
    [
        ("channel.kind", ["jakes", "block"], ["jakes", "block"]),
        ("schemes.ours.slots", [2, "auto"], ["2", "auto"]),
        ("schemes.tdma.reuse", [True, False], ["true", "false"]),
        ("churn.events", [[], [{"slot": 9, "node": "s0", "event": "leave"}]], None),
        ("data.function", ["variance", "majority"], ["variance", "majority"]),
        ("seed", [2**62, 2**62 + 1], [str(2**62), str(2**62 + 1)]),
        (SNR, [0, math.inf], ["0", "inf"]),
    ],
)
def test_values_that_have_no_scale_each_get_a_place(key, values, labels):
    result = run(sweep={key: values}, blocks=2, trace={"tables": []})
    ax = report.plot_mse(result, against=key)
    places, drawn = points(ax, "mean:ours")
    assert places.round().tolist() == [0, 1]
    assert_allclose(drawn, result.summary.mse[result.summary.scheme == "ours"])
    assert labels in (None, [label.get_text() for label in ax.get_xticklabels()])
    assert ax.get_ylim()[0] < drawn.min() <= drawn.max() < ax.get_ylim()[1]


def test_rounding_errors_without_noise_do_not_squeeze_the_other_points_flat():
    ax = report.plot_mse(run(sweep={SNR: [0, 20, math.inf]}, schemes={"tdma": {}}), against=SNR)
    heights = (ax.transData - ax.transAxes).transform(points(ax, "mean:tdma").T)[:, 1]
    assert heights[0] - heights[1] > 0.25
    assert 0 < heights[2] < 0.1


def test_a_mean_over_only_some_receivers_is_marked():
    with pytest.warns(otasim.InputWarning, match="too few"):
        result = run(schemes={"tdma": {}}, sweep={"schemes.tdma.slots": [1, 4]})
    assert result.summary.unanswered.tolist() == [12, 0]
    assert "75 % unanswered" in words(report.plot_mse(result, at={"schemes.tdma.slots": 1}).figure)
    ax = report.plot_mse(result, against="schemes.tdma.slots")
    assert_allclose(points(ax, "unanswered"), [[1], [result.summary.mse[0]]])


def test_a_point_without_answers_keeps_its_place_and_is_not_drawn_as_zero():
    with pytest.warns(otasim.InputWarning, match="no sender is linked"):
        result = run(sweep={DEGREE: [0, 1, 2, 3]}, blocks=1)
    ax = report.plot_mse(result, against=DEGREE)
    assert np.isnan(points(ax, "mean:ours")[1]).tolist() == [True, False, False, False]
    assert ax.get_xlim()[0] < 0
    assert "no answers" in words(report.plot_mse(result, at={DEGREE: 0}).figure)
    with pytest.raises(report.NothingToDraw, match="no receiver answered"):
        report.plot_error_over_time(result, run=0)


@pytest.mark.filterwarnings("ignore::otasim.InputWarning")  # the run warns of the same outlier
def test_an_outlier_in_energy_is_named_instead_of_stretching_the_axis(tmp_path):
    rows = [(f"s{node}", step, (-1) ** (node + step)) for step in range(30) for node in range(8)]
    rows[-1] = ("s7", 29, 100)
    (tmp_path / "data.csv").write_text("node,step,value\n" + "".join(f"{n},{s},{v}\n" for n, s, v in rows))
    result = run(data={"kind": "file", "file": str(tmp_path / "data.csv")}, blocks=30, schemes={"tdma": {}})
    ax, most = report.plot_energy(result), result.samples.energy.max()
    assert 10 < ax.get_xlim()[1] < 20 < most
    assert f"up to {most:.4g}" in ax.get_title("left")


def test_rounds_of_all_schemes_share_a_colour_scale(busy):
    figure = next(entry for entry in contents(busy) if entry.name == "round").draw()
    images = [image for ax in figure.axes for image in ax.images]
    for column in (images[0::2], images[1::2]):
        assert {image.get_clim()[1] for image in column} == {max(image.get_array().max() for image in column)}


def test_labels_and_node_ids_are_drawn_as_they_were_written():
    schemes = dict.fromkeys(HOSTILE, SCHEMES["ours"])
    result = run(network={"kind": "graph", "graph": nx.cycle_graph(HOSTILE)}, schemes=schemes, blocks=1)
    for plot in (report.plot_mse, report.plot_energy, report.plot_network, report.plot_round):
        assert set(HOSTILE) <= set(words(plot(result).figure)), plot.__name__
    assert "$x^$, round 0" in words(report.plot_round(result, scheme="$x^$").figure)


def test_swept_values_are_drawn_as_they_were_written():
    result = run(sweep={"description": HOSTILE}, schemes={"tdma": {}}, blocks=1, trace={"tables": []})
    assert set(HOSTILE) <= set(words(report.plot_mse(result, against="description").figure))
    assert "Description = $x^$" in words(report.plot_mse(result, at={"description": "$x^$"}).figure)


def test_letters_that_no_font_has_stay_distinct():
    result = run(schemes={"温度": {"kind": "tdma"}, "湿度": {"kind": "tdma"}}, blocks=1)
    with matplotlib.rc_context({"font.family": "DejaVu Sans"}):
        assert {r"\u6e29\u5ea6", r"\u6e7f\u5ea6"} <= set(words(report.plot_mse(result).figure))


@pytest.mark.parametrize(
    ("key", "values", "label"),
    [("radio.carrier_hz", [1e9, 2e9, 3e9], "2e+09"), ("slot_seconds", [1e-6, 2e-6, 3e-6], "2e−06")],
)
def test_very_large_and_small_swept_values_are_written_out_at_their_ticks(key, values, label):
    result = run(sweep={key: values}, schemes={"tdma": {}}, blocks=1, trace={"tables": []})
    ax = report.plot_mse(result, against=key)
    assert label in words(ax.figure) and not ax.xaxis.get_offset_text().get_text()


@pytest.mark.parametrize("text", ["AVATAR, Tōkyō e\u0301 − 10⁻³ × ffi…", "датчик 1"])
def test_the_excerpt_of_the_font_draws_what_the_whole_font_does(text):
    def pixels():
        figure = Figure(figsize=(4, 0.4))
        figure.text(0, 0.3, text)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())

    with report.paper_style():
        whole = pixels()
        with fonts.excerpt_first():
            assert "otasim-font-" in font_manager.findfont(font_manager.FontProperties())
            assert np.array_equal(pixels(), whole)
