"""Where TDMA wins: a channel that is drawn anew every few slots, and is known for free each time.

A space-time round needs one channel from its first slot to its last, so it gets only as many slots as a
block has. TDMA serves a receiver in one slot, and designs its unsent slots anew in each block. Each run lasts
30 slots on a new network of the paper's kind: one round of TDMA, or one space-time round in each block.
"""

import argparse

import common
import pandas as pd

SNR, SLOTS = "radio.snr_db", 30
OURS, RIVAL = "space-time-mmse", "tdma-mmse"


def measure(args: argparse.Namespace, coherence: int) -> pd.DataFrame:
    scenario = {
        "blocks": SLOTS // coherence,
        "channel": {"kind": "block", "coherence_slots": coherence},
        "controller": {"rounds_per_block": 1},
        "data": {"refresh": "never"},  # so that both schemes answer the same question
        "schemes": {OURS: {"slots": coherence}, RIVAL: {}},
        "trace": {"tables": []},
        "sweep": {"repeats": 2, SNR: [20]} if args.small else {"repeats": 40, SNR: [0, 10, 20]},
    }
    result = common.run(args, f"coherence-{coherence}", scenario, {})
    table = result.compare(OURS, RIVAL).set_index(SNR)
    table = table[["mse", "baseline_mse", "ratio", "ratio_low", "ratio_high"]]
    means = result.summary.groupby(["scheme", SNR])[["silent_mse", "answers_per_second"]].mean()
    table = table.join(means.loc[OURS]).assign(tdma_answers_per_second=means.answers_per_second[RIVAL])
    table.insert(0, "coherence_slots", coherence)
    return table.rename(columns={"baseline_mse": "tdma_mse"}).reset_index(names="snr_db")


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "short-blocks").parse_args(argv)
    tables = [measure(args, coherence) for coherence in ((5, 15) if args.small else (2, 5, 10, 15, 30))]
    common.tabulate(pd.concat(tables).sort_values(["snr_db", "coherence_slots"]), args.out / "short-blocks")


if __name__ == "__main__":
    main()
