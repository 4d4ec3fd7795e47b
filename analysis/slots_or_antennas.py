"""Do T slots serve better than T antennas, as Chen and Malitsky (arXiv 2208.11751) argue?

One side has T slots and one antenna; the other has one slot and T antennas at every node. Both use
space-time-mmse on the same graphs and data, with the same energy limit. T receiving antennas collect T times
the energy, so a third arm takes that gain away by lowering the SNR by as much.

Their argument is about exact weights, so one case has no noise. A count of unknowns says what to expect
there: slots need T (senders + receivers − T) ≥ links, and antennas T (senders + receivers) − 1 ≥ links.
"""

import argparse
import math

import common
import pandas as pd
from matplotlib.figure import Figure

from otasim.report import style

SNR_DB, RIVAL = 10, "orthogonal"
CASES = {
    "no noise": (math.inf, "perfect"),
    "known channel": (SNR_DB, "perfect"),
    "pilots": (SNR_DB, "pilots"),
}
ARMS = {
    "slots": "T slots, one antenna",
    "antennas": "one slot, T × T antennas",
    "antennas-levelled": "the same, at 1 / T of the SNR",
}


def measure(args: argparse.Namespace, case: str, arm: str, size: int) -> pd.DataFrame:
    snr_db, csi = CASES[case]
    antennas, slots = (size, 1) if arm.startswith("antennas") else (1, size)
    snr_db -= 10 * math.log10(size) if arm == "antennas-levelled" else 0
    network = (8, 5, 4) if args.small else (20, 12, 8)
    scenario = {
        "blocks": 1,
        "network": dict(zip(("senders", "receivers", "degree"), network, strict=True)),
        "radio": {"snr_db": snr_db, "sender_antennas": antennas, "receiver_antennas": antennas},
        "channel": {"coherence_slots": 1000},
        # New data in each round tries one design many times.
        "controller": {"csi": csi, "rounds_per_block": 5 if args.small else 20},
        "data": {"refresh": "round"},
        "schemes": {"orthogonal": {}} if arm == RIVAL else {"space-time-mmse": {"slots": slots}},
        "trace": {"tables": ["designs"]},
        "sweep": {"repeats": 2 if args.small else 10},
    }
    result = common.run(args, f"{case.replace(' ', '-')}-{arm}-{size}", scenario, {})
    rows = result.summary.merge(result.designs.groupby("run", as_index=False).pilot_slots.first())
    return rows.assign(case=case, arm=arm, size=size)


def compare(rows: pd.DataFrame) -> pd.DataFrame:
    """Each arm's means, and its MSE over that of the slots on the same networks."""
    found = []
    for (case, size, arm), mine in rows.groupby(["case", "size", "arm"], sort=False):
        slots = rows[(rows.case == case) & (rows["size"] == size) & (rows.arm == "slots")]
        ratio = common.paired_ratio(*(each.set_index("repeat").mse for each in (mine, slots)))
        means = mine[["mse", "predicted_mse", "silent_mse", "pilot_slots"]].mean()
        names = {"case": case, "size": size, "arm": arm}
        found.append({**names, **means, **dict(zip(("ratio", "low", "high"), ratio, strict=True))})
    return pd.DataFrame(found)


def figure_of(table: pd.DataFrame, rival: pd.Series) -> Figure:
    level = {"color": style.COLOURS[len(ARMS)], "linewidth": 1}
    figure = Figure(figsize=(7.2, 3.0), layout="constrained")
    looks = {arm: style.look(index) for index, arm in enumerate(ARMS)}
    for ax, case in zip(figure.subplots(1, len(CASES)), CASES, strict=True):
        panel = table[table.case == case]
        for arm, rows in panel.groupby("arm"):
            ax.plot(rows["size"], rows.mse, **looks[arm])
        if case in rival.index:
            ax.axhline(rival[case], **level)
        ax.axhline(panel.silent_mse.mean(), **style.SILENT)
        style.error_scale(ax, "y", panel[["mse", "silent_mse"]])
        title = case.capitalize() + ("" if case == "no noise" else f", {SNR_DB} dB")
        ax.set(title=title, xlabel="T", xticks=sorted(set(panel["size"])))
    figure.axes[0].set_ylabel("MSE")
    entries = [(name, style.key(**looks[arm])) for arm, name in ARMS.items()]
    entries += [
        ("orthogonal, 20 slots, one antenna", style.key(**level)),
        ("silent", style.key(**style.SILENT)),
    ]
    style.legend(figure, entries, loc="outside lower center", ncols=3)
    return figure


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "slots-or-antennas").parse_args(argv)
    rows = [
        measure(args, case, arm, size)
        for case in CASES
        for size in ((2,) if args.small else range(2, 9) if case == "no noise" else (2, 4, 6, 8))
        for arm in ARMS
        if (case, arm) != ("no noise", "antennas-levelled")
    ]
    table = compare(pd.concat(rows, ignore_index=True))
    common.tabulate(table, args.out / "antennas")
    rival = pd.concat(measure(args, case, RIVAL, 1) for case in CASES if case != "no noise")
    rival = rival.groupby("case").mse.mean()
    common.tabulate(rival.reset_index(), args.out / RIVAL)
    with style.paper_style():
        common.save(figure_of(table, rival), args.out / "antennas")


if __name__ == "__main__":
    main()
