"""Each study's script, run small."""

import importlib
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from numpy.testing import assert_allclose
from support import ROOT

import otasim
from otasim import plugins


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "analysis")
    monkeypatch.setattr(plugins, "_registered", {})
    monkeypatch.delenv("OTASIM_DATA", raising=False)
    before = set(sys.modules)
    yield importlib.import_module
    for path in (ROOT / "analysis").glob("*.py"):
        if path.stem not in before:
            sys.modules.pop(path.stem, None)


@pytest.fixture
def study(script, tmp_path, monkeypatch):
    def run(name, figures, *options):
        if name != "gradient_descent":  # embedding fonts is slow, and one PDF shows that it works
            monkeypatch.setattr(script("common"), "FORMATS", (".png",))
        script(name).main(["--small", "--out", str(tmp_path), *options])
        for suffix in script("common").FORMATS:
            assert {path.stem for path in tmp_path.glob(f"*{suffix}")} == set(figures)
        return {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}

    return run


def test_the_papers_figures(study):
    tables = study("paper_figures", ["paper", "power"])
    table = tables["comparison"].set_index(["scheme", "slots", "snr_db"]).sort_index()
    # Without bias, the measure scaled up from a quiet run is the prediction of the noisy one.
    for unbiased in (table.loc["tdma"], table.loc["tdma-sqrt"]):
        assert_allclose(unbiased.noise_averaged, unbiased.predicted_mse)
    ours, standard = table.loc["space-time", 30], table.loc["tdma", 30]
    assert_allclose(ours.noise_averaged, ours.predicted_mse, rtol=0.02)
    assert_allclose(ours.noise_averaged / standard.noise_averaged, ours.authors / standard.authors, rtol=0.2)
    assert table.silent_mse.max() == pytest.approx(table.silent_mse.min())  # one network, one draw of data
    share = tables["power"].set_index("scheme").share
    assert share["tdma"] < share["tdma-sqrt"] < 0.5 < share["space-time"] <= 1


def test_algorithm_1_is_compared_on_the_same_draws(study):
    table = study("paper_figures", [], "--solvers")["solvers"]
    assert table.slots.tolist() == [14, 30]
    assert (table.ratio_of_means > 1).all()  # it is stopped early here


def test_the_coherence_map(study):
    tables = study("coherence_study", ["coherence-map", "coherence-rates"])
    pilots = tables["pilots"].set_index("network")["mean"]
    assert pilots["sparse"] < 15 < pilots["dense"] == 20
    dense = tables["schemes"].query("network == 'dense'")
    assert_allclose(dense.answers_per_second, 20 / ((20 + dense.slots) * 1e-4))
    errors = tables["schemes"].pivot(
        index=["network", "scheme"], columns="doppler_hz", values="predicted_mse"
    )
    assert (errors[600] > errors[5]).all()


@pytest.mark.parametrize(
    ("ours", "rival", "verdict"),
    [(0.2, 0.5, "space-time"), (0.5, 0.2, "rival"), (0.5, 0.5, "not separated"), (1.5, 3, "silence")],
)
def test_a_cell_is_won_only_by_a_clear_and_useful_lead(script, ours, rival, verdict):
    levels = {"space-time-2": (2, 2 * ours), "space-time-4": (4, ours), "space-time-8": (8, 0.98 * ours)}
    rows = pd.DataFrame(
        {"scheme": scheme, "slots": slots, "repeat": repeat, "predicted_mse": mse}
        | {"mse": mse * (1 + 0.1 * (-1) ** (repeat + (scheme == "orthogonal")))}
        for scheme, (slots, mse) in (
            levels | {"tdma-mmse": (30, 2 * rival), "orthogonal": (50, rival)}
        ).items()
        for repeat in range(10)
    ).assign(silent_mse=1.0, answers=30, seconds=1.0, pilot_slots=50, pilot_share=0.5)
    found = script("coherence_study").judge(rows)
    assert (found.verdict, found.space_time_slots, found.rival) == (verdict, 4, "orthogonal")
    assert found.ratio == pytest.approx(ours / rival)


def test_the_moving_network(study):
    tables = study("moving_network", ["moving"])
    table = tables["periods"].set_index(["scheme", "speed_mps", "period_slots"]).sort_index()
    for scheme in ("space-time-mmse", "tdma-mmse", "orthogonal"):
        slow, fast = table.loc[scheme, 1], table.loc[scheme, 30]
        assert (fast.predicted_mse > 1.5 * slow.predicted_mse).all()
        assert slow.pilot_share[60] > slow.pilot_share[120] >= 30 / 120
        assert slow.answers_per_second[120] > slow.answers_per_second[60]
    # At 2.4 GHz a wavelength is 12.5 cm, and no estimate is older than 120 slots of 0.1 ms.
    assert (tables["distances"].wavelengths < tables["distances"].speed_mps * 0.012 / 0.125).all()


def test_slots_or_antennas(study):
    table = study("slots_or_antennas", ["antennas"])["antennas"].set_index(["case", "arm"])
    assert table.pilot_slots["pilots", "antennas"] == 2 * table.pilot_slots["pilots", "slots"] > 0
    for case in ("known channel", "pilots"):
        arms = table.loc[case]
        assert arms.predicted_mse["antennas"] < arms.predicted_mse["antennas-levelled"]
        assert_allclose(arms.ratio, arms.mse / arms.mse["slots"])
    assert table.silent_mse.max() == pytest.approx(table.silent_mse.min())  # the arms are paired


def test_in_short_blocks_space_time_repeats_itself_for_as_long_as_its_rival_takes(study):
    table = study("short_blocks", [])["short-blocks"].set_index(["equal", "rival"])
    assert table.sent.tolist() == [3, 2, 1, 1]
    assert table.mse["air time", "orthogonal"] < table.mse["air time", "tdma-mmse"]
    assert_allclose(table.ratio, table.mse / table.rival_mse)


def test_space_time_loses_with_few_slots_and_not_at_equal_air_time(study):
    table = study("fair_budgets", [])["budgets"].set_index(["budget", "baseline", "scheme"]).sort_index()
    few, equal = (table.loc[:, "tdma-mmse", f"space-time-mmse-{slots}"] for slots in (4, 30))
    assert few.ratio["slot"] > few.ratio["round"] > 1 > equal.ratio.max()
    assert few.energy_ratio["slot"] < few.energy_ratio["round"]


def test_coverage_is_held_against_the_closed_form(study, script):
    assert script("interval_coverage").true_means(1, 10, 200_000) == pytest.approx(
        0.2015, rel=0.02
    )  # e^0.1 E₁(0.1) / 10
    table = study("interval_coverage", [])["coverage"].set_index(["case", "repeats"])
    assert table.unmarked["churn of 100 blocks", 1] == 0 < table.unmarked["light tail", 1]
    assert table.covered["light tail", 1] > 0.7


def test_oscillators_take_the_lead_away(study):
    table = study("oscillators", [])["oscillators"].set_index(["cause", "hertz"]).of_silence
    assert table["frequency_error_hz", 0] < 0.5 < table["frequency_error_hz", 300]
    assert table["linewidth_hz", 0.3] < 0.5 < table["linewidth_hz", 300]


def test_a_delay_spread_favours_frequency_for_a_scalar(study):
    table = study("time_or_frequency", ["spreads"])["spreads"].set_index(["case", "channel.delay_spread_s"])
    assert len(table) == 6 and (table.ratio > 0).all()
    scalar = table.loc["A scalar"].predicted_ratio
    assert scalar[1e-7] < scalar[0]


def test_a_classifier_learns_over_the_air_from_idx_files(study, script, tmp_path):
    examples = script("classifier").digits()
    for part, rows in (("train", ~examples.for_testing), ("t10k", examples.for_testing)):
        arrays = {
            "images-idx3": 255 * examples.images[rows].reshape(-1, 8, 8),
            "labels-idx1": examples.labels[rows],
        }
        for kind, array in arrays.items():
            header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
            (tmp_path / f"{part}-{kind}-ubyte").write_bytes(header + array.astype(np.uint8).tobytes())
    table = study("federated_learning", ["learning"], "--idx", str(tmp_path))["curves"]
    last = table.query("round == 2").set_index(["setting", "scheme"])
    assert (last.accuracy.xs("error-free", level="scheme") > 0.5).all()
    assert (last.accuracy.xs("space-time-mmse", level="scheme") > 0.4).all()
    assert last.slots["One server", "orthogonal"] == 16 * last.slots["One server", "tdma-mmse"]


def test_gradient_descent_without_noise_is_the_textbook_recursion(study, script, tmp_path):
    table = study("gradient_descent", ["descent"])["descent"].set_index(["radio.snr_db", "scheme"]).distance
    result = otasim.load(tmp_path / "small-traces/descent")
    links = result.table("links", runs=1)
    linked = np.zeros((16, 16))
    linked[links.sender.str[1:].astype(int), links.receiver.str[1:].astype(int)] = 1
    mixing = linked / (1 + np.maximum.outer(linked.sum(axis=0), linked.sum(axis=0)))
    mixing += np.diag(1 - mixing.sum(axis=1))
    features, targets = script("gradient_descent").problem()
    models = np.zeros((16, 6))
    for step in range(20):
        gradients = [a.T @ (a @ x - b) / 3 for a, x, b in zip(features, models, targets, strict=True)]
        models = mixing @ (models - 0.3 / (1 + step / 30) * np.array(gradients))
    best = np.linalg.pinv(np.vstack(features)) @ targets.ravel()
    expected = np.mean((models - best) ** 2) / np.mean(best**2)
    assert table[np.inf, "tdma-optimal"] == pytest.approx(expected)
    assert expected < table[20, "space-time-mmse"] < 0.1


def test_the_notebook_is_kept_without_outputs_and_rebuilds_the_run_from_its_tables(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # it would displace the notebook's own
    notebook = nbformat.read(ROOT / "analysis/traces_tour.ipynb", as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("print(noise_power, truth_mismatch, rebuilt.count())"))
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    noise_power, mismatch, compared = map(float, notebook.cells[-1].outputs[0].text.split())
    assert noise_power == pytest.approx(0.1, rel=0.1)
    assert mismatch < 1e-12 and compared == 2 * 16 * 4 * 3
    assert "image/png" in notebook.cells[-2].outputs[0].data
