"""When a confidence interval is likely to cover too seldom, and what would help.

Each check gives advice, or "" if it finds nothing. analysis/interval_coverage.py measures how well they do.
"""

import math

import numpy as np
import pandas as pd

from otasim.traces.units import Settings

FEWEST_STRETCHES = 30
_FEWEST_OVER_REPEATS = 10
_FEWEST_DEPARTURES = 20
# Measured errors have the noise's own tail on top of the channel's, which alone is in the predictions.
_HEAVIEST_TAIL = {"total": 1.0, "predicted": 0.7}
_INVERTING = ("tdma", "tdma-sqrt", "tdma-optimal", "space-time", "space-time-unbiased")
_RARE = "a few rare errors make the mean, and larger ones may not have come up; raise blocks or sweep.repeats"


def too_few_units(units: int) -> str:
    return "" if units > 1 else "an interval needs two independent units; raise blocks or sweep.repeats"


def too_short(cause: str, stretches: float, repeats: int) -> str:
    """`stretches` is how often the slowest random thing, `cause`, was in effect drawn anew."""
    if stretches >= (needed := FEWEST_STRETCHES if repeats == 1 else _FEWEST_OVER_REPEATS):
        return ""
    return (
        f"{cause} changes too slowly, with about {stretches:.0f} of the {needed} independent states that are "
        f"needed; raise blocks, or set sweep.repeats to {_FEWEST_OVER_REPEATS} or more"
    )


def drifts(influence: np.ndarray) -> str:
    """From how much each stretch of one run, in their order, moves the result."""
    if not (largest := np.abs(influence).max(initial=0)) > 0 or not np.isfinite(largest):
        return ""
    series = influence / largest
    if series[1:] @ series[:-1] / (series @ series) < 0.1 + 2.5 / math.sqrt(len(series)):
        return ""
    return "the error drifts during the run, so its parts are not independent; use sweep.repeats"


def never_settles(settings: Settings, scheme: str) -> str:
    """E[1/|h|²] is infinite on one fading path, and its variance on two."""
    paths = settings.get("radio.sender_antennas", 1) * settings.get("radio.receiver_antennas", 1)
    fades = settings.get("channel.kind") != "trace" and settings.get("channel.rician_k", 0) < 10
    noisy = settings.get("radio.snr_db") != math.inf
    if settings.get(f"schemes.{scheme}.kind") in _INVERTING and fades and noisy and paths <= 2:
        return "it inverts fading gains, so its mean error never settles; use median_mse"
    return ""


def rare_errors(stretches: pd.DataFrame, summary: pd.DataFrame, recorded: bool) -> str:
    """From one scheme's `total`, `predicted` and `count` in independent stretches, and its rows of `summary`.

    Without `recorded` rounds the stretches are whole runs, whose means hide most of the tail.
    """
    stretches = stretches[stretches["count"] > 0]
    if max(summary.mse.max(), summary.predicted_mse.max()) <= 1e-20 * summary.silent_mse.max():
        return ""  # only rounding
    if len(stretches) < FEWEST_STRETCHES:
        cure = "raise blocks or sweep.repeats" if recorded else 'add "rounds" to trace.tables'
        return (
            f"{len(stretches)} independent stretches are too few to tell whether rare errors matter; {cure}"
        )
    for column, heaviest in _HEAVIEST_TAIL.items():
        if tail_weight((stretches[column] / stretches["count"]).to_numpy()) > heaviest:
            return _RARE
    skewed = not recorded and summary.mse.mean() > 3 * summary.median_mse.mean()
    return _RARE if skewed or not stretches.total.any() else ""


def tail_weight(values: np.ndarray) -> float:
    """Hill's estimate of k in P(X > x) ~ x^(−1/k), plus its standard error. At 1 the mean is infinite."""
    count = min(len(values) // 4, 40)
    threshold, *largest = np.sort(values)[-count - 1 :]
    if not threshold > 0:
        return math.inf if largest[-1] > 0 else 0.0
    return float(np.log(np.array(largest) / threshold).mean() * (1 + count**-0.5))


def unseen_departures(settings: Settings, summary: pd.DataFrame, margin: float) -> str:
    """Senders that leave mid-block are rare and costly: losing them all costs about the silent error."""
    if not (up := settings.get("churn.mean_up_seconds")) or settings.get("churn.nodes") == "receivers":
        return ""
    rows = summary[summary.answers > 0]
    exposed_seconds = (rows.estimate_age_slots + 1) * settings.get("slot_seconds", 0)
    cost = (exposed_seconds / up * rows.silent_mse).mean()
    # One departure is counted at most once for each answer of its block.
    blocks = np.minimum(rows.rounds, settings.get("blocks", 100))
    seen = (rows.lost_senders / rows.answers * blocks).sum()
    if seen >= _FEWEST_DEPARTURES or not cost > margin / 2:
        return ""
    return "too few senders were lost mid-block to show what that costs; raise blocks or sweep.repeats"
