"""Bad input gets one message that names the file, the key or line, and what would be right."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import otasim
from otasim.cli.commands import app

FILES = [
    ("[radio]\nsnr = 3", "unknown key radio.snr; did you mean 'snr_db'?"),
    ("[raido]", "unknown key raido; did you mean 'radio'?"),
    ("[sweeps]", "did you mean 'sweep'?"),
    ("snr_db = 3", "unknown key snr_db; it belongs in [radio]"),
    ("[radio]\nblocks = 3", "it belongs at the top of the file"),
    ("controller.slots = 3", "it belongs in [schemes.LABEL]"),
    ("churn.events = [{slots = 1, node = 1, event = 'join'}]", "churn.events[0].slots; did you mean 'slot'?"),
    ("churn.events = [{slot = 1, event = 'join'}]", "churn.events[0].node is missing"),
    ("seed = 1\nSeed = 2", "seed is given twice"),
    ("radio.snr_db = 'ten'", "radio.snr_db = 'ten': should be a number"),
    ("radio.snr_db = nan", "radio.snr_db = nan: should be a number"),
    ("radio.snr_db = [0, 10]", "a list of values to try belongs in [sweep]"),
    ("radio.p_max = 0", "radio.p_max = 0: should be at least 1e-30"),
    ("blocks = 1.5", "blocks = 1.5: should be a whole number"),
    ("blocks = true", "blocks = True: should be a number"),
    ("seed = 2024-01-31", "seed = 2024-01-31: should be"),
    ("radio = 3", "radio = 3: should be a table"),
    ("encoding = 'zlib'", "is not a known code page"),
    ("network.area_m = [1]", "network.area_m = [1]: should have 2 values"),
    ("network.kind = 'randm'", "network.kind = 'randm': should be 'random', 'complete'"),
    ("network.receivers = ['s1', 's100']", "network.receivers names 's100', which is no node; did you mean"),
    ("network.degree = 31", "a sender has only 30 receivers"),
    ("network.file = 'a.csv'", "set network.kind to positions or graph"),
    ("network.kind = 'graph'", "needs network.file"),
    ("channel.kind = 'jaks'", "channel.kind: there is no fading model 'jaks'; did you mean 'jakes'?"),
    ("data.function = ''", "data.function = '': should not be empty"),
    ("data.file = 'lost.csv'", "data.file: there is no file"),
    ('data.file = "data\\new.csv"', "write a Windows path with /"),
    ("churn.mean_up_seconds = 1", "needs both"),
    ("mobility = {kind = 'random-waypoint', speed_mps = [0, 2]}", "0 < low <= high"),
    ("[schemes]\nkind = 'tdma'", "give each scheme its own table"),
    ("[schemes.tmda]", "schemes.tmda needs a kind, as its label is not one; did you mean 'tdma'?"),
    ("[schemes.baseline-with-tdma]", "needs a kind"),
    ("[schemes.lambda-0.1]", 'as in [schemes."lambda-0.1"]'),
    ("[schemes.tdma]\nslot = 3", "schemes.tdma: tdma has no option slot; did you mean 'slots'?"),
    ("sweep.repeats = 0", "sweep.repeats = 0: should be a whole number, at least 1"),
    ("sweep.repeat = 2", "did you mean 'repeats'?"),
    ("sweep.snr_db = [1]", 'write "radio.snr_db"'),
    ("sweep.radio.snr_db = 1", "should be a list with at least one value"),
    ("sweep.radio.snr_db = [1, 1.0]", "lists radio.snr_db = 1.0 twice"),
    ("[sweep]\nradio.snr_db = [1]\n'radio.snr_db' = [2]", "radio.snr_db is in [sweep] twice"),
    ("sweep.network.degree = [2, 31]", "at network.degree = 31: "),
    ("blocks = 0\nsweep.seed = [1]", "my.toml: blocks = 0"),
    ("sweep.schemes.tdm.slots = [1]", "names no scheme of this scenario; did you mean 'tdma'?"),
    ("sweep.trace.tables = [['rx']]", "cannot be swept"),
    (
        "seed = 1\nnetwork.kind = random",
        'line 2, column 16), in `network.kind = random`; text goes in "quotes"',
    ),
    ("radio.snr_db = 10,5", "write a decimal point"),
    ("radio.snr_db = 10 dB", "write the number alone"),
    ("radio.snr_db = −3", "write a minus sign as -"),
    ("radio.snr_db = .5", "a digit on each side"),
    ("network.include_self = True", "lower case"),
    ("network.kind = “random”", "quotes must be straight"),
    ('data.file = "C:\\Users\\a.csv"', "write a Windows path with /"),
    ("seed: 1", "write key = value"),
    ("seed = 1\nseed = 2", "line 2, column 9), in `seed = 2`; give each key and each table once"),
    ("network.area_m = [1, 2", "left open"),
]
ASSIGNMENTS = [
    ("schemes.space-tim.slots=3", "did you mean 'space-time'?"),
    ("repeats=3", "it belongs in [sweep]"),
    ("seed.low=1", "seed is not a table"),
    ("sweep=3", "sweep should be a table"),
    ("=3", "is not a key"),
    ("description=caf\udce9", "is not valid Unicode"),
]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [(text, [], message) for text, message in FILES]
    + [("seed = 1\n[schemes.space-time]", ["--set", each], message) for each, message in ASSIGNMENTS],
)
def test_one_line_with_status_2_and_nothing_written(load, text, flags, message):
    Path("my.toml").write_text(text, encoding="utf-8")
    ended = CliRunner().invoke(app, ["run", "my.toml", *flags], catch_exceptions=False)
    [line] = ended.stderr.splitlines()
    assert line.startswith("error: my.toml: ")
    assert message in line
    assert (ended.exit_code, ended.stdout, os.listdir()) == (2, "", ["my.toml"])


def test_the_real_command_shows_no_traceback_even_in_an_ascii_locale(load):
    Path("my.toml").write_text("[radio]\n'größe' = 3", encoding="utf-8")
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "otasim", "run", "my.toml"]
    ended = subprocess.run(command, capture_output=True, text=True, env=ascii_only)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert ended.stderr.startswith("error: my.toml: unknown key radio.gr")


def test_a_fault_in_a_late_block_leaves_no_folder(load):
    data = {"function": "geometric-mean", "mean": 3.6}
    with pytest.raises(
        otasim.InputError, match=r"the data of block [1-9]\d*: the geometric mean needs positive"
    ):
        otasim.run(
            {"blocks": 9999, "data": data, "schemes": {"tdma": {}}, "trace": {"tables": ["samples"]}},
            out="result",
        )
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ("my.tml", None, "my.tml: there is no such file or built-in scenario; did you mean 'my.toml'"),
        ("", None, "there is no such file"),
        (".", None, "is a folder"),
        (None, None, "a built-in name, a path or a dict"),
        ({}, ["seed=1"], "overrides should be a dict"),
        ({"data": {"mean": 1j}}, None, "data.mean = 1j"),
        ({"data": {"weights": {4: 1, "4": 2}}}, None, "data.weights has a key twice"),
    ],
)
def test_what_is_wrong_from_python_is_named(load, source, overrides, message):
    load("seed = 1")
    with pytest.raises(otasim.InputError, match=message):
        otasim.run(source, overrides)
