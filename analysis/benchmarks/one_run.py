"""Measure the scenario that is pickled on standard input, with whichever otasim this process imports."""

import pickle
import sys
import time
import warnings
from pathlib import Path

import psutil

import otasim


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # there getrusage would count the parent's peak too
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    scenario = pickle.load(sys.stdin.buffer)
    warnings.simplefilter("ignore", otasim.InputWarning)
    otasim.run({"blocks": 1, "schemes": scenario["schemes"]})  # imports are no part of a run
    before, started = psutil.Process().memory_info().rss, time.perf_counter()
    result = otasim.run(scenario)
    print(time.perf_counter() - started, peak_bytes() / 1e6, result.summary.predicted_mse[0], before / 1e6)


if __name__ == "__main__":
    main()
