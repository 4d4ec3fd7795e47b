"""One run's rounds: error over time, and error by the age of the estimate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from otasim.report import means, style
from otasim.report.selection import (
    NothingToDraw,
    answers,
    errors_by_round,
    means_of_stretches,
    one_run,
    schemes_of,
    setting,
)
from otasim.report.style import key, plain
from otasim.traces.result import Result

MOST_POINTS = 200
AGE_GROUPS = 12
FEWEST_IN_GROUP = 400  # answers, whose mean is then good to about a tenth
_EVENTS = {"join": ("^", 0.975, "#117733"), "leave": ("v", 0.935, "#AA2222")}


def plot_error_over_time(result: Result, ax: Axes | None = None, *, run: int | None = None) -> Axes:
    """Each round's MSE at the time of its answer, with joins and leaves where `nodes` was recorded.

    In a long run, a point is the mean of several consecutive rounds.
    """
    run, held = one_run(result, run)
    errors = {
        label: means_of_stretches(errors_by_round(result, run, label), MOST_POINTS)
        for label in schemes_of(result, run)
    }
    _need_answers(errors)

    ax, seconds, looks = style.axes(ax), setting(result, run, "slot_seconds"), style.looks(result)
    for index, (label, points) in enumerate(errors.items()):
        error = points.total / points["count"]
        line = {
            **looks[label],
            "linewidth": 0.9,
            "markersize": 3.5,
            "markevery": style.some_marks(error, index),
        }
        ax.plot((points.slot + 1) * seconds, error, gid=f"mean:{label}", **line)
    events = _mark_events(result, run, ax, seconds) if "nodes" in result.tables else []
    ax.set_xlabel("Simulated time (s)")
    ax.set_xlim(left=0)
    _finish_errors(result, run, ax, held, errors, events)
    if events:  # headroom for their marks
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(ax.get_ylim()))
        ax.set_ylim(top=scale.inverted().transform(np.array([high + 0.08 * (high - low)]))[0])
    return ax


def plot_error_by_age(result: Result, ax: Axes | None = None, *, run: int | None = None) -> Axes:
    """Measured and predicted MSE of the answers, grouped by how old their channel estimates were."""
    run, held = one_run(result, run)
    errors = {label: _by_age(result, run, label) for label in schemes_of(result, run)}
    _need_answers(errors)
    if all(len(groups) < 2 for groups in errors.values()):
        raise NothingToDraw("all answers of a scheme rest on estimates of one age")

    ax, looks = style.axes(ax), style.looks(result)
    for label, groups in errors.items():
        mean, colour = groups.div(groups["count"], axis=0), looks[label]["color"]
        ax.plot(mean.age, mean.total, gid=f"mean:{label}", **looks[label])
        ax.plot(mean.age, mean.predicted, ":", color=colour, linewidth=1, gid=f"predicted:{label}")
    ax.set_xlabel("Age of the channel estimate (slots)")
    _finish_errors(result, run, ax, held, errors, [("predicted", key(linestyle=":"))])
    return ax


def _by_age(result: Result, run: int, scheme: str) -> pd.DataFrame:
    """Sums of `age`, `total` and `predicted`, and the `count`, for groups of like age and like size.

    Within a round the scheme chooses who listens when, so a receiver's age says as much about its links as
    about time, and groups that cut through rounds rise and fall with each. So where one estimate serves
    several rounds, those stay whole.
    """
    columns = {"estimate_age_slots": "age", "squared_error": "total", "predicted_mse": "predicted"}
    by_answer, by_round = [], []
    for rows in answers(result, run, scheme, [*columns, "round", "slot", "start_slot"]):
        rows = rows.rename(columns=columns).dropna()
        sums = rows[list(columns.values())].assign(count=1).mul(rows.components, axis=0)
        by_answer.append(sums.groupby(rows.age.round()).sum())
        by_round.append(sums.groupby([rows["round"], rows.slot - rows.start_slot + 1]).sum())
    ages, rounds, whole = pd.concat(by_answer).groupby(level=0).sum(), pd.concat(by_round), False
    if len(rounds):
        age, length = rounds.age / rounds["count"], np.median(rounds.index.get_level_values(1))
        turn = ((age - age.quantile(0.02)) / length).round().clip(0)
        if whole := (turn > 0).mean() > 0.25:
            ages = rounds.groupby(turn.to_numpy()).sum()
    count = max(ages["count"].sum(), 1)
    groups = np.clip(count // FEWEST_IN_GROUP, 2, AGE_GROUPS if whole else AGE_GROUPS // 3)
    return ages.groupby((ages["count"].cumsum() - ages["count"] / 2) * groups // count).sum()


def _need_answers(errors: dict[str, pd.DataFrame]) -> None:
    if not any(rows["count"].any() for rows in errors.values()):
        raise NothingToDraw("no receiver answered")


def _mark_events(result: Result, run: int, ax: Axes, seconds: float) -> style.Entries:
    wanted = [("event", "in", list(_EVENTS)), ("slot", ">", 0)]
    rows = result.table("nodes", runs=run, columns=["slot", "event"], filters=wanted).drop_duplicates()
    entries = []
    for event, (marker, height, colour) in _EVENTS.items():
        if len(times := rows.slot[rows.event == event].to_numpy() * seconds):
            look: dict[str, Any] = {"marker": marker, "color": colour, "linestyle": "none", "markersize": 3.5}
            place: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "rasterized": len(times) > 2000}
            ax.plot(times, np.full(len(times), height), gid=event, **look, **place)
            entries.append((f"a node {event}s", key(**look)))
    return entries


def _finish_errors(
    result: Result,
    run: int,
    ax: Axes,
    held: dict[str, Any],
    errors: dict[str, pd.DataFrame],
    notes: style.Entries,
) -> None:
    looks = style.looks(result)
    silent = means.summary(result, [run]).set_index("scheme").silent_mse.dropna()
    if silent.max() > 1.1 * silent.min():
        for label, level in silent.items():
            ax.axhline(level, gid=f"silent:{label}", **{**style.SILENT, "color": looks[label]["color"]})
    else:
        ax.axhline(silent.mean(), gid="silent", **style.SILENT)
    rows = pd.concat(errors.values())
    predicted = rows.predicted / rows["count"] if "predicted" in rows else ()
    style.error_scale(ax, "y", [*(rows.total / rows["count"]), *silent], predicted)
    ax.set_ylabel("MSE")
    style.title(ax, held)
    schemes = [(plain(label), key(**looks[label])) for label in errors]
    style.legend(ax, [*schemes, *notes, ("silent, whole run", key(**style.SILENT))])
