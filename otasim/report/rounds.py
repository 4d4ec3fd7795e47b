"""One run's rounds: error over time, error by the age of the estimate, and the senders' energy."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from otasim.report import style
from otasim.report.selection import NothingToDraw, by_rounds, one_run, schemes_of, setting
from otasim.report.style import key, plain
from otasim.traces.result import Result

MOST_POINTS = 200
AGE_GROUPS = 12
_EVENTS = {"join": ("^", 0.975, "#117733"), "leave": ("v", 0.935, "#AA2222")}


def plot_error_over_time(result: Result, ax: Axes | None = None, *, run: int | None = None) -> Axes:
    """Each round's MSE at the time of its answer, with joins and leaves where `nodes` was recorded.

    In a long run, a point is the mean of several consecutive rounds.
    """
    run, held = one_run(result, run)
    errors = {}
    for label in schemes_of(result, run):
        parts = [
            rows.groupby("round").agg(
                slot=("slot", "max"), total=("squared_error", "sum"), count=("squared_error", "count")
            )
            for rows in by_rounds(result, "estimates", run, label, ["round", "slot", "squared_error"])
        ]
        rounds = pd.concat(parts)
        stretch = np.arange(len(rounds)) // max(1, -(-len(rounds) // MOST_POINTS))
        errors[label] = rounds.groupby(stretch).agg({"slot": "mean", "total": "sum", "count": "sum"})
    _need_answers(errors)

    ax, seconds, looks = style.axes(ax), setting(result, run, "slot_seconds"), style.looks(result)
    for label, points in errors.items():
        # Markers keep a lone answer between two gaps in sight.
        size = 3.5 if len(points) <= 50 else 1.5
        line = {**looks[label], "linewidth": 0.9, "markersize": size, "gid": f"mean:{label}"}
        ax.plot((points.slot + 1) * seconds, points.total / points["count"], **line)
    events = _mark_events(result, run, ax, seconds) if "nodes" in result.tables else []
    ax.set_xlabel("Time (s)")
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
    columns = {"estimate_age_slots": "age", "squared_error": "total", "predicted_mse": "predicted"}
    errors = {}
    for label in schemes_of(result, run):
        parts = []
        for rows in by_rounds(result, "estimates", run, label, list(columns)):
            answers = rows.rename(columns=columns).dropna().assign(count=1)
            parts.append(answers.groupby(answers.age.round().to_numpy()).sum())
        ages = pd.concat(parts).groupby(level=0).sum()
        before = ages["count"].cumsum() - ages["count"]
        errors[label] = ages.groupby(before * AGE_GROUPS // max(ages["count"].sum(), 1)).sum()
    _need_answers(errors)
    if all(len(groups) < 2 for groups in errors.values()):
        raise NothingToDraw("all answers of a scheme rest on estimates of one age")

    ax, looks = style.axes(ax), style.looks(result)
    for label, groups in errors.items():
        means, colour = groups.div(groups["count"], axis=0), looks[label]["color"]
        ax.plot(means.age, means.total, gid=f"mean:{label}", **looks[label])
        ax.plot(means.age, means.predicted, ":", color=colour, linewidth=1, gid=f"predicted:{label}")
    ax.set_xlabel("Age of the channel estimate (slots)")
    _finish_errors(result, run, ax, held, errors, [("predicted", key(linestyle=":"))])
    return ax


def plot_energy(result: Result, ax: Axes | None = None, *, run: int | None = None) -> Axes:
    """The distribution of what a sender spends in a round, pilots apart, over all senders and rounds."""
    run, held = one_run(result, run)
    shares, energies = np.linspace(0, 1, 401), {}
    for label in schemes_of(result, run):
        pieces = by_rounds(result, "samples", run, label, ["round", "sender", "energy"])
        spent = np.concatenate([rows.groupby(["round", "sender"]).energy.sum().to_numpy() for rows in pieces])
        if len(spent):
            energies[label] = np.quantile(spent, shares, method="inverted_cdf")
    if not energies:
        raise NothingToDraw("no sender took part in a round")

    ax, looks = style.axes(ax), style.looks(result)
    for index, (label, quantiles) in enumerate(energies.items()):
        marks = (20 + 17 * index % 60, 80)
        ax.plot(
            quantiles, shares, drawstyle="steps-post", markevery=marks, gid=f"energy:{label}", **looks[label]
        )
    entries = [(plain(label), key(**looks[label])) for label in energies]
    if (p_max := setting(result, run, "radio.p_max")) is not None:
        ax.axvline(p_max, color=style.INK, linestyle=":", linewidth=1, gid="p_max")
        entries.append(("p_max, for one symbol", key(linestyle=":", linewidth=1)))
    ax.set(xlabel="A sender's energy in a round", ylabel="Share that spends at most this", ylim=(0, 1.02))
    ax.grid(True, axis="y")
    # With only statistics known, one outlier in the data can spend a hundred times the limit.
    usual, most = (max(quantiles[place] for quantiles in energies.values()) for place in (-5, -1))
    right, notes = 1.5 * max(usual, p_max or 0), []
    if most > right > 0:
        ax.set_xlim(-0.03 * right, right)
        notes.append(f"under 1 % lie off the axis, up to {most:.4g}")
    style.title(ax, held, *notes)
    style.legend(ax, entries)
    return ax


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
    silent = result.table("summary", runs=run).set_index("scheme").silent_mse.dropna()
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
