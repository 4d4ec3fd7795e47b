"""TDMA rounds that span blocks, whose later slots are designed anew."""

import numpy as np
import pytest
from support import run

NO_NOISE = {"snr_db": np.inf}


@pytest.mark.parametrize("blocks", [1, 2, 3])
@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_the_last_round_gets_newer_estimates_like_any_other(blocks, csi):
    period = 2 if csi == "perfect" else 10
    clock = {"controller": {"csi": csi, "period_slots": period}, "channel": {"coherence_slots": period}}
    network = {"kind": "complete", "senders": 8, "receivers": 5}
    result = run(blocks=blocks, radio=NO_NOISE, network=network, **clock)
    assert result.estimates.slot.max() >= blocks * period
    assert result.estimates.squared_error.max() < 1e-20 and result.designs.block.max() == blocks - 1


def test_shared_slots_are_renewed_even_where_a_new_colouring_would_not_fit():
    result = run(
        seed=6,
        blocks=20,
        network={"senders": 60, "receivers": 30, "degree": 4},
        radio=NO_NOISE,
        channel={"coherence_slots": 3},
        schemes={"tdma": {"reuse": True}},
    )
    assert result.estimates.squared_error.max() < 1e-20


def test_a_link_that_goes_and_returns_within_a_round_is_lost_and_no_worse(tmp_path):
    rows = ["0,a,r0,1,0,link", "0,a,r1,1,0,link", "0,a,r2,1,0,link", "0,b,r2,1,0,link"]
    rows += ["1,a,r2,0,0,gone", "2,a,r2,1,0,link"]
    (tmp_path / "gains.csv").write_text("\n".join(["slot,sender,receiver,re,im,state", *rows]))
    for seed in range(30):  # until r2's turn, which is drawn, comes after the link has returned
        result = run(
            seed=seed,
            blocks=3,
            network={"kind": "trace"},
            radio={"snr_db": 60},
            channel={"file": tmp_path / "gains.csv"},
            controller={"period_slots": 1},
        )
        if result.decoders.query("design == 0 and receiver == 'r2'").element.item() == 2:
            break
    last, missing = result.estimates.iloc[2], result.samples.iloc[0]
    assert last.receiver == "r2" and last.lost_senders == 1
    assert last.squared_error == pytest.approx((missing.re**2 + missing.im**2) / 4, abs=0.01)
