"""One answer's error, term by term, for a terminal."""

import json

import numpy as np
import pandas as pd

from otasim.cli.tables import printable, show_columns, show_glossary
from otasim.traces.explaining import MEANINGS, explain, worst_answer
from otasim.traces.result import Result

_SENDERS_NAMED = 3
_ROUNDING = 1e-12  # of the largest number in the answer


def show_explanation(
    result: Result,
    scheme: str | None,
    round: int | None,
    receiver: str | None,
    run: int | None,
    component: int | None,
    as_json: bool,
) -> None:
    """What is None is that of the worst answer."""
    answer = worst_answer(result, scheme, round, receiver, run, component)
    which = {name: answer[name] for name in ("scheme", "round", "receiver", "run", "component")}
    which |= {name: int(which[name]) for name in ("round", "run", "component")}
    rows = explain(result, **which)
    if as_json:
        parts = {
            f"{of}_{part}": answer[f"{of}_{part}"] for of in ("estimate", "truth") for part in ("re", "im")
        }
        terms = rows.astype(object).where(rows.notna(), None).to_dict("records")
        print(json.dumps({**which, **parts, "terms": terms}, indent=2))
        return

    estimate, truth = (complex(answer[f"{of}_re"], answer[f"{of}_im"]) for of in ("estimate", "truth"))
    rows = rows.assign(value=rows.re + 1j * rows.im)
    tiny = _ROUNDING * max(abs(estimate), abs(truth), rows.value.abs().max())
    rows["value"] = rows.value.where(rows.value.abs() > tiny, 0)
    totals = rows.groupby("term", sort=False).value.sum()
    print(printable(_heading(result, which, worst=None in (scheme, round, receiver))))
    print(f"estimate {_number(estimate, 6)}, truth {_number(truth, 6)}, status {answer.status}\n")
    senders = [_largest(rows[rows.term == term]) for term in totals.index]
    values = [*totals, estimate - truth]
    show_columns(
        {"term": [*totals.index, "error"]},
        {
            "value": [_number(value) for value in values],
            "size": [_number(abs(value)) for value in values],
            "most from": [*senders, ""],
        },
    )
    if len(present := totals[totals != 0].abs().sort_values(ascending=False)):
        print()
        show_glossary({"The largest first": {term: MEANINGS[term] for term in present.index}})


def _heading(result: Result, which: dict, worst: bool) -> str:
    parts = [f"{name} {which[name]}" for name in ("scheme", "round", "receiver")]
    if "component" in result.table("estimates", runs=which["run"], filters=[("run", "<", 0)]):
        parts.append(f"component {which['component']}")
    if len(runs := result.runs) > 1:
        point = runs[runs.run == which["run"]].to_dict("records")[0]
        parts += [f"run {which['run']}", *(f"{key} = {point[key]}" for key in result.swept)]
    return "The worst answer: " * worst + ", ".join(parts)


def _largest(rows: pd.DataFrame) -> str:
    sizes = rows.dropna(subset="sender").set_index("sender").value.abs()
    largest = sizes[sizes > 0].nlargest(_SENDERS_NAMED)
    return ", ".join(f"{sender[:24]} ({size:.2g})" for sender, size in largest.items())


def _number(value: complex, digits: int = 3) -> str:
    real = f"{np.real(value) + 0.0:.{digits}g}"
    return f"{real}{np.imag(value):+.{digits}g}i" if np.imag(value) else real
