"""What other programs are written against. A name may be added here; changing or removing one breaks them."""

import dataclasses
import functools
import inspect
import math

import pandas as pd
import pytest
import typer
from support import ROOT

import otasim
import otasim.report
from otasim import plugins
from otasim.cli.commands import app
from otasim.scenario import Scenario, built_in, load_study
from otasim.scenario.keys import inner_table
from otasim.schemes.options import Options
from otasim.traces.result import Failure
from otasim.traces.schema import COLUMNS

STORED = ROOT / "tests/fixtures/format-1"

# Before the star the order counts too.
ARGUMENTS = {
    "run": "scenario overrides * out workers scheduler overwrite progress",
    "load": "folder",
    "register": "family name",
    "design": "scheme gains links amplitudes p_max noise_power * weights correlation error_power",
    "Design": "precoders decoders * iterations converged",
    "Result.table": "self name * runs columns swept filters",
    "Result.mse": "self * confidence runs",
    "Result.intervals": "self column * confidence runs",
    "Result.compare": "self scheme baseline * confidence runs",
    "Fading.gains": "self paths slots",
    "Fading.correlation": "self first second doppler",
    "Fading.next_change": "self slot",
    "Source.start": "self",
    "Source.values": "self block round",
    "Source.hear": "self answers",
    "Function.before": "self values",
    "Function.weights": "self terms",
    "Function.after": "self sums",
    "Function.exact": "self values terms",
    "report.write_report": "result folder",
    "report.plot_mse": "result ax * against at",
    "report.plot_measure": "result ax * column against at",
    "report.plot_bias_and_noise": "result ax * against at",
    "report.plot_energy": "result ax * run",
    "report.plot_error_over_time": "result ax * run",
    "report.plot_error_by_age": "result ax * run",
    "report.plot_network": "result ax * run slot",
    "report.plot_round": "result ax * run scheme round table",
}
MEMBERS = {
    otasim.Design: "precoders decoders slots mse bias noise lower_bound iterations converged status",
    otasim.Problem: """senders receivers gains links weights sender receiver gain linked weight error_power
        amplitudes p_max noise_power antennas previous""",
    Failure: "run repeat values message traceback",
}
FLAGS = {
    "run": "--set --out --workers --scheduler --dry-run --json --overwrite --quiet -q",
    "report": "--out",
    "list": "",
    "init": "--overwrite",
}
KEYS = {
    "network": """kind senders receivers degree area_m range_m interference_range_m file graph stations
        include_self""",
    "radio": "p_max snr_db carrier_hz sender_antennas receiver_antennas self_interference_db pilot_energy",
    "channel": """kind coherence_slots doppler_hz correlation rician_k path_loss_exponent reference_m
        shadowing_db file run options""",
    "controller": "period_slots latency_slots rounds_per_block csi knows history_steps",
    "mobility": "kind speed_mps pause_seconds file",
    "churn": "mean_up_seconds mean_down_seconds nodes events",
    "data": """kind refresh mean std real dimension file columns node step value imaginary offset scale
        function weights sharpness threshold options""",
    "schemes": "kind",
    "trace": "tables",
}
OPTIONS = "slots margin target_mse max_slots penalty solver iterations tolerance reuse ageing_aware certify"
KINDS = {
    "scheme": "tdma tdma-sqrt tdma-optimal tdma-mmse space-time space-time-unbiased space-time-mmse",
    "fading": "block jakes gauss-markov",
    "data": "gaussian file consensus",
    "function": """mean sum weighted-mean metropolis geometric-mean norm variance smooth-max smooth-min
        majority""",
}
TABLES = {
    "summary": """run scheme repeat rounds slots answers best_effort unanswered lost_senders mse median_mse
        predicted_mse predicted_bias predicted_noise silent_mse seconds answers_per_second pilot_share energy
        energy_per_second energy_per_answer estimate_age_slots""",
    "estimates": """run scheme block round slot start_slot receiver component truth_re truth_im estimate_re
        estimate_im squared_error predicted_mse status senders lost_senders estimate_age_slots""",
    "samples": "run scheme block round sender component re im energy",
    "tx": "run scheme slot block round sender sender_antenna re im pilot",
    "rx": "run scheme slot block round receiver receiver_antenna re im pilot",
    "links": "run slot sender receiver sender_antenna receiver_antenna re im state mean_power",
    "designs": """run scheme block slot slots pilot_slots replaces predicted_mse lower_bound iterations
        converged status solve_seconds""",
    "nodes": "run slot node role event x y",
}


def lacking(promised, found):
    return set(promised.split()) - set(found)


def test_names():
    names = "run load design register Result Design Problem Fading Source Function InputError InputWarning"
    assert not lacking(f"{names} __version__", otasim.__all__)
    assert issubclass(otasim.InputError, ValueError)
    for kind, members in MEMBERS.items():
        assert not lacking(members, [*dir(kind), *(field.name for field in dataclasses.fields(kind))])
    assert not lacking("folder scenario swept tables runs missing failures", dir(otasim.load(STORED)))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments(name):
    signature = inspect.signature(functools.reduce(getattr, name.split("."), otasim))
    ordered, _, keywords = (part.split() for part in ARGUMENTS[name].partition("*"))
    assert list(signature.parameters)[: len(ordered)] == ordered
    assert set(keywords) <= set(signature.parameters)
    signature.bind(*ordered, **dict.fromkeys(keywords))


def test_commands_and_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        assert not lacking(flags, [flag for parameter in commands[name].params for flag in parameter.opts])


def test_scenario_keys_and_kinds():
    assert not lacking("description seed blocks slot_seconds encoding", Scenario.model_fields)
    for table, keys in KEYS.items():
        assert not lacking(keys, inner_table(Scenario.model_fields[table].annotation).model_fields)
    assert not lacking(OPTIONS, Options.model_fields)
    for family, kinds in KINDS.items():
        assert not lacking(kinds, plugins.names(family))
    groups = "otasim.schemes otasim.fading otasim.data otasim.functions"
    assert not lacking(groups, plugins.ENTRY_POINT_GROUPS.values())
    assert not lacking("quickstart paper intel-lab mobile churn coherence consensus", built_in())


def test_a_run_writes_every_column():
    radio = {"sender_antennas": 2, "receiver_antennas": 2}
    small = {"blocks": 1, "network": {"senders": 2, "receivers": 1}, "schemes": {"tdma": {}}}
    result = otasim.run(small | {"radio": radio, "data": {"dimension": 3}})
    for table, columns in TABLES.items():
        written = pd.read_parquet(result.folder / table)
        assert not lacking(columns, written)
        assert list(written) == [name for name in COLUMNS[table] if name != "subcarrier"]
        stored = pd.read_parquet(STORED / table).dtypes.drop(["radio.snr_db", "round"], errors="ignore")
        assert written.dtypes[stored.index].equals(stored)


def test_a_result_of_format_1_opens_whole():
    result = otasim.load(STORED)
    assert (result.swept, result.missing) == (("radio.snr_db",), ())
    assert result.runs.to_numpy().tolist() == [[0, 0, 10], [1, 0, math.inf]]
    assert result.scenario["churn"]["events"] == [{"slot": 64, "node": "r1", "event": "leave"}]
    assert [len(getattr(result, table)) for table in TABLES] == [4, 16, 24, 72, 152, 60, 8, 32]
    first_rows = {
        "summary": {"scheme": "ours", "radio.snr_db": 10, "mse": 0.13601133844099475, "unanswered": 1},
        "estimates": {"receiver": "r0", "truth_im": 0.9540730278802397, "estimate_re": -0.4430067576412148},
        "samples": {"sender": "s0", "re": 0.6454414013243867, "im": 1.6849466982338406},
        "tx": {"slot": 0, "re": math.sqrt(10), "pilot": True},
        "rx": {"receiver_antenna": 0, "re": -1.909934437548445, "im": 1.2323742231483874},
        "links": {"state": "link", "re": -1.0130247152857361, "im": -0.05068061575632636},
        "designs": {"slot": 3, "slots": 2, "predicted_mse": 0.13108504852643843, "converged": True},
        "nodes": {"node": "s0", "event": "join", "x": 4.127798727975884},
    }
    for table, row in first_rows.items():
        assert getattr(result, table).iloc[0][list(row)].to_dict() == row
    assert result.estimates.status.value_counts().to_dict() == {"ok": 12, "receiver-left": 4}
    assert result.compare("ours", "tdma").ratio[0] == pytest.approx(0.13601133844099475 / 0.40232880283840844)
    assert len(load_study(STORED / "scenario.toml").points) == 2
