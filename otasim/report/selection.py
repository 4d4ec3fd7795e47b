"""Which runs and rows a figure shows. Nothing here ever averages across the points of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from otasim.errors import InputError, some, suggest
from otasim.report import means
from otasim.traces.result import NotRecorded, Result

At = Mapping[str, Any] | None

PIECE_ROWS = 500_000


class NothingToDraw(InputError):
    """The result holds nothing for this figure; the message says what is lacking."""


def is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def values_of(runs: pd.DataFrame, key: str) -> list[Any]:
    """A swept key's values: numbers in rising order, and others in the sweep's."""
    values = runs[key].drop_duplicates()
    return list((values.sort_values() if is_numeric(values) else values).tolist())


def hold(result: Result, at: At = None, against: str | None = None) -> tuple[dict[str, Any], pd.DataFrame]:
    """A value for each swept key but `against`, and the complete runs that have those values.

    A key that `at` leaves open takes its middle value, among those with the most points along `against`.
    """
    runs, at = result.runs, at or {}
    if runs.empty:
        raise NothingToDraw("no run is complete")
    for key in [*at, *([] if against is None else [against])]:
        if key not in result.swept:
            raise InputError(f"{key!r} is not a swept key; {suggest(str(key), result.swept)}")
    for key, value in at.items():
        matches = runs[key].isin([value, str(value)])
        if not matches.any():
            raise InputError(f"no complete run has {key} = {value!r}; there are {some(values_of(runs, key))}")
        runs = runs[matches]
    others = [key for key in result.swept if key != against]
    if others and against is not None:
        points = runs.groupby(others)[against].transform("nunique")
        runs = runs[points == points.max()]
    held = {}
    for key in others:
        values = values_of(runs, key)
        held[key] = values[(len(values) - 1) // 2]
        runs = runs[runs[key] == held[key]]
    return held, runs


def one_run(result: Result, run: int | None) -> tuple[int, dict[str, Any]]:
    """The run, by default the first at the middle of the sweep, and what sets it apart from the others."""
    chosen = int(hold(result)[1].run.iloc[0]) if run is None else run
    runs = result.runs
    keys = [*result.swept, *(["repeat"] if runs.repeat.any() else [])]
    if isinstance(chosen, bool) or chosen not in runs.run.tolist():
        result.table("summary", runs=chosen)  # which says what is wrong
    row = runs[runs.run == chosen].to_dict("records")[0]
    return chosen, {key: row[key] for key in keys}


def schemes_of(result: Result, run: int) -> list[str]:
    return list(means.summary(result, [run]).scheme)


def pieces(
    result: Result,
    table: str,
    run: int,
    columns: list[str] | None,
    along: str,
    stop: int,
    filters: Sequence[Any],
) -> Iterator[pd.DataFrame]:
    """The rows whose `along` is below `stop`, in stretches of it that each fit in memory."""
    start, step = 0, 8
    while start < stop:
        stretch = [(along, ">=", start), (along, "<", min(start + step, stop))]
        rows = result.table(table, runs=run, columns=columns, filters=[*filters, *stretch])
        yield rows
        start += step
        step = max(1, min(64 * step, step * PIECE_ROWS // max(len(rows), 1)))


def by_rounds(
    result: Result, table: str, run: int, scheme: str, columns: list[str] | None
) -> Iterator[pd.DataFrame]:
    """One scheme's rows, whole rounds at a time; one empty piece if it ran none."""
    mine = [("scheme", "==", scheme)]
    summary = means.summary(result, [run])
    rounds = int(summary.rounds[summary.scheme == scheme].sum())
    return pieces(result, table, run, columns, "round", max(rounds, 1), mine)


def columns_of(result: Result, table: str) -> list[str]:
    """Those that are stored, which depend on the scenario and on the version that ran it."""
    return list(result.table(table, runs=int(result.runs.run.iloc[0]), filters=[("run", "<", 0)]).columns)


def answer_table(result: Result) -> str:
    """Either has each receiver's error in each round, and `rounds` is the smaller."""
    for table in ("rounds", "estimates"):
        if table in result.tables:
            return table
    raise NotRecorded("trace.tables did not record estimates or rounds")


def answers(result: Result, run: int, scheme: str, columns: list[str]) -> Iterator[pd.DataFrame]:
    """Rows of `answer_table`, whole rounds at a time, with the `components` that each stands for."""
    table = answer_table(result)
    for rows in by_rounds(result, table, run, scheme, columns + ["components"] * (table == "rounds")):
        yield rows if table == "rounds" else rows.assign(components=1)


def errors_by_round(result: Result, run: int, scheme: str) -> pd.DataFrame:
    """Each round's `block`, `start_slot` and `slot`, and the `total` and `count` of its squared errors."""
    when, parts = ["block", "start_slot", "slot"], []
    for rows in answers(result, run, scheme, ["round", *when, "squared_error"]):
        count = rows.components * rows.squared_error.notna()
        rows = rows.assign(total=rows.squared_error * count, count=count)
        parts.append(rows.groupby("round").agg(dict.fromkeys(when, "max") | {"total": "sum", "count": "sum"}))
    return pd.concat(parts)


def means_of_stretches(rounds: pd.DataFrame, most: int) -> pd.DataFrame:
    """Rows of `errors_by_round`, with consecutive ones joined until there are at most so many."""
    stretch = np.arange(len(rounds)) // max(1, -(-len(rounds) // most))
    return rounds.groupby(stretch).agg({"slot": "mean", "total": "sum", "count": "sum"})


def in_dbm(result: Result) -> bool:
    """Whether energies are in mW × slots."""
    return "radio.power_dbm" in result.swept or "power_dbm" in result.scenario.get("radio", {})


def setting(result: Result, run: int, key: str) -> Any:
    """What a dotted key was in a run, swept or not; None where a sweep of its whole table hides it."""
    if key in result.swept:
        return means.summary(result, [run])[key].iloc[0]
    if key.partition(".")[0] in result.swept:
        return None
    value: Any = result.scenario
    for part in key.split("."):
        value = (value or {}).get(part)
    return value
