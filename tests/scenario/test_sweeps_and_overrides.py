"""Each point of a sweep has the values that it is labelled with, and no override is lost."""

import math

import pytest

from otasim.scenario import load_study
from otasim.scenario.overrides import parse_assignments

SWEEP = """
radio.p_max = 2
schemes.ours = {kind = "space-time", Slots = 9}
[sweep]
repeats = 3
"radio.snr_db" = [0, 10]
"schemes.ours.slots" = [4, 5]
"""


def grid(study):
    return [(p.scenario.radio.snr_db, p.scenario.schemes["ours"].options["slots"]) for p in study.points]


def test_a_sweep_is_the_product_of_its_lists(load):
    study = load(SWEEP)
    assert grid(study) == [(0, 4), (0, 5), (10, 4), (10, 5)]
    assert [tuple(point.values.values()) for point in study.points] == grid(study)
    assert study.repeats == 3
    assert {point.scenario.radio.p_max for point in study.points} == {2}


def test_a_sweep_records_less_than_a_single_run(load):
    assert load(SWEEP).points[0].scenario.trace.tables == ("estimates", "designs")
    assert len(load("seed = 1").points[0].scenario.trace.tables) == 14
    assert load(SWEEP, "trace.tables=rx").points[0].scenario.trace.tables == ("rx",)


def test_a_key_can_be_swept_within_a_swept_table(load):
    study = load('[sweep]\n"radio.snr_db" = [1, 2]\nradio = [{P_max = 5}]')
    assert [(p.scenario.radio.snr_db, p.scenario.radio.p_max) for p in study.points] == [(1, 5), (2, 5)]


@pytest.mark.parametrize(
    "key", ["radio.snr_db=7", "RADIO.SNR_dB=7", '"radio". snr_db = 7', "radio={snr_db=7}"]
)
def test_an_override_narrows_the_sweep_however_it_is_spelt(load, key):
    assert grid(load(SWEEP, key)) == [(7, 4), (7, 5)]


def test_an_override_reaches_into_a_swept_table(load):
    study = load("sweep.radio = [{p_max = 1}, {p_max = 2, snr_db = 0}]", "radio.snr_db=7")
    assert [(p.scenario.radio.p_max, p.scenario.radio.snr_db) for p in study.points] == [(1, 7), (2, 7)]


def test_the_sweep_itself_can_be_changed(load):
    study = load(SWEEP, "sweep.repeats=5", "Sweep.Radio.snr_db=[20]")
    assert (study.repeats, grid(study)) == (5, [(20, 4), (20, 5)])
    assert grid(load(SWEEP, "sweep={}")) == [(10, 9)]


def test_none_restores_a_default(load):
    load(SWEEP)
    study = load_study(
        "my.toml", {"radio.p_max": None, "radio.snr_db": None, "sweep.schemes.ours.slots": None}
    )
    assert (grid(study), study.points[0].scenario.radio.p_max) == ([(10, 9)], 10)


def test_the_last_override_counts(load):
    study = load("radio.snr_db = 1", "radio.SNR_DB=2", "radio={snr_db=3}", "radio.SNR_DB=4")
    assert study.points[0].scenario.radio.snr_db == 4


@pytest.mark.parametrize("assignment", ["schemes.tdma.reuse=true", "sweep.schemes.tdma.reuse=[true]"])
def test_changing_one_default_scheme_keeps_the_other(load, assignment):
    schemes = load("seed = 1", assignment).points[0].scenario.schemes
    assert {label: scheme.options for label, scheme in schemes.items()} == {
        "space-time": {},
        "tdma": {"reuse": True},
    }


def test_a_scheme_is_added_by_its_kind_and_its_label_may_hold_a_dot(load):
    study = load(
        SWEEP, 'schemes."λ 0.1".slots=2', 'schemes."λ 0.1".kind=tdma', 'sweep.schemes."λ 0.1".reuse=[true]'
    )
    added = study.points[0].scenario.schemes["λ 0.1"]
    assert (added.kind, added.options) == ("tdma", {"slots": 2, "reuse": True})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("-1.5e2", -150),
        ("inf", math.inf),
        ("true", True),
        ("jakes", "jakes"),
        ('"3"', "3"),
        ("a=b.csv", "a=b.csv"),
        ("2024-01-31", "2024-01-31"),
        ("[1, 2]", [1, 2]),
        ("[14,auto]", [14, "auto"]),
        ("{x = 1}", {"x": 1}),
        ("1\nseed = 2", "1\nseed = 2"),
    ],
)
def test_a_value_on_the_command_line_is_toml_or_else_text(text, value):
    assert parse_assignments([f"key={text}"]) == {"key": value}
