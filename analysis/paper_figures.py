"""The MSE and power figures of Chen and Malitsky (arXiv 2208.11751), beside their published values.

The authors average over the noise, on one network and one draw of the data; `noise_averaged` is that
measure. Other networks and draws show how much of a difference their choice explains.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import common
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import otasim
from otasim.report import style

SNR, SLOTS = "radio.snr_db", "schemes.space-time.slots"
SNRS_DB, QUIET_DB = [0, 10, 20], 200
NAMES = {
    "space-time": "space-time (the paper's design)",
    "tdma": "tdma (its standard OtA)",
    "tdma-sqrt": "tdma-sqrt (its optimized OtA)",
    "tdma-mmse": "tdma-mmse (not in the paper)",
    "space-time-mmse": "space-time-mmse (not in the paper)",
    "orthogonal": "orthogonal (not in the paper)",
}
# A few of Z. Chen and Y. Malitsky's results, from github.com/ymalitsky/space-time-ota (MIT licence).
QUOTED = pd.DataFrame(
    [
        (14, 1, 0.2816, 5.233),
        (30, 1, 0.3046, 5.233),
        (14, 10, 0.04380, 0.5233),
        (30, 10, 0.03047, 0.5233),
        (14, 100, 0.02001, 0.05233),
        (30, 100, 0.003053, 0.05233),
    ],
    columns=["T", "SNR", "error", "error_simple_ota"],
)


def authors(file: Path | None) -> pd.Series:
    """Their MSE by SNR in dB, slots and scheme."""
    shared = Path(os.environ.get("OTASIM_DATA", "."), "paper", "authors_results.csv")
    file = file or (shared if shared.is_file() else None)
    rows = QUOTED if file is None else pd.read_csv(file)
    rows = rows.assign(snr_db=(10 * np.log10(rows.SNR)).round(), slots=rows["T"].astype(int))
    rows = rows.rename(columns={"error": "space-time", "error_simple_ota": "tdma"})
    return rows.set_index(["snr_db", "slots"])[["space-time", "tdma"]].rename_axis(columns="scheme").stack()


def without_noise(args: argparse.Namespace, name: str, settings: dict[str, Any]) -> pd.DataFrame:
    """The authors' measure at each SNR, for the paper's three schemes, whose designs ignore the SNR.

    With next to no noise the measured error is the bias on the one draw of the data. The noise's part is
    known exactly, and is scaled up to each SNR.
    """
    settings = {
        SNR: QUIET_DB,
        "schemes.tdma-mmse": None,
        "schemes.orthogonal": None,
        "trace.tables": [],
    } | settings
    rows = common.run(args, name, "paper", settings | ({"blocks": 3} if args.small else {})).summary
    rows = rows.rename(columns={"mse": "bias"}).merge(pd.DataFrame({"snr_db": SNRS_DB}), how="cross")
    noise = rows.predicted_noise * 10 ** ((QUIET_DB - rows.snr_db) / 10)
    return rows.assign(noise=noise, noise_averaged=rows.bias + noise)


def other_networks(args: argparse.Namespace) -> pd.DataFrame:
    schemes = {f"space-time-{n}": {"kind": "space-time", "slots": n, "penalty": 0.1} for n in (14, 30)}
    schemes |= {"tdma": {}, "tdma-sqrt": {}}
    rows = without_noise(
        args, "networks", {"schemes": schemes, "sweep": {"repeats": 2 if args.small else 20}}
    )
    return rows.assign(scheme=rows.scheme.str.replace(r"-\d+$", "", regex=True), slots=rows.slots.astype(int))


def least_error(args: argparse.Namespace) -> pd.DataFrame:
    """space-time-mmse on the same network, data and channels as the scenario `paper`."""
    key = "schemes.space-time-mmse.slots"
    sweep = {SNR: SNRS_DB, key: [4] if args.small else [2, 4, 6, 10, 14, 30]}
    settings = {"schemes": {"space-time-mmse": {}}, "sweep": sweep, "trace.tables": []}
    rows = common.run(args, "mmse", "paper", settings | ({"blocks": 3} if args.small else {})).summary
    return rows.assign(snr_db=rows[SNR], slots=rows[key])


def comparison(
    args: argparse.Namespace, result: otasim.Result, networks: pd.DataFrame, published: pd.Series
) -> pd.DataFrame:
    keys, rows = ["snr_db", "slots", "scheme"], result.summary
    rows = pd.concat([rows.assign(snr_db=rows[SNR], slots=rows[SLOTS]), least_error(args)]).set_index(keys)
    quiet = without_noise(args, "quiet", {"sweep": {SLOTS: sorted(set(result.runs[SLOTS]))}})
    averaged = quiet.assign(slots=quiet[SLOTS]).set_index(keys)[["noise_averaged", "bias"]]
    spread = networks.groupby(keys).noise_averaged.agg(lowest="min", median_network="median", highest="max")
    table = rows[["mse", "median_mse", "predicted_mse", "silent_mse"]]
    return table.join(averaged).join(published.rename("authors")).join(spread).reset_index()


def shares(networks: pd.DataFrame) -> pd.DataFrame:
    """What varies between networks and what does not, at an SNR of 10."""
    rows = networks[networks.snr_db == 10].set_index(["slots", "scheme", "repeat"]).sort_index()
    mse = rows.noise_averaged
    measures = {
        "space-time over tdma, 30 slots": mse[30, "space-time"] / mse[30, "tdma"],
        "tdma-sqrt over tdma": mse[30, "tdma-sqrt"] / mse[30, "tdma"],
        "bias of space-time, 14 slots": rows.bias[14, "space-time"],
        "noise of space-time, 14 over 30 slots": rows.noise[14, "space-time"] / rows.noise[30, "space-time"],
        "silent": rows.silent_mse[30, "tdma"],
    }
    return pd.DataFrame(measures).agg(["min", "median", "max"]).T.reset_index(names="measure")


def solvers(args: argparse.Namespace) -> pd.DataFrame:
    """The paper's Algorithm 1 against the default solver, on the same channel draws."""
    effort = {"iterations": 300} if args.small else {}
    schemes = {
        "alternation": {"kind": "space-time", "penalty": 0.1},
        "algorithm-1": {"kind": "space-time", "penalty": 0.1, "solver": "adaptive-gradient", **effort},
    }
    found = []
    for slots in (14, 30):
        sized = {label: {**scheme, "slots": slots} for label, scheme in schemes.items()}
        settings = {"schemes": sized, "sweep": None, SNR: 10, "blocks": 1 if args.small else 10}
        designs = common.run(args, f"solvers-{slots}", "paper", settings).designs
        mse = designs.pivot(index="block", columns="scheme", values="predicted_mse")
        ratio = mse["algorithm-1"] / mse["alternation"]
        pooled = mse["algorithm-1"].sum() / mse["alternation"].sum()
        found.append({"slots": slots, "ratio_of_means": pooled, **ratio.agg(["min", "median", "max"])})
    return pd.DataFrame(found)


def mse_figure(table: pd.DataFrame, networks: int) -> Figure:
    figure = Figure(figsize=(7.2, 3.7), layout="constrained")
    theirs = {
        "marker": "o",
        "linestyle": "none",
        "color": "black",
        "markerfacecolor": "none",
        "markersize": 5,
    }
    for place, (snr_db, panel) in enumerate(table.groupby("snr_db"), 1):
        ax = figure.add_subplot(1, table.snr_db.nunique(), place)
        for index, scheme in enumerate(NAMES):
            rows, colour = panel[panel.scheme == scheme], style.COLOURS[index]
            # The MMSE designs have no heavy tail, so their measured error is already smooth.
            mse = rows.noise_averaged.fillna(rows.mse)
            if not scheme.startswith("space-time"):
                ax.axhline(mse.mean(), color=colour)
            else:
                ax.plot(rows.slots, mse, color=colour)
            rows = rows[rows.slots == 30] if scheme == "tdma" else rows
            if scheme in ("space-time", "tdma"):
                ax.vlines(rows.slots, rows.lowest, rows.highest, color=colour, linewidth=6, alpha=0.25)
                ax.plot(rows.slots, rows.authors, markeredgecolor=colour, markeredgewidth=0.9, **theirs)
        ax.axhline(panel.silent_mse.mean(), **style.SILENT)
        style.error_scale(ax, "y", panel[["mse", "authors", "silent_mse"]], panel.highest)
        ax.set(title=f"SNR {10 ** (snr_db / 10):g}", xlabel="Slots of space-time", xlim=(0, 46))
    figure.axes[0].set_ylabel("MSE")
    entries = [
        (name, style.key(color=colour)) for name, colour in zip(NAMES.values(), style.COLOURS, strict=False)
    ]
    entries += [
        ("the authors' values", style.key(**theirs)),
        (f"range over {networks} networks", style.key(linewidth=6, alpha=0.25)),
        ("silent receivers", style.key(**style.SILENT)),
    ]
    style.legend(figure, entries, loc="outside lower center", ncols=3)
    return figure


def power_figure(samples: pd.DataFrame, p_max: float) -> Figure:
    figure = Figure(figsize=(7.2, 2.2), layout="constrained")
    schemes = [scheme for scheme in NAMES if scheme in set(samples.scheme)]
    schemes.remove("orthogonal")  # always at the limit
    for index, ax in enumerate(figure.subplots(1, len(schemes), sharey=True)):
        scheme = schemes[index]
        energy = samples.energy[samples.scheme == scheme].clip(upper=p_max)  # rounding may pass the limit
        weights = np.full(len(energy), 1 / len(energy))
        ax.hist(energy, np.linspace(0, p_max, 21), weights=weights, color=style.COLOURS[index])
        ax.set(title=scheme, xlabel="A sender's energy")
    figure.axes[0].set_ylabel("Share of senders")
    return figure


def main(argv: list[str] | None = None) -> None:
    parser = common.parser(__doc__, "paper-figures")
    parser.add_argument("--authors", type=Path, metavar="CSV", help="$OTASIM_DATA/paper/authors_results.csv")
    parser.add_argument("--solvers", action="store_true", help="only compare Algorithm 1 with the default")
    args = parser.parse_args(argv)
    if args.authors and not args.authors.is_file():
        parser.error(f"{args.authors}: there is no such file")
    if args.solvers:
        return common.tabulate(solvers(args), args.out / "solvers")

    published = authors(args.authors)
    small = {"blocks": 3, "sweep": {SNR: SNRS_DB, SLOTS: [14, 30]}}
    result, networks = common.run(args, "paper", "paper", small if args.small else {}), other_networks(args)
    table = comparison(args, result, networks, published)
    common.tabulate(table, args.out / "comparison")
    common.tabulate(shares(networks), args.out / "networks")

    runs, p_max = result.runs, result.scenario["radio"]["p_max"]
    samples = result.table("samples", runs=runs.run[(runs[SNR] == 10) & (runs[SLOTS] == 30)])
    used = samples.assign(share=samples.energy / p_max, at_limit=samples.energy > 0.99 * p_max)
    common.tabulate(used.groupby("scheme", as_index=False)[["share", "at_limit"]].mean(), args.out / "power")
    with style.paper_style():
        common.save(mse_figure(table, networks.repeat.nunique()), args.out / "paper")
        common.save(power_figure(samples, p_max), args.out / "power")


if __name__ == "__main__":
    main()
