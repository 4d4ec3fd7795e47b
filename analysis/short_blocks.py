"""Where space-time loses on a channel that is drawn anew every few slots, and is known for free each time.

A space-time symbol needs one channel from its first slot to its last, so it gets only as many slots as a
block has. Its rivals' slots stand alone, and they design the unsent ones anew in each block.

At equal energy each scheme gives one answer for `p_max`. At equal air time each has `p_max` for every slot,
and space-time sends the same data again in each block for as long as its rival's one answer takes. Its
receivers average those answers. Averaging keeps an MMSE design's shrinkage, so they undo it by one factor,
fitted to all networks together.
"""

import argparse
import math

import common
import numpy as np
import pandas as pd

SNR, OURS, RIVALS = "radio.snr_db", "space-time-mmse", {"tdma-mmse": 30, "orthogonal": 50}
SNRS_DB = {"energy": [0, 10, 20], "air time": [-15, -5, 5]}  # 30 slots have 15 dB more energy than one


def answers(args: argparse.Namespace, equal: str, coherence: int, schemes: dict, blocks: int) -> pd.DataFrame:
    snrs = SNRS_DB[equal]
    scenario = {
        "blocks": blocks,
        "radio": {"budget": "round" if equal == "energy" else "slot"},
        "channel": {"kind": "block", "coherence_slots": coherence},
        "controller": {"rounds_per_block": 1},
        "data": {"refresh": "never"},  # so that all schemes answer the same question
        "schemes": schemes,
        "trace": {"tables": ["estimates"]},
        "sweep": {"repeats": 2, SNR: snrs[-1:]} if args.small else {"repeats": 20, SNR: snrs},
    }
    name = f"{equal.replace(' ', '-')}-{coherence}-{next(iter(schemes))}"
    rows = common.run(args, name, scenario, {}).table("estimates", swept=True)
    return rows.assign(
        truth=rows.truth_re + 1j * rows.truth_im, answer=rows.estimate_re + 1j * rows.estimate_im
    )


def combined_errors(rows: pd.DataFrame) -> pd.Series:
    """For each network, the squared errors of its receivers' averaged answers."""
    mean = rows.groupby(["repeat", "receiver"])[["truth", "answer"]].mean()
    factor = np.vdot(mean.answer, mean.truth).real / np.vdot(mean.answer, mean.answer).real
    factor = factor if rows["round"].nunique() > 1 else 1
    return ((factor * mean.answer - mean.truth).abs() ** 2).groupby("repeat").mean()


def measure(args: argparse.Namespace, equal: str, coherence: int) -> pd.DataFrame:
    blocks = 1 if equal == "energy" else math.floor(max(RIVALS.values()) / coherence)
    ours = answers(args, equal, coherence, {OURS: {"slots": coherence}}, blocks)
    rivals = answers(args, equal, coherence, {rival: {} for rival in RIVALS}, 1)
    found = []
    for (rival, snr_db), theirs in rivals.groupby(["scheme", SNR]):
        in_time = ours[(ours[SNR] == snr_db) & (ours.slot < RIVALS[rival])]
        errors = combined_errors(in_time), combined_errors(theirs)
        ratio = dict(zip(("ratio", "low", "high"), common.paired_ratio(*errors), strict=True))
        names = {"equal": equal, "rival": rival, "snr_db": snr_db, "coherence_slots": coherence}
        means = {"mse": errors[0].mean(), "rival_mse": errors[1].mean()}
        found.append({**names, "sent": in_time["round"].nunique(), **means, **ratio})
    return pd.DataFrame(found)


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "short-blocks").parse_args(argv)
    coherences = (15,) if args.small else (2, 5, 10, 15)
    table = pd.concat(measure(args, equal, coherence) for equal in SNRS_DB for coherence in coherences)
    common.tabulate(table.sort_values(["equal", "rival", "snr_db"], kind="stable"), args.out / "short-blocks")


if __name__ == "__main__":
    main()
