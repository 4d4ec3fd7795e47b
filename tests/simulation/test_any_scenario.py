"""Any small scenario gives consistent tables or an InputError, in good time.

OTASIM_EXAMPLES=3000 tries that many seeds.
"""

import os
import signal
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from simulation.consistency import assert_consistent
from simulation.scenarios import scenario

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning", "error::RuntimeWarning")
EXAMPLES, BATCH = int(os.environ.get("OTASIM_EXAMPLES", 30)), 15
SMALL = {"blocks": 2, "network": {"senders": 6, "receivers": 3, "degree": 1}}


@contextmanager
def watchdog(cpu_seconds):
    if not hasattr(signal, "setitimer"):
        yield
        return
    before = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("the run hangs"))
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@pytest.mark.parametrize("first", range(0, EXAMPLES, BATCH))
def test_any_scenario(first, tmp_path):
    refused = 0
    for seed in range(first, first + BATCH):
        drawn = scenario(seed, tmp_path)
        print(f"seed {seed}: {drawn}")
        with watchdog(60):
            try:
                result = otasim.run(drawn)
            except otasim.InputError:
                refused += 1
            else:
                assert_consistent(result)
    assert refused <= BATCH / 2, "refusing everything is no way to pass"


def test_over_all_scenarios_errors_are_as_predicted(tmp_path):
    """Without what no controller foresees: departures, processes, movement, and the future of a trace."""
    ratios = []
    for seed in range(2 * EXAMPLES):
        drawn = scenario(seed, tmp_path, extremes=False)
        if drawn["mobility"] or "file" in drawn["channel"]:
            continue
        drawn["data"] = {"dimension": drawn["data"]["dimension"], "refresh": "round"}
        drawn["radio"]["snr_db"] = drawn["radio"]["snr_db"] and min(drawn["radio"]["snr_db"], 30)
        drawn["controller"]["rounds_per_block"] = 2
        for scheme in drawn["schemes"].values():  # a prediction has to hold for any design
            if scheme["kind"] == "space-time-mmse":
                scheme["iterations"] = scheme.get("iterations") or 20
        with suppress(otasim.InputError):
            rounds = otasim.run(
                drawn | {"seed": seed, "churn": {}, "processes": {}, "trace": {"tables": ["rounds"]}}
            ).rounds
            ratios.append((rounds.squared_error / rounds.predicted_mse)[rounds.predicted_mse > 1e-20].mean())
    ratios = np.array(ratios)[np.isfinite(ratios)]
    error = ratios.std() / np.sqrt(len(ratios))
    assert error < 0.15 and abs(ratios.mean() - 1) < 4 * error, (ratios.mean(), error)


def test_the_true_variance_keeps_its_digits_far_from_the_offset():
    data = {"function": "variance", "mean": 1e8, "offset": 0}
    result = otasim.run(SMALL | {"network": {"kind": "complete"}, "data": data, "schemes": {"tdma": {}}})
    variances = result.samples.groupby("round").re.apply(lambda values: np.var(values - 1e8))
    np.testing.assert_allclose(result.estimates.truth_re, variances[result.estimates["round"]], rtol=1e-9)


def test_tdma_with_too_few_slots_leaves_some_senders_without_any():
    result = otasim.run(SMALL | {"schemes": {"tdma-mmse": {"slots": 1}}})
    assert {"ok", "no-slot"} <= set(result.estimates.status)
    assert_consistent(result)
