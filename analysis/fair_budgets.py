"""Where space-time loses on a still, known channel, under each way of making the budgets equal.

Equal energy: every scheme has `p_max` for an answer, however many slots it takes. Equal power: it has `p_max`
for each slot, so a long scheme gets more energy. Equal air time: space-time takes as many slots as its rival,
and then the two budgets are the same. All on networks of the paper's kind.
"""

import argparse

import common
import pandas as pd

SNR, RIVALS = "radio.snr_db", {"tdma-mmse": 30, "orthogonal": 50}


def measure(args: argparse.Namespace, budget: str) -> pd.DataFrame:
    lengths = (4, 30) if args.small else (4, 8, 14, 30, 50) if budget == "round" else (4, 8, 14, 30)
    ours = {f"space-time-mmse-{n}": {"kind": "space-time-mmse", "slots": n} for n in lengths}
    ours["space-time-30"] = {"kind": "space-time", "slots": 30}
    scenario = {
        "blocks": 1 if args.small else 3,
        "radio": {"budget": budget},
        "controller": {"rounds_per_block": 1},
        "schemes": ours | {rival: {} for rival in RIVALS},
        "trace": {"tables": ["rounds"]},
        "sweep": {"repeats": 2, SNR: [20]} if args.small else {"repeats": 16, SNR: [0, 10, 20]},
    }
    result = common.run(args, budget, scenario, {})
    table = pd.concat(result.compare(scheme, rival) for rival in RIVALS for scheme in ours)
    spent = result.intervals("energy_per_answer").set_index([SNR, "scheme"]).energy_per_answer
    energy = [
        spent[snr, scheme] / spent[snr, rival]
        for snr, scheme, rival in table[[SNR, "scheme", "baseline"]].values
    ]
    columns = [
        SNR,
        "baseline",
        "scheme",
        "mse",
        "baseline_mse",
        "ratio",
        "ratio_low",
        "ratio_high",
        "trusted",
    ]
    return table[columns].assign(energy_ratio=energy, budget=budget).rename(columns={SNR: "snr_db"})


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "fair-budgets").parse_args(argv)
    table = pd.concat(measure(args, budget) for budget in ("round", "slot"))
    common.tabulate(table.sort_values(["budget", "baseline", "snr_db"], kind="stable"), args.out / "budgets")


if __name__ == "__main__":
    main()
