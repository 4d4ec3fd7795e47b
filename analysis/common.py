"""What the study scripts share: their options, where their files go, and intervals over repeats."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import otasim
from otasim.traces.intervals import Units

FORMATS = (".png", ".pdf")


def parser(description: str | None, out: str) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--out", type=Path, default=Path("results", out), metavar="DIR", help="%(default)s")
    options.add_argument("--small", action="store_true", help="a quick run, too short to conclude from")
    options.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    return options


def run(args: argparse.Namespace, name: str, scenario: Any, overrides: Mapping[str, Any]) -> otasim.Result:
    """Run a scenario into the study's folder. The same command later only redraws, or resumes."""
    folder = args.out / ("small-traces" if args.small else "traces") / name
    workers = args.workers or (1 if args.small else None)
    try:
        result = otasim.run(scenario, overrides, out=folder, workers=workers, progress=sys.stderr.isatty())
    except otasim.InputError as error:
        sys.exit(f"error: {error}")
    if result.failures:
        sys.exit(f"error: {len(result.failures)} runs failed, the first with: {result.failures[0].message}")
    return result


def save(figure: Figure, path: Path) -> None:
    for suffix in FORMATS:
        figure.savefig(path.with_suffix(suffix))
        figure.set_layout_engine("none")  # the layout is settled, and finding it is half the cost of saving
    print(f"wrote {path}{' and '.join(FORMATS)}")


def tabulate(rows: pd.DataFrame, path: Path) -> None:
    rows.to_csv(path.with_suffix(".csv"), index=False)
    print(f"\n{path}.csv\n{rows.to_string(index=False, float_format='{:.4g}'.format)}\n")


def predicted_ratio(result: otasim.Result, scheme: str, baseline: str) -> np.ndarray:
    """Of two schemes' predicted MSE, for each row of `Result.compare`."""
    expected = result.intervals("predicted_mse").set_index("scheme").predicted_mse
    return expected[scheme].to_numpy() / expected[baseline].to_numpy()


def paired_ratio(ours: pd.Series, theirs: pd.Series) -> tuple[float, float, float]:
    """The ratio of two totals over the same independent repeats, and its 95 % interval.

    This is the interval of `Result.compare`, for any two columns, such as `mse` and `silent_mse`.
    """
    totals = pd.DataFrame({"ours": ours, "theirs": theirs})
    found = Units("repeat", totals, totals.notna()).compare("ours", "theirs", 0.95)
    return found["ratio"], found["ratio_low"], found["ratio_high"]
