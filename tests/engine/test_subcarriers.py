"""Symbols on many subcarriers, across time and across frequency."""

import numpy as np
import pandas as pd
import pytest
from explaining.by_hand import assert_terms_add_up
from support import SMALL, noise_in, values

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")

RADIO = {"subcarriers": 16, "spacing_hz": 60e3, "snr_db": 20}
SPREADS = {
    f"{kind} {spread}": {"kind": kind, "spread": spread} | ({"slots": 4} if "space" in kind else {})
    for kind in ("space-time-mmse", "tdma-mmse", "orthogonal")
    for spread in ("time", "frequency")
}


def run(**tables):
    base = {"blocks": 2, "network": SMALL, "controller": {"rounds_per_block": 1}, "schemes": SPREADS}
    return otasim.run(base | tables)


def test_one_subcarrier_is_the_narrowband_radio():
    schemes = {label: scheme for label, scheme in SPREADS.items() if label.endswith(" time")}
    plain = run(schemes=schemes, slot_seconds=1e-4)
    one = run(schemes=schemes, slot_seconds=1e-4, radio={"subcarriers": 1, "spacing_hz": 15e3})
    for table in ("estimates", "tx", "rx", "links"):
        pd.testing.assert_frame_equal(one.table(table), plain.table(table))


def test_without_a_delay_spread_both_spreads_have_the_narrowband_error():
    schemes = {label: scheme for label, scheme in SPREADS.items() if label.endswith(" time")}
    narrow = run(schemes=schemes, radio={"snr_db": 20}).summary.predicted_mse
    np.testing.assert_allclose(run(radio=RADIO).summary.predicted_mse, narrow.repeat(2), rtol=1e-9)


def test_with_a_delay_spread_every_scheme_gains_from_going_across_frequency():
    errors = run(radio=RADIO, channel={"delay_spread_s": 2e-6}).summary.predicted_mse.to_numpy()
    assert (errors[1::2] < 0.8 * errors[::2]).all()


def test_pilots_share_a_slot_across_subcarriers():
    tables = {"network": {}, "blocks": 1, "schemes": {"tdma": {}}, "radio": RADIO}
    assert run(**tables, controller={"csi": "pilots", "subband": 16}).designs.pilot_slots[0] == 4


def test_estimates_follow_from_the_traces():
    result = run(
        radio=RADIO | {"timing_error_s": 5e-7},
        channel={"kind": "jakes", "doppler_hz": 300, "delay_spread_s": 5e-7},
        controller={"csi": "pilots", "subband": 4, "rounds_per_block": 1, "period_slots": 40},
        data={"dimension": 40},
    )
    noise = noise_in(result)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(0.1, rel=4 / np.sqrt(len(noise)))
    heard = result.rx.assign(heard=values(result.rx)).query("not pilot")
    terms = heard.merge(
        result.decoders.assign(q=values(result.decoders)), on=["scheme", "design", "receiver", "element"]
    )
    sums = (
        (terms.heard * terms.q)
        .groupby([terms[key] for key in ("scheme", "round", "receiver", "symbol")])
        .sum()
    )
    rows = result.estimates.dropna(subset="estimate_re")
    symbols = sums[
        list(zip(rows.scheme, rows["round"], rows.receiver, rows.component // 2, strict=True))
    ].to_numpy()
    expected = np.sqrt(2) * np.where(rows.component % 2, symbols.imag, symbols.real)
    np.testing.assert_allclose(rows.estimate_re, expected, atol=1e-12)
    assert_terms_add_up(result)


def test_a_scheme_that_cannot_use_a_gain_for_each_element_says_so():
    with pytest.raises(otasim.InputError, match=r"space-time-unbiased.*element"):
        run(radio=RADIO, schemes={"space-time-unbiased": {"spread": "frequency"}})
