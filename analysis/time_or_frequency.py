"""Where a symbol's elements do better across frequency than across time, by Doppler and delay spread.

    python analysis/time_or_frequency.py

It varies the built-in scenario `wideband`. Both spreads have the same pilots, elements and energy.
"""

import common
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from otasim.report.style import paper_style

DOPPLER, DELAY = "channel.doppler_hz", "channel.delay_spread_s"
CASES = {
    "A scalar": {"data.dimension": 1},
    "A vector that fills the band": {},
    "The vector, 28 slots after the pilots": {"controller.latency_slots": 28},
}


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(8.4, 2.9), layout="constrained")
    panels = figure.subplots(1, len(CASES), sharey=True)
    for ax, (case, rows) in zip(panels, table.groupby("case", sort=False), strict=True):
        grid = rows.pivot(index=DELAY, columns=DOPPLER)
        ax.imshow(grid["ratio"], cmap="PuOr_r", norm=LogNorm(1 / 6, 6), origin="lower", aspect="auto")
        for (row, column), ratio in np.ndenumerate(grid["ratio"].to_numpy()):
            clear = not grid["ratio_low"].iloc[row, column] <= 1 <= grid["ratio_high"].iloc[row, column]
            ink = "white" if not 1 / 3 < ratio < 3 else "black"
            ax.text(
                column, row, f"{ratio:.2f}" if clear else f"({ratio:.2f})", ha="center", va="center", c=ink
            )
        ax.set_xticks(range(grid["ratio"].shape[1]), [f"{hertz:g}" for hertz in grid["ratio"].columns])
        ax.set_yticks(range(len(grid)), [f"{seconds * 1e9:g}" for seconds in grid.index])
        ax.set(title=case, xlabel="Doppler (Hz)")
    panels[0].set_ylabel("Delay spread (ns)")
    figure.suptitle(
        "MSE across frequency over MSE across time; in brackets where its interval holds 1", size=9
    )
    return figure


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "time-or-frequency").parse_args(argv)
    grid = {DOPPLER: [10, 100, 300], DELAY: [0, 1e-7, 1e-6], "repeats": 5}
    overrides = {"blocks": 1, "schemes.tdma-mmse": None, "schemes.orthogonal": None, "sweep": grid}
    if args.small:
        small = {
            "network": {"senders": 6, "receivers": 3, "degree": 2},
            "controller.subband": 36,
            "blocks": 1,
        }
        overrides |= small | {"sweep": {DOPPLER: [10], DELAY: [0, 1e-7], "repeats": 2}}
    tables = []
    for number, (case, changes) in enumerate(CASES.items()):
        result = common.run(args, f"case-{number}", "wideband", overrides | changes)
        predicted = common.predicted_ratio(result, "frequency", "time")
        tables.append(result.compare("frequency", "time").assign(case=case, predicted_ratio=predicted))
    table, ratios = pd.concat(tables), ["ratio", "ratio_low", "ratio_high", "predicted_ratio"]
    common.tabulate(table[["case", DOPPLER, DELAY, *ratios]], args.out / "spreads")
    with paper_style():
        common.save(draw(table), args.out / "spreads")


if __name__ == "__main__":
    main()
