"""One answer's error, term by term and sender by sender."""

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from otasim.errors import InputError, suggest
from otasim.traces.explaining.reading import RunReader, lacking
from otasim.traces.explaining.terms import OF_SENDERS, TERMS, explain_rounds

if TYPE_CHECKING:
    from otasim.traces.result import Result

_PIECE_ROWS = 500_000


def explain(
    result: "Result", scheme: str, round: int, receiver: str, run: int, component: int
) -> pd.DataFrame:
    for name, value in {"scheme": scheme, "round": round, "receiver": receiver, "run": run}.items():
        if value is None:
            raise InputError(f"explain needs a {name}, and was given None")
    answer = worst_answer(result, scheme, round, receiver, run, component or 0)
    reader = RunReader(result, int(run), answer.receiver)
    (found,) = explain_rounds(reader, scheme, [int(round)], int(answer.component))
    senders, wanted, terms = found.by_sender(0)
    names, rows = reader.ids["sender"].names[senders], list[tuple[str, Any, complex]]()
    for place, term in enumerate(TERMS):
        shown = np.zeros(0, bool)
        if term in OF_SENDERS:
            shown = terms[:, place] != 0 if term == "interference" else wanted
        if shown.any():
            rows += [(term, *row) for row in zip(names[shown], terms[shown, place], strict=True)]
        else:
            rows.append((term, None, found.totals[0, place]))
    term_names, sender_names, values = zip(*rows, strict=True)
    parts = np.array(values, complex) + 0.0  # no negative zeros
    return pd.DataFrame({"term": term_names, "sender": sender_names, "re": parts.real, "im": parts.imag})


def worst_answer(
    result: "Result",
    scheme: str | None = None,
    round: int | None = None,
    receiver: str | None = None,
    run: int | None = None,
    component: int | None = None,
) -> pd.Series:
    """The row of `estimates` with the largest squared error, among those that fit what is given."""
    if problem := lacking(result):
        raise InputError(problem)
    for name, value in {"round": round, "run": run, "component": component}.items():
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= value < 2**62
        ):
            raise InputError(f"{name} = {value!r:.60}: should be a whole number, from 0")
    summary = result.table("summary", runs=run, columns=["run", "scheme", "rounds", "answers", "unanswered"])
    if summary.empty:
        raise InputError(f"{result.folder} has no complete run")
    if scheme is not None and scheme not in (labels := list(summary.scheme.unique())):
        raise InputError(f"there is no scheme {scheme!r:.60}; {suggest(str(scheme), labels)}")
    summary = summary if scheme is None else summary[summary.scheme == scheme]
    if round is not None and round >= (most := summary.rounds.max()):
        raise InputError(
            f"there is no round {round}; " + (f"they run from 0 to {most - 1}" if most else "none ran")
        )

    found, receivers, components = [], set[str](), 0
    for row in summary.itertuples():
        first, stop = (0, row.rounds) if round is None else (int(round), int(round) + 1)
        step = max(1, _PIECE_ROWS * row.rounds // max(row.answers + row.unanswered, 1))
        for start in range(first, stop, step):
            rounds = [("round", ">=", start), ("round", "<", min(start + step, stop))]
            rows = result.table("estimates", runs=row.run, filters=[("scheme", "==", row.scheme), *rounds])
            rows = rows.assign(component=rows.get("component", 0))
            receivers.update(rows.receiver.unique())
            components = max(components, rows.component.to_numpy().max(initial=-1) + 1)
            rows = rows if receiver is None else rows[rows.receiver == str(receiver)]
            rows = rows if component is None else rows[rows.component == component]
            found += [rows.iloc[rows.squared_error.fillna(-1).argmax()]] if len(rows) else []

    if not receivers:
        raise InputError("no receiver was there, so there is no answer to explain")
    if component is not None and component >= components:
        raise InputError(f"there is no component {component}; they run from 0 to {components - 1}")
    if not found:
        where = "" if round is None else f" in round {round}"
        raise InputError(
            f"there is no receiver {receiver!r:.60}{where}; {suggest(str(receiver), sorted(receivers))}"
        )
    worst = max(found, key=lambda row: np.nan_to_num(row.squared_error, nan=-1))
    if np.isnan(worst.squared_error):
        raise InputError(
            f"{worst.receiver!r} gave no answer in round {worst['round']} of {worst.scheme!r}, so "
            f"there is no error to explain; its status is {worst.status}"
        )
    return worst
