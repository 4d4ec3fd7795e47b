import subprocess
import sys

from support import ROOT


def test_the_benchmarks_run_and_their_two_solvers_agree():
    command = [
        sys.executable,
        ROOT / "analysis/benchmark.py",
        "--small",
        "solvers",
        "engine",
        "links",
        "files",
    ]
    lines = subprocess.check_output(command, encoding="utf-8").splitlines()[1:]
    assert len(lines) == 24 and all(float(line[54:63]) > 0 for line in lines)
    theirs, _, ours = next(line for line in lines if "CVXPY" in line).split()[-3:]
    assert abs(float(ours) / float(theirs) - 1) < 0.01
