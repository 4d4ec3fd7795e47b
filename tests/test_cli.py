"""The command line, mostly with a stand-in for the simulation."""

import json
import subprocess
import sys
import types
from pathlib import Path

import pytest
import tomli_w
from study import fake
from study.support import sweep
from typer.testing import CliRunner

import otasim
from otasim import plugins
from otasim.cli.commands import app
from otasim.scenario import built_in


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(plugins, "_registered", {})


@pytest.fixture
def faked(monkeypatch):
    monkeypatch.setitem(sys.modules, "otasim.simulation", fake.as_module())


def call(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def run(scenario, *flags):
    Path("my.toml").write_text(tomli_w.dumps(scenario))
    return call("run", "my.toml", "--workers", "1", *flags)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_imports_nothing_heavy():
    code = "import sys, otasim.cli; print({'numpy', 'pandas', 'pydantic', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert "run" in subprocess.check_output([sys.executable, "-m", "otasim", "--help"], text=True)
    assert call("--version").stdout == f"otasim {otasim.__version__}\n"


def test_every_public_name_loads_and_no_submodule_hides_one():
    for name in otasim.__all__:
        assert not isinstance(getattr(otasim, name), types.ModuleType)
    assert not hasattr(otasim, "nothing")


def test_a_real_run_fits_80_columns():
    ended = call("run", "quickstart", "--set", "blocks=2")
    header, *rows = ended.stdout.splitlines()
    assert header.split() == [
        "scheme",
        "rounds",
        "mse",
        "median",
        "predicted",
        "silent",
        "answers/s",
        "energy/s",
    ]
    assert max(map(len, rows)) <= 80
    assert [row.split()[0] for row in rows] == list(otasim.load("results/quickstart").summary.scheme)


def test_a_sweep_is_averaged_over_its_repeats(faked):
    lines = run(sweep(3)).stdout.splitlines()
    assert lines[0].split()[:2] == ["snr_db", "scheme"]
    printed = [float(line.split()[3]) for line in lines[1:-1]]
    assert printed == pytest.approx(list(otasim.load("results/my").mse().mse), rel=5e-3)
    assert lines[-1] == "Means over 3 repeats."


def test_long_names_and_many_keys_still_fit_and_stay_plain_text(faked):
    label = "[bold]a long label :smile: [/nothing]"
    axes = {"radio.snr_db": [0, 10], "channel.coherence_slots": [1000]}
    printed = run(sweep(axes=axes, schemes={label: {"kind": "tdma"}})).stdout
    assert max(map(len, printed.splitlines())) <= 80
    for text in (label, "radio.snr_db = 10, channel.coherence_slots = 1000", "energy/s"):
        assert text in printed


def test_unanswered_rows_are_shown_and_are_null_in_json(faked):
    otasim.register("scheme", "mute")(lambda: print("chatter") or float("nan"))
    scenario = sweep(1, {"radio.snr_db": [float("inf")]}, schemes={"mute": {}})
    (row,) = strict(run(scenario, "--json").stdout)
    assert (row["mse"], row["unanswered"], row["radio.snr_db"]) == (None, 4, "inf")
    assert "unanswered" in run(scenario).stdout


def test_quiet_leaves_only_warnings(faked):
    assert run(sweep(orders={"warn": ["[red]careful"]}), "--quiet").stderr == "warning: [red]careful\n"


def test_a_dry_run_lists_what_is_left_and_writes_nothing(faked):
    assert "4 runs, 4 to do: about 1.6 kB" in run(sweep(), "--dry-run").stdout
    assert not Path("results").exists()
    run(sweep(1))
    listed = strict(run(sweep(), "--dry-run", "--json").stdout)
    assert [row["complete"] for row in listed] == [True, True, False, False]


@pytest.mark.parametrize(("fault", "status"), [("input", 2), ("bug", 1), ("disk", 1)])
@pytest.mark.parametrize("runs", [[1], [0, 1, 2, 3]])
def test_a_failing_run_sets_the_status(faked, fault, status, runs):
    ended = run(sweep(orders={"fail": fault, "runs": runs}), "--quiet")
    assert ended.exit_code == status
    assert ended.stderr.splitlines()[-1].startswith("error: ")
    assert Path("results").exists() == (runs == [1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "quickstrat"], "did you mean 'quickstart'"),
        (["run", "quickstart", "--set", "[/bold]"], "--set [/bold]: write KEY=VALUE"),
        (["run", "quickstart", "--set", "radio.snr=3"], "did you mean 'snr_db'"),
        (["run", "quickstart", "--workers", "0"], "at least 1"),
        (["report", "."], "not a result"),
        (["init", "quickstrat"], "did you mean 'quickstart'"),
        (["init", "quickstart", "no/folder.toml"], "cannot be written"),
    ],
)
def test_bad_input_is_one_message(arguments, message):
    ended = call(*arguments)
    assert (ended.exit_code, ended.stdout, ended.stderr.count("\n")) == (2, "", 1)
    assert message in ended.stderr
    assert not list(Path().iterdir())


def test_another_result_is_replaced_only_when_asked(faked):
    run(sweep())
    assert run(sweep(), "--set", "seed=2").exit_code == 2
    assert run(sweep(), "--set", "seed=2", "--overwrite").exit_code == 0
    assert otasim.load("results/my").scenario["seed"] == 2


def test_init_never_overwrites_unasked():
    Path("my.toml").write_text("mine")
    assert call("init", "quickstart", "my.toml").exit_code == 2
    assert Path("my.toml").read_text() == "mine"
    assert call("init", "quickstart", "my.toml", "--overwrite").exit_code == 0
    assert Path("my.toml").read_bytes() == built_in()["quickstart"].read_bytes()


def test_list_shows_scenarios_and_each_scheme_s_first_line():
    @otasim.register("scheme", "mine")
    def mine():
        """My [own] scheme.

        More about it."""

    printed = call("list").stdout
    assert all(text in printed for text in ("quickstart", "space-time-mmse", "My [own] scheme."))
    assert "More about it" not in printed


def test_report_prints_where_the_page_is(faked, monkeypatch):
    monkeypatch.setattr(
        "otasim.report.write_report", lambda result, folder, workers: folder / f"{len(result.runs)}.html"
    )
    run(sweep())
    assert call("report", "results/my", "--out", "page").stdout == f"{Path('page', '4.html')}\n"
