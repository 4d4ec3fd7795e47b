"""`Result.explain` and `otasim explain`, with good questions and bad ones."""

import json
import re

import pytest
from support import SMALL, hasty
from typer.testing import CliRunner

import otasim
from otasim.cli.commands import app

SCENARIO = {
    "blocks": 3,
    "network": SMALL,
    "controller": {"rounds_per_block": 1},
    "data": {"dimension": 2},
    "churn": {"events": [{"slot": 61, "node": "r0", "event": "leave"}]},
    "schemes": hasty(["tdma", "space-time-mmse"]),
}


@pytest.fixture(scope="module")
def result():
    return otasim.run(SCENARIO)


def command(result, *flags):
    return CliRunner().invoke(app, ["explain", str(result.folder), *flags])


@pytest.mark.parametrize("fixed", [{}, {"scheme": "space-time-mmse"}, {"round": 2, "receiver": "r3"}])
def test_the_command_explains_the_worst_answer_that_fits_its_flags(result, fixed):
    rows = result.estimates
    for name, value in fixed.items():
        rows = rows[rows[name] == value]
    worst = rows.loc[rows.squared_error.idxmax()]
    flags = [f"--{name}={value}" for name, value in fixed.items()]
    found = json.loads(command(result, *flags, "--json").stdout)
    keys = ["scheme", "round", "receiver", "component"]
    assert [found[key] for key in keys] == list(worst[keys])
    error = worst.estimate_re - worst.truth_re
    assert sum(term["re"] for term in found["terms"]) == pytest.approx(error, abs=1e-9)
    text = command(result, *flags).stdout
    assert f"round {worst['round']}, receiver {worst.receiver}" in text
    assert re.search(rf"^error +{error:.3g} ", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"scheme": "tdm"}, "no scheme 'tdm'; did you mean 'tdma'"),
        ({"round": 3}, "no round 3; they run from 0 to 2"),
        ({"round": 1.5}, "round = 1.5: should be a whole number"),
        ({"round": None}, "needs a round"),
        ({"receiver": "s1"}, "no receiver 's1' in round 0"),
        ({"receiver": "r0", "round": 1}, "no answer in round 1 .* receiver-left"),
        ({"component": 2}, "no component 2; they run from 0 to 1"),
        ({"run": 1}, "no complete run 1"),
    ],
)
def test_a_wrong_argument_is_named(result, wrong, message):
    with pytest.raises(otasim.InputError, match=message):
        result.explain(**{"scheme": "tdma", "round": 0, "receiver": "r1"} | wrong)


def test_the_setting_in_the_message_about_missing_tables_records_them():
    sparse = otasim.run(SCENARIO, {"trace.tables": ["nodes"], "blocks": 1})
    refusal = command(sparse)
    assert refusal.exit_code == 2
    with pytest.raises(otasim.InputError, match="needs estimates, samples"):
        sparse.error_budget()
    tables = json.loads(re.search(r"trace\.tables = (\[.*\])", refusal.output)[1])
    assert "nodes" in tables
    assert command(otasim.run(SCENARIO, {"trace.tables": tables, "blocks": 1})).exit_code == 0
