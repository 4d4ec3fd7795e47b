"""Speed and memory, as ratios of things measured side by side in this one run.

    python analysis/benchmark.py [PART ...]

Run it on an otherwise idle machine. Everything uses one BLAS thread.
"""

import argparse
import os
import pkgutil
import platform
import warnings
from importlib import import_module

import benchmarks
import numpy as np
from benchmarks.timing import Size

from otasim import InputWarning
from otasim.study.job import one_thread

SUBJECTS = [import_module(f"benchmarks.{each.name}") for each in pkgutil.iter_modules(benchmarks.__path__)]
PARTS = {part.__name__: part for subject in SUBJECTS for part in getattr(subject, "PARTS", ())}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    options.add_argument("--small", action="store_true", help="a quick run, too short to conclude from")
    args = options.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        options.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {os.cpu_count()} cores")
    warnings.simplefilter("ignore", InputWarning)  # they are about errors, and only time is measured
    with one_thread():
        for name in args.parts or PARTS:
            for what, figure, target, behind in PARTS[name](Size(args.small)):
                print(f"{what:<54}{figure:>9.4g}  {target:<9}{behind}", flush=True)


if __name__ == "__main__":
    main()
