"""How often must a moving network be measured?

The built-in scenario `mobile`, with all senders at one speed, and every block filled with rounds. A long
period spends less on pilots and so gives more answers, from older estimates.
"""

import json

import common
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import otasim
from otasim.report import style
from otasim.scenario.coherence import LIGHT_MPS

SPEED, PERIOD = "mobility.speed_mps", "controller.period_slots"
OURS = "space-time-mmse"
LINES = {
    OURS: {"marker": "o"},
    "tdma-mmse": {"marker": "s", "linestyle": ":", "mfc": "white"},
    "orthogonal": {"marker": "^", "linestyle": "--", "mfc": "white", "linewidth": 0.7},
}


def speeds(rows: pd.DataFrame) -> pd.Series:
    """A swept list is stored as JSON text."""
    return rows[SPEED].map({text: json.loads(text)[0] for text in rows[SPEED].unique()}).astype(float)


def by_period(result: otasim.Result) -> pd.DataFrame:
    table = result.mse()[[SPEED, PERIOD, "scheme", "mse", "low", "high"]]
    for column in ("predicted_mse", "silent_mse", "answers_per_second", "energy_per_second", "pilot_share"):
        table[column] = result.intervals(column)[column]
    # A rival's row gets the error of space-time over its own.
    ratios = pd.concat(result.compare(OURS, rival) for rival in LINES if rival != OURS)
    ratios = ratios[[SPEED, PERIOD, "baseline", "ratio", "ratio_low", "ratio_high"]]
    table = table.merge(ratios.rename(columns={"baseline": "scheme"}), how="left")
    table.insert(0, "speed_mps", speeds(table))
    return table.drop(columns=SPEED).rename(columns={PERIOD: "period_slots"})


def by_distance(result: otasim.Result, fewest: int) -> pd.DataFrame:
    """The error of all answers, by how far the senders have moved since their pilots, in wavelengths."""
    columns = ["scheme", "estimate_age_slots", "squared_error", SPEED]
    rows, scenario = result.table("estimates", columns=columns).dropna(), result.scenario
    metres = speeds(rows) * rows.estimate_age_slots * scenario["slot_seconds"]
    rows = rows.assign(
        speed_mps=speeds(rows), wavelengths=metres * scenario["radio"]["carrier_hz"] / LIGHT_MPS
    )
    groups = rows.groupby(["scheme", "speed_mps", (2 * np.log2(rows.wavelengths)).round().rename("group")])
    table = groups.agg(
        wavelengths=("wavelengths", "mean"), mse=("squared_error", "mean"), answers=("squared_error", "size")
    )
    return table[table.answers >= fewest].reset_index().drop(columns="group")


def draw_errors(ax: Axes, table: pd.DataFrame, along: str, silent: float) -> None:
    for colour, (_, of_speed) in zip(style.COLOURS, table.groupby("speed_mps"), strict=False):
        for scheme, rows in of_speed.groupby("scheme"):
            ax.plot(rows[along], rows.mse, color=colour, markersize=3, **LINES[scheme])
            if "low" in rows:
                ax.vlines(rows[along], rows.low, rows.high, color=colour, linewidth=0.7)
    ax.axhline(silent, **style.SILENT)
    style.error_scale(ax, "y", [*table.mse, silent], table.get("low", ()))
    ax.set(xscale="log", ylabel="MSE")


def draw_membership(ax: Axes, drive: otasim.Result) -> None:
    rows = drive.table("estimates", filters=[("scheme", "==", "tdma-mmse")])
    seconds = rows.slot * drive.scenario["slot_seconds"]
    counts = rows.assign(seconds=seconds).groupby("block").agg(seconds=("seconds", "min"))
    for shade, (_, station) in zip(("0", "0.3", "0.55", "0.75"), rows.groupby("receiver"), strict=False):
        ax.step(counts.seconds[station.block], station.senders, where="post", color=shade, linewidth=0.9)
    ax.set(xlabel="Time (s)", ylabel="Senders in each station's mean", ylim=(0, None))
    ax.locator_params("y", integer=True, nbins=5)
    ax.set_title("The scenario as it is, at 1 to 20 m/s", loc="left")


def figure_of(drive: otasim.Result, periods: pd.DataFrame, distances: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.2, 5.2), layout="constrained")
    (errors, rates), (moved, members) = figure.subplots(2, 2)
    silent = periods.silent_mse.mean()
    draw_errors(errors, periods, "period_slots", silent)
    draw_errors(moved, distances, "wavelengths", silent)
    moved.set_xlabel("Distance moved since the pilots (wavelengths)")
    for scheme, rows in periods.groupby("scheme"):
        rate = rows.groupby("period_slots").answers_per_second.mean()
        rates.plot(rate, color=style.INK, markersize=3, **LINES[scheme])
    rates.set_title("Mean over the speeds", loc="left")
    rates.set(xscale="log", ylabel="Answers per second", ylim=(0, 1.1 * periods.answers_per_second.max()))
    for ax in (errors, rates):
        ticks = sorted(periods.period_slots.unique())
        ax.set_xticks(ticks, [str(tick) for tick in ticks])
        ax.set_xticks([], minor=True)
        ax.set_xlabel("Slots from one measurement to the next")
    draw_membership(members, drive)
    colours = zip(sorted(periods.speed_mps.unique()), style.COLOURS, strict=False)
    entries = [(f"{speed:g} m/s", style.key(color=colour)) for speed, colour in colours]
    entries += [(scheme, style.key(**line)) for scheme, line in LINES.items()]
    style.legend(
        figure, [*entries, ("silent", style.key(**style.SILENT))], loc="outside lower center", ncols=4
    )
    return figure


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "moving-network").parse_args(argv)
    sweep = {
        # Nodes get no more than a metre in a block, so each repeat is one block on a new network.
        "repeats": 2 if args.small else 20,
        SPEED: [[speed, speed] for speed in ((1, 30) if args.small else (1, 3, 10, 30))],
        PERIOD: [60, 120] if args.small else [60, 120, 240],
    }
    settings = {"blocks": 1, "controller.rounds_per_block": None, "sweep": sweep}
    result = common.run(
        args, "periods", "mobile", {**settings, "data.refresh": "round", "trace.tables": ["estimates"]}
    )
    brief = {"blocks": 3} if args.small else {}
    drive = common.run(
        args, "drive", "mobile", {"trace.tables": ["estimates"], "schemes": {"tdma-mmse": {}}, **brief}
    )
    periods, distances = by_period(result), by_distance(result, 10 if args.small else 100)
    common.tabulate(periods, args.out / "periods")
    common.tabulate(distances, args.out / "distances")
    with style.paper_style():
        common.save(figure_of(drive, periods, distances), args.out / "moving")


if __name__ == "__main__":
    main()
