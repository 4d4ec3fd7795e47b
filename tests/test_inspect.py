"""`otasim inspect` names the kind of a file, and its lines read the file without a further question."""

import shlex
import tomllib

import numpy as np
import pytest
from readers.cases import FILES, inputs_of
from typer.testing import CliRunner

from otasim.cli.commands import app

CASES = {path.stem: tomllib.loads(path.read_text()) for path in sorted(FILES.glob("*.toml"))}


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


def pasted(output):
    return tomllib.loads(output[output.index("# For the scenario") :])


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"graph_partial"}))
def test_the_lines_for_each_case_can_be_pasted(name):
    case = CASES[name]
    table = next(
        table for table in ("data", "channel", "mobility", "network") if "file" in case.get(table, ())
    )
    done = inspect(FILES / case[table]["file"])
    lines = pasted(done.stdout)
    assert (done.exit_code, list(lines), lines[table].get("kind")) == (0, [table], case[table].get("kind"))
    network = {"network": {"kind": "positions", "file": FILES / "abc.csv"}} if table == "data" else {}
    inputs, said = inputs_of(network | lines)
    assert inputs and not any("under [" in text for text in said)


def test_it_tells_what_the_file_holds(tmp_path):
    path = tmp_path / "trace"
    path.write_text("t (min);car;id;x (km);y\n0;7;a;0,5;0\n2;7;a;1;30\n3;7;a;;\n", encoding="utf-16")
    told = " ".join(inspect(path).stdout.split())
    for fact in (
        *("read as movement", "format table", "encoding utf-16", "'x (km)' as x", "unused columns 'car'"),
        *("nodes 1 (a)", "0 to 120 s", "500 m by 30 m", "line 4: a row without a position is left out"),
    ):
        assert fact in told


def test_a_guess_is_marked_and_a_key_settles_it():
    guessed = inspect(FILES / "cooja.dat").stdout
    assert "in doubt" in guessed and '# columns = ["time", "node", "x", "y"]' in guessed
    told = inspect(FILES / "cooja.dat", "--set", "mobility.columns=[time,node,x,y]").stdout
    assert "in doubt" not in told and "2 (0, 10)" in told


def test_an_array_gets_the_radios_keys(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((3, 2, 4, 1, 5, 8)))
    lines = pasted(inspect(tmp_path / "h.npy").stdout)
    assert lines["radio"] == {"receiver_antennas": 2, "subcarriers": 8}


def test_a_log_without_a_header_gets_its_columns(data):
    lines = pasted(inspect(data / "intel-lab/readings.txt").stdout)
    assert lines["data"]["columns"][2:5] == ["step", "node", "value"]


def test_a_refusal_gives_the_command():
    [message] = inputs_of(FILES / "xyz_noheader.toml")[1]
    _, command, *arguments = shlex.split(message.split("`")[1])
    assert command == "inspect" and "3 (0, 1, 2)" in inspect(*arguments).stdout


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (b"", [], "empty"),
        (b"%PDF-1.4", [], "binary"),
        (b"id,x,y\na,1,\x1b[2Jb\n", [], "line 2"),
        (b"1 2\n", ["--as", "grahp"], "did you mean 'graph'"),
        (b"id,x,y\na,1,2\n", ["--set", "shet=1"], "did you mean 'sheet'"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, arguments, message):
    (tmp_path / "file").write_bytes(content)
    done = inspect(tmp_path / "file", *arguments)
    assert done.exit_code == 2 and message in done.output and "\x1b" not in done.output
