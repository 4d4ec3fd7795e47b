"""Which scheme, with how many slots, wins at each Doppler and SNR when pilots are charged.

Each run is one cycle on a new network: pilots, then one round. All schemes hear the same pilots, and
`answers_per_second` is the rate of such cycles back to back.

Each family, space-time and its rivals, enters its shortest member whose predicted MSE is within 5 % of the
family's best. The entrant with the lower measured MSE wins, if the paired 95 % interval of their ratio
leaves out 1, and if it beats silence in the same way. Choosing on the prediction keeps the luck of the
measurement out of the choice.
"""

import argparse
from typing import Any

import common
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from otasim.report import style

DOPPLER, SNR = "channel.doppler_hz", "radio.snr_db"
MARGIN, SLOT_SECONDS = 0.05, 1e-4
NETWORKS: dict[str, dict[str, Any]] = {
    "dense": {"kind": "random", "degree": 20},
    "sparse": {"kind": "random", "degree": 3},
}
LENGTHS = {"dense": (2, 4, 8, 14, 22), "sparse": (2, 4, 8, 14)}
RIVALS = {"tdma-mmse": "s", "orthogonal": "^"}  # and their markers
VERDICTS = {"space-time": "#A6CEE8", "rival": "#F4B98A", "not separated": "#FFFFFF", "silence": "#C8C8C8"}
MEANINGS = {
    "space-time": "space-time-mmse wins",
    "rival": "its best rival wins",
    "not separated": "too close to call",
    "silence": "neither surely beats silence",
}


def scenario(network: str, small: bool) -> dict[str, Any]:
    lengths = (2, 4) if small else LENGTHS[network]
    schemes: dict[str, Any] = {f"space-time-{n}": {"kind": "space-time-mmse", "slots": n} for n in lengths}
    # In the dense network no two nodes can share a slot, and in the sparse one sharing costs nothing.
    schemes |= {kind: {"reuse": network == "sparse"} for kind in RIVALS}
    sweep = {"repeats": 16, DOPPLER: [5, 20, 60, 200, 600], SNR: [0, 10, 20]}
    return {
        "blocks": 1,
        "slot_seconds": SLOT_SECONDS,
        "network": {"senders": 20 if small else 50, "receivers": 20 if small else 30, **NETWORKS[network]},
        "channel": {"kind": "jakes"},
        "controller": {"csi": "pilots", "rounds_per_block": 1, "period_slots": 100},  # holds any cycle
        "schemes": schemes,
        "trace": {"tables": ["designs"]},
        "sweep": {"repeats": 2, DOPPLER: [5, 600], SNR: [10]} if small else sweep,
    }


def measure(args: argparse.Namespace, network: str) -> pd.DataFrame:
    result = common.run(args, network, scenario(network, args.small), {})
    pilots = result.designs.groupby(["run", "scheme"], as_index=False).pilot_slots.first()
    rows = result.summary.merge(pilots, on=["run", "scheme"], validate="one_to_one")
    cycle = rows.pilot_slots + rows.slots
    rows = rows.assign(seconds=cycle * SLOT_SECONDS, pilot_share=rows.pilot_slots / cycle)
    return rows.rename(columns={DOPPLER: "doppler_hz", SNR: "snr_db"}).assign(network=network)


def means(rows: pd.DataFrame) -> pd.DataFrame:
    """For each scheme, over the repeats of one cell. Errors are means over answers."""
    errors = ["mse", "predicted_mse", "silent_mse"]
    totals = rows[errors].mul(rows.answers, axis=0).assign(answers=rows.answers, seconds=rows.seconds)
    sums = totals.groupby(rows.scheme, sort=False).sum()
    table = sums[errors].div(sums.answers, axis=0).assign(answers_per_second=sums.answers / sums.seconds)
    return table.join(rows.groupby("scheme")[["slots", "pilot_slots", "pilot_share"]].mean())


def judge(rows: pd.DataFrame) -> pd.Series:
    table = means(rows)

    def entrant(members: pd.DataFrame) -> str:
        return members.slots[members.predicted_mse <= (1 + MARGIN) * members.predicted_mse.min()].idxmin()

    def errors(scheme: str, column: str = "mse") -> pd.Series:
        mine = rows[rows.scheme == scheme].set_index("repeat")
        return mine[column] * mine.answers

    ours, rival = entrant(table[~table.index.isin(RIVALS)]), entrant(table[table.index.isin(RIVALS)])
    ratio, low, high = common.paired_ratio(errors(ours), errors(rival))
    useful = [common.paired_ratio(errors(each), errors(each, "silent_mse"))[2] < 1 for each in (ours, rival)]
    verdict = "not separated" if any(useful) else "silence"
    if high < 1 and useful[0]:
        verdict = "space-time"
    elif low > 1 and useful[1]:
        verdict = "rival"
    found = {
        "verdict": verdict,
        "ratio": ratio,
        "low": low,
        "high": high,
        "silent_mse": table.silent_mse[ours],
    }
    for side, scheme in (("space_time", ours), ("rival", rival)):
        found |= {f"{side}_{name}": table[name][scheme] for name in ("slots", "mse", "answers_per_second")}
    return pd.Series({**found, "rival": rival})


def map_figure(cells: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.2, 6.0), layout="constrained")
    for ax, (network, mine) in zip(figure.subplots(2), cells.groupby("network"), strict=True):
        dopplers, snrs = sorted(mine.doppler_hz.unique()), sorted(mine.snr_db.unique())
        for cell in mine.itertuples():
            x, y = dopplers.index(cell.doppler_hz), snrs.index(cell.snr_db)
            ax.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=VERDICTS[cell.verdict], edgecolor="0.5")
            )
            for side, name, height in (("space_time", "space-time", 0.31), ("rival", cell.rival, -0.13)):
                slots, mse, rate = (
                    getattr(cell, f"{side}_{of}") for of in ("slots", "mse", "answers_per_second")
                )
                weight = "bold" if cell.verdict == side.replace("_", "-") else "normal"
                words: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7.5}
                ax.text(x, y + height, f"{name}, {slots:.0f}", fontweight=weight, **words)
                ax.text(x, y + height - 0.19, f"{mse / cell.silent_mse:.2f} at {rate:,.0f}/s", **words)
        ax.set_xticks(range(len(dopplers)), [f"{value:g}" for value in dopplers])
        ax.set_yticks(range(len(snrs)), [f"{value:g}" for value in snrs])
        ax.set(xlim=(-0.5, len(dopplers) - 0.5), ylim=(-0.5, len(snrs) - 0.5), ylabel="SNR (dB)")
        ax.set_title(f"The {network} network", loc="left")
    figure.axes[0].set_title(
        "scheme, slots; MSE over silent MSE, at answers per second", loc="right", fontsize=8
    )
    figure.axes[-1].set_xlabel("Doppler (Hz), with slots of 0.1 ms")
    entries = [
        (MEANINGS[name], Patch(facecolor=colour, edgecolor="0.5")) for name, colour in VERDICTS.items()
    ]
    style.legend(figure, entries, loc="outside lower center", ncols=4, handlelength=1.2, columnspacing=1.2)
    return figure


def draw_trade(ax: Axes, schemes: pd.DataFrame) -> None:
    """MSE against answers per second: a line through the space-time lengths for each Doppler."""
    for colour, (_, rows) in zip(style.COLOURS, schemes.groupby("doppler_hz"), strict=False):
        ours = rows[rows.scheme.str.startswith("space-time")]
        ax.plot(ours.answers_per_second, ours.mse, color=colour, marker="o")
        for scheme, marker in RIVALS.items():
            rival = rows[rows.scheme == scheme]
            ax.plot(rival.answers_per_second, rival.mse, marker, color=colour, markerfacecolor="white")
    for row in ours.itertuples():
        where = ax.get_xaxis_transform()
        ax.text(row.answers_per_second, 0.02, f"{row.slots:.0f}", transform=where, ha="center", fontsize=8)
    ax.axhline(schemes.silent_mse.mean(), **style.SILENT)
    style.error_scale(ax, "y", schemes[["mse", "silent_mse"]], [0.75 * schemes.mse.min()])
    ax.set(xlabel="Answers per second", ylabel="MSE")
    ax.locator_params("x", nbins=5)


def trade_figure(schemes: pd.DataFrame) -> Figure:
    figure, snr_db = Figure(figsize=(7.2, 3.5), layout="constrained"), schemes.snr_db.max()
    networks = schemes[schemes.snr_db == snr_db].groupby("network")
    for ax, (network, rows) in zip(figure.subplots(1, 2), networks, strict=True):
        draw_trade(ax, rows)
        ax.set_title(
            f"The {network} network at {snr_db:g} dB: {rows.pilot_slots.mean():.0f} pilot slots", loc="left"
        )
    dopplers = zip(sorted(schemes.doppler_hz.unique()), style.COLOURS, strict=False)
    hollow = {"linestyle": "none", "markerfacecolor": "white"}
    entries = [(f"{value:g} Hz", style.key(color=colour)) for value, colour in dopplers] + [
        ("silent", style.key(**style.SILENT)),
        ("space-time-mmse, slots as marked", style.key(marker="o")),
        *((rival, style.key(marker=marker, **hollow)) for rival, marker in RIVALS.items()),
    ]
    style.legend(figure, entries, loc="outside lower center", ncols=3)
    return figure


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "coherence-study").parse_args(argv)
    rows = pd.concat([measure(args, network) for network in NETWORKS], ignore_index=True)
    by_cell = rows.groupby(["network", "doppler_hz", "snr_db"])
    schemes, cells = (by_cell.apply(each, include_groups=False).reset_index() for each in (means, judge))
    pilots = rows.groupby("network", as_index=False).pilot_slots.agg(["min", "mean", "max"])
    common.tabulate(pilots, args.out / "pilots")
    common.tabulate(schemes, args.out / "schemes")
    common.tabulate(cells, args.out / "winners")
    with style.paper_style():
        common.save(trade_figure(schemes), args.out / "coherence-rates")
        common.save(map_figure(cells), args.out / "coherence-map")


if __name__ == "__main__":
    main()
