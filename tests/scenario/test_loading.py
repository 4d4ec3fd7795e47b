"""A scenario from a name, a file or a dict, however the file was saved."""

import copy
import gzip
import math
import unicodedata
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import otasim
from otasim.scenario import built_in, load_study
from otasim.scenario.settings import SCHEME_OPTIONS
from otasim.schemes.options import Options
from otasim.simulation import prepare

TEXT = """description = "Café"
blocks = 20

[network]
kind = "geometric"
range_m = 12.5
include_self = true

[schemes.ours]
kind = "tdma"
slots = 3

[sweep]
repeats = 2
"radio.snr_db" = [0, 10.5]
"""
FORMS = {
    "plain": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "its own code page": ('encoding = "mac-roman"\n' + TEXT).encode("mac-roman"),
    "gzip": gzip.compress(TEXT.encode()),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "indented, with spaces after": TEXT.replace("\n", "  \n\t"),
    "Markdown fence": f"```toml\n{TEXT}```\n",
    "no-break spaces": TEXT.replace(" ", "\u00a0"),
    "capitals": TEXT.upper().replace("CAFÉ", "Café").replace("OURS", "ours").replace("TRUE", "true"),
    "numbers as text": TEXT.replace("= 20", '= "20"').replace("= 2\n", '= "2"\n').replace("10.5", '"10.5"'),
    "whole numbers with a point": TEXT.replace("= 20", "= 2e1").replace("= 2\n", "= 2.0\n"),
    "unquoted swept key": TEXT.replace('"radio.snr_db"', "radio.snr_db"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_gives_the_same_study(load, form):
    study = load(FORMS[form])
    scenario = study.points[0].scenario
    assert (study.repeats, scenario.description, scenario.blocks) == (2, "Café", 20)
    assert [point.values for point in study.points] == [{"radio.snr_db": 0}, {"radio.snr_db": 10.5}]
    network, ours = scenario.network, scenario.schemes["ours"]
    assert (network.kind, network.range_m, network.include_self) == ("geometric", 12.5, True)
    assert (ours.kind, ours.options) == ("tdma", {"slots": 3})


@pytest.mark.parametrize(
    ("content", "message"), [("", "sets nothing"), (TEXT.encode("cp1252"), "read as Windows-1252")]
)
def test_a_doubtful_file_gives_a_warning(load, content, message):
    with pytest.warns(otasim.InputWarning, match=f"my.toml.*{message}"):
        load(content)


def test_the_defaults_are_the_papers_setting():
    scenario = load_study({}).points[0].scenario
    assert (scenario.network.senders, scenario.radio.p_max, scenario.radio.noise_power) == (50, 10, 1)
    assert list(scenario.schemes) == ["space-time", "tdma"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(set(built_in()) - {"intel-lab"}))
def test_built_in_scenarios_pass_every_check_without_a_warning(name):
    assert all(setup.trace_bytes > 0 for setup in prepare(load_study(name)))


def test_a_file_outranks_a_built_in_name_and_a_folder_does_not(load):
    Path("quickstart").write_text("seed = 77")
    Path("paper").mkdir()
    assert load_study("quickstart").points[0].scenario.seed == 77
    assert load_study("paper").is_sweep


def test_file_names_are_relative_to_the_scenario_and_overrides_also_to_the_current_folder(load, tmp_path):
    Path("study/data").mkdir(parents=True)
    for name in ("study/data/a.csv", "a.csv", "b.csv"):
        Path(name).touch()
    Path("study/my.toml").write_text("data.file = 'data\\a.csv'\nchannel.file = 'a.csv'")
    scenario = (
        load_study("study/my.toml", {"network.file": "b.csv", "network.kind": "graph"}).points[0].scenario
    )
    assert Path(scenario.data.file) == tmp_path / "study/data/a.csv"
    assert Path(scenario.channel.file) == tmp_path / "study/a.csv"
    assert Path(scenario.network.file) == tmp_path / "b.csv"


@pytest.mark.parametrize(
    ("text", "table", "kind"),
    [
        ("data.file = 'a'", "data", "file"),
        ("channel.file = 'a'", "network", "trace"),
        ("channel.file = 'a'\nnetwork.senders = 3", "network", "random"),
        ("mobility.file = 'a'", "network", "geometric"),
        ("mobility.kind = ' None'", "network", "random"),
        ("network.graph.edges = [[1, 2]]", "network", "graph"),
    ],
)
def test_a_kind_follows_from_the_other_keys(load, text, table, kind):
    assert getattr(load(text).points[0].scenario, table).kind == kind


@pytest.mark.parametrize(
    ("label", "kind"),
    [("TDMA", "tdma"), ("tdma_mmse", "tdma-mmse"), ('"Space time MMSE"', "space-time-mmse")],
)
def test_a_label_names_its_kind_in_any_spelling(load, label, kind):
    assert load(f"[schemes.{label}]").points[0].scenario.schemes[label.strip('"')].kind == kind


def test_loading_knows_the_names_of_the_schemes_options():
    assert set(SCHEME_OPTIONS) == set(Options.model_fields)


def test_python_values_are_accepted_and_left_unchanged(tmp_path):
    given = {
        "blocks": np.int64(3),
        "seed": None,
        "radio": {"snr_db": math.inf},
        "network": {"kind": "geometric", "area_m": np.array([5, 6]), "receivers": (4, 5.0)},
        "data": {"file": tmp_path / "a.csv"},
        "schemes": {"tdma": {}},
        "sweep": {"network.senders": range(2, 4)},
    }
    before = copy.deepcopy(given)
    scenario = load_study(given, {"schemes.tdma.reuse": np.True_}).points[1].scenario
    assert (scenario.blocks, scenario.seed, scenario.radio.noise_power) == (3, 1, 0)
    assert (scenario.network.area_m, scenario.network.receivers, scenario.network.senders) == (
        (5, 6),
        ("4", "5"),
        3,
    )
    assert repr(given) == repr(before)


def test_a_networkx_graph_may_stand_for_a_file_in_a_sweep_too():
    study = load_study({"sweep": {"network.file": [nx.path_graph(2), nx.path_graph(3)]}})
    assert [len(setup.inputs.topology.edges) for setup in prepare(study)] == [1, 2]


def test_a_node_is_found_by_its_exact_id_and_then_as_the_readers_spell_it(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\n1,0,0\n4.0,1,0\nSüd,2,0\n", encoding="utf-8")
    from_file = {"kind": "positions", "file": tmp_path / "places.csv"}
    from_graph = {"graph": {"edges": [["4", "4.0"]]}}
    for network, named, receivers in (
        (from_file, ["4.0", unicodedata.normalize("NFD", "Süd")], {"4", "Süd"}),
        (from_graph, ["4.0"], {"4.0"}),
    ):
        result = otasim.run({"blocks": 1, "network": network | {"receivers": named}, "schemes": {"tdma": {}}})
        assert set(result.estimates.receiver) == receivers


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("network.range_m = 5", 'network.range_m has no effect with kind "random"'),
        ("network.include_self = true", "network.include_self has no effect unless"),
        ("radio.self_interference_db = -30", "radio.self_interference_db has no effect unless"),
        ("radio.pilot_energy = 3", "radio.pilot_energy has no effect unless"),
        ("channel = {doppler_hz = 5, coherence_slots = 9}", "channel.doppler_hz has no effect"),
        ("channel = {file = 'gains.csv', rician_k = 4}", 'channel.rician_k has no effect with kind "trace"'),
        ("data.weights = {s1 = 2}", "data.weights has no effect unless"),
        ("data = {function = 'weighted-mean', weights = {r1 = 2}}", "nodes that send nothing: r1"),
        ("sweep.data.sharpness = [2, 3]", "data.sharpness has no effect unless"),
        ("[schemes.baseline]", 'schemes.baseline has no kind, so it runs as "space-time"'),
        ("radio.pilot_energy = 3\nsweep.controller.csi = ['perfect', 'pilots']", None),
        ("radio.self_interference_db = -30\ndata.kind = 'consensus'", None),
    ],
)
def test_a_key_that_no_run_uses_gives_one_warning(load, text, message):
    Path("gains.csv").write_text("sender,receiver,re,im\na,b,1,0\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(load(text))
    assert [message in str(each.message) for each in caught] == [True] * (message is not None)
