"""The built-in scenarios make fair comparisons."""

import tomllib
import warnings

import numpy as np
import pytest
from support import ROOT

import otasim
from otasim.scenario import load_study
from otasim.simulation import prepare

CLOSED_FORM = {0: 0.00854, 10: 0.00272, 20: 0.00078}  # the mean over Rayleigh fading, by SNR in dB
WITHOUT_FILES = sorted({path.stem for path in ROOT.glob("scenarios/*.toml")} - {"intel-lab"})


@pytest.mark.parametrize("name", WITHOUT_FILES)
def test_none_starts_from_an_assumption_that_needs_a_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", otasim.InputWarning)
        prepare(load_study(name))


@pytest.mark.parametrize("name", ["quickstart", "paper", "classical", "coherence", "mobile", "churn"])
def test_a_comparison_has_both_fair_rivals(name):
    schemes = tomllib.loads((ROOT / f"scenarios/{name}.toml").read_text(encoding="utf-8"))["schemes"]
    assert {"orthogonal", "tdma-mmse"} <= {scheme["kind"] for scheme in schemes.values()}


def optimum(gains, snr):
    """Of Cao, Zhu, Xu and Huang (2020): the k weakest senders are at full power, and the rest invert."""
    gains, wanted = np.sort(gains), 1 / len(gains)
    scalars = np.cumsum(wanted * gains) / (np.cumsum(gains**2) + 1 / snr)
    return min(np.sum(np.maximum(wanted - q * gains, 0) ** 2) + q**2 / snr for q in scalars)


def test_classical_meets_the_closed_form():
    settings = {"blocks": 150, "schemes": {"tdma-mmse": {}}, "sweep": {"radio.snr_db": list(CLOSED_FORM)}}
    result = otasim.run("classical", {**settings, "trace.tables": ["rounds", "links"]}, workers=1)
    assert not result.warnings
    for run, (row, snr_db) in enumerate(zip(result.mse().itertuples(), CLOSED_FORM, strict=True)):
        assert row.trusted and row.low < CLOSED_FORM[snr_db] < row.high
        links = result.table("links", runs=run)
        expected = np.hypot(links.re, links.im).groupby(links.slot).agg(optimum, 10 ** (snr_db / 10))
        assert np.allclose(result.table("rounds", runs=run).predicted_mse, expected, rtol=0.01)
