"""A dry run refuses each limit by name, in a process that has no memory or time to try the work."""

import gzip
import json
import re
import subprocess
import sys

import pytest
import tomli_w
from support import ROOT

from otasim import limits, text
from otasim.readers import header, numbers, xml
from otasim.schemes import mmse, options, scheme
from otasim.simulation import preflight
from otasim.world import motion

# One process serves all cases, to pay for the imports once. The kernel ends it if a case passes its cap.
# Each thread's stack counts against the cap, so this relies on the one BLAS thread of conftest.py.
CAPPED = """
import json, os, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
from typer.testing import CliRunner
from otasim.cli.commands import app
for name in sys.argv[1:]:
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 15, hard))
    ended = CliRunner().invoke(app, ["run", f"{name}.toml", "--quiet", "--workers", "33", "--dry-run"])
    print(json.dumps([name, [ended.exit_code, ended.stderr, os.path.exists("results")]]), flush=True)
"""


def network(senders, receivers, **keys):
    return {"network": {"senders": senders, "receivers": receivers, **keys}}


def only(kind, **options):
    return {"schemes": {"a": {"kind": kind, **options}}}


def positions(file):
    return {"network": {"kind": "positions", "file": file}}


WALKING = {"mobility": {"kind": "random-waypoint"}}
CASES = {
    "senders": (network(200_001, 1), "network.senders = 200001: is past the limit of 200,000"),
    "receivers": (network(1, 200_001), "the limit is 200,000"),
    "nodes": (network(150_000, 50_001), "too many nodes: 200,001, and the limit is 200,000"),
    "links": (network(5000, 4001, kind="complete"), "20,005,000, and the limit is 20,000,000"),
    "links-in-range": (network(30_000, 30_000, kind="geometric"), "the limit is 20,000,000"),
    "antennas": ({"radio": {"sender_antennas": 65}}, "limit of 64"),
    "dimension": ({"data": {"dimension": 100_000_001}}, "limit of 100,000,000"),
    "blocks": ({"blocks": 100_000_001}, "limit of 100,000,000"),
    "run-slots": ({"blocks": 1001, "controller": {"period_slots": 10**12}}, "limit is 1,000,000,000,000,000"),
    "round-slots": (only("tdma", slots=10_001), "limit of 10,000"),
    "repeats": ({"sweep": {"repeats": 100_001}}, "runs in the sweep: 100,001, and the limit is 100,000"),
    "points": ({"sweep": {f"data.options.k{n}": [0, 1] for n in range(1100)}}, "the limit is 100,000"),
    "waypoints": (WALKING | {"slot_seconds": 1e4}, "too many waypoints"),
    "waypoints-at-once": (WALKING | network(9, 9, area_m=[1e-6, 1e-6]) | {"slot_seconds": 1}, "50,000,000"),
    "churn": (
        {"churn": {"mean_up_seconds": 1e-12, "mean_down_seconds": 1e-12}, "slot_seconds": 1e6},
        "100,000,000",
    ),
    "scenario-size": ("#" * (4 * 2**20 + 1), "the limit is 4,194,304"),
    "file-size": (positions("huge.csv"), "the limit is 2,147,483,648"),
    "unzipped-scenario": (gzip.compress(b"#" * 2**20) * 5, "unzipped: 5,242,880, and the limit is 4,194,304"),
    "unzipped-file": (positions("bomb.csv"), "limit of 300 times"),
    "line": (positions("wide.csv"), "line 2 is longer than the limit of 100,000 characters"),
    "coordinate": (positions("far.csv"), "1e+12"),
    "reading": ({"data": {"file": "large.csv"}}, "1e+30"),
    "tag": ({"network": {"kind": "graph", "file": "tag.xml"}}, "the limit is 16,777,216"),
    "nested-lists": ("a = " + "[" * 33 + "]" * 33, "nesting: 33, and the limit is 32"),
    "nested-deeply": ("a = " + "[" * 100_000, "nesting; the limit is 32"),
    "nested-keys": ("a." * 500_000 + "a = 1", "nesting; the limit is 32"),
    "nested-tables": ("[" + "'a' . " * 300_000 + "a]", "nesting; the limit is 32"),
    "memory-of-links": (
        network(4000, 4000, kind="complete") | only("space-time-mmse"),
        "the limit here is 3.22 GB",
    ),
    "memory-of-data": ({"data": {"dimension": 10**7}}, "the data needs about 18.4 GB of memory"),
    "memory-of-rounds": (
        {"blocks": 1, "controller": {"period_slots": 10**12}},
        "set controller.rounds_per_block",
    ),
    "memory-of-workers": ({"sweep": {"repeats": 100}}, "starting 33 workers needs about 3.3 GB"),
    "disk": ({"blocks": 10**8, "sweep": {"repeats": 10**4}}, "and the disk of results"),
    "tdma": (
        network(10**5, 10**5) | only("tdma"),
        "20,000,000 on nodes × antennas × slots; use space-time-mmse",
    ),
    "dense": (network(10**5, 10**5) | only("space-time"), "limit of 4,000,000; space-time-mmse works"),
    "certify": (network(2000, 2000) | only("tdma", certify=True), "limit of 1,000,000; without it"),
    "ageing": (
        network(20_000, 1000) | only("space-time-mmse", slots=20) | {"channel": {"kind": "jakes"}},
        "limit of 50,000,000; use fewer slots, ageing_aware = false, or tdma-mmse",
    ),
    "unknowns": (only("space-time-mmse", slots=2049), "(slots × antennas): 2,049, and the limit is 2,048"),
    "ageing-in-range": (
        network(200, 200, kind="geometric")
        | only("space-time-mmse", slots=60)
        | {"channel": {"kind": "jakes"}},
        "limit of 50,000,000; use fewer slots",
    ),
    "reuse": (
        network(1200, 1) | only("orthogonal", reuse=True) | {"radio": {"sender_antennas": 16}},
        "taking turns needs 1,200 slots",
    ),
    "elements": (
        {"radio": {"subcarriers": 12, "spacing_hz": 15e3}} | only("tdma", spread="frequency"),
        "radio.subcarriers",
    ),
    "subcarriers": ({"radio": {"subcarriers": 4097, "spacing_hz": 15e3}}, "limit of 4,096"),
    "pilots": (network(6000, 1) | {"controller": {"csi": "pilots"}}, "too many pilot symbols"),
}


def write_cases(folder):
    for name, (content, _) in CASES.items():
        content = tomli_w.dumps(content) if isinstance(content, dict) else content
        (folder / f"{name}.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(2 * 2**30 + 1)  # a hole, which takes no disk
    (folder / "bomb.csv").write_bytes(gzip.compress(b"1 2 3\n" * 2**20) * 400)
    (folder / "wide.csv").write_text("id,x,y\n" + "1" * 100_001)
    (folder / "far.csv").write_text("id,x,y\n1,0,1.1e12\n")
    (folder / "large.csv").write_text("node,step,value\ns0,0,1.1e30\n")
    (folder / "tag.xml").write_text('<graphml><node id="' + "a" * 17 * 2**20)


@pytest.fixture(scope="module")
def endings(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    write_cases(folder := tmp_path_factory.mktemp("limits"))
    command = [sys.executable, "-c", CAPPED, *CASES]
    ended = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE)
    return dict(map(json.loads, ended.stdout.splitlines()))


@pytest.mark.parametrize("name", CASES)
def test_a_limit_is_named(endings, name):
    assert name in endings, "the process was ended by its cap, in this case or an earlier one"
    status, said, wrote = endings[name]
    assert CASES[name][1] in said
    lines = [line for line in said.splitlines() if not re.search("^  |otasim inspect|warning", line)]
    assert (status, len(lines), wrote) == (2, 1, False)


def power_of_ten(value):
    return "10" + f"{value:.0e}".partition("+")[2].translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


@pytest.mark.parametrize(
    ("row", "value"),
    [
        ("Nodes |", f"{limits.NODES:,}"),
        ("Links", f"{limits.LINKS:,}"),
        ("Antennas", f"{limits.ANTENNAS}"),
        ("Components", f"{limits.DIMENSION:,}"),
        ("Subcarriers", f"{limits.SUBCARRIERS:,}"),
        ("Gains", f"{limits.GAINS:,}"),
        ("Blocks", f"{limits.BLOCKS:,}"),
        ("Slots in a run", power_of_ten(limits.SLOTS)),
        ("Runs", f"{limits.RUNS:,}"),
        ("Random waypoints", f"{motion.WAYPOINTS:,}"),
        ("Random joins", f"{preflight.CHURN_EVENTS:,}"),
        ("Bytes in a scenario", f"{limits.SCENARIO_BYTES / 2**20:g} MiB"),
        ("Levels", f"{limits.NESTING}"),
        ("Slots for one symbol", f"{limits.ROUND_SLOTS:,}"),
        ("Nodes × antennas", f"{options.CELLS:,}"),
        ("Senders × receivers |", f"{scheme._DENSE_PAIRS:,}"),
        ("Senders × receivers ×", f"{scheme._CERTIFIED_PAIRS:,}"),
        ("Pairs", f"{mmse._COVARIANCE_CELLS:,}"),
        ("Bytes in a file", f"{limits.FILE_BYTES / 2**30:g} GiB"),
        (
            f"Growth of a gzip file, once past {text.FREE_EXPANSION_BYTES >> 20} ",
            f"{text.MOST_EXPANSION} times",
        ),
        ("Size of a coordinate", power_of_ten(numbers.MOST_METRES)),
        ("Size of a coordinate", power_of_ten(numbers.MOST_SECONDS)),
        ("Size of a reading", power_of_ten(numbers.MOST_VALUE)),
        (f"Characters in each of a table's first {header._SAMPLE_LINES} ", f"{header._MOST_LINE:,}"),
        ("Bytes in one XML tag", f"{xml._MOST_TAG_BYTES >> 20} MiB"),
    ],
)
def test_the_page_gives_the_codes_limit(row, value):
    lines = (ROOT / "docs/limits.md").read_text(encoding="utf-8").splitlines()
    [line] = [line for line in lines if line.startswith(f"| {row}")]
    assert line.split("|")[2].strip() == value
