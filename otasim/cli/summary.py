"""What `otasim run` prints: a result's summary or a plan, as a table or as JSON."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from otasim import limits
from otasim.cli.tables import Columns, fits, printable, show_columns
from otasim.errors import some
from otasim.study.plan import Plan
from otasim.traces.evidence import weights
from otasim.traces.layout import Layout
from otasim.traces.result import Result

_MEASURES = {
    "rounds": "rounds",
    "mse": "mse",
    "median_mse": "median",
    "predicted_mse": "predicted",
    "silent_mse": "silent",
    "answers_per_second": "answers/s",
    "energy_per_second": "energy/s",
}
_COUNTS = {"unanswered": "unanswered", "best_effort": "best effort"}


def show_result(result: Result, as_json: bool) -> None:
    summary = result.summary
    if as_json:
        return _show_json(summary.to_dict("records"))
    rows = _over_repeats(summary, list(result.swept))
    schemes = {"scheme": list(rows.scheme)}
    numbers = {title: [_number(value) for value in rows[name]] for name, title in _MEASURES.items()}
    numbers["rounds"] = [f"{value:.0f}" if value % 1 == 0 else f"{value:.1f}" for value in rows.rounds]
    counts = {title: [f"{n:,}" for n in rows[name]] for name, title in _COUNTS.items() if rows[name].any()}
    points = _points(rows[list(result.swept)].to_dict("list"))
    if not points or fits({**points, **schemes}, numbers):
        show_columns({**points, **schemes}, {**numbers, **counts})
    else:
        values = zip(*points.values(), strict=True)
        headings = [", ".join(map(" = ".join, zip(result.swept, row, strict=True))) for row in values]
        show_columns(schemes, {**numbers, **counts}, headings)
    if (most := rows.repeats.max()) > 1:
        repeats = f"{most:,}" if rows.repeats.min() == most else f"{rows.repeats.min():,} to {most:,}"
        print(f"Means over {repeats} repeats{'; counts of rows are totals' if counts else ''}.")


def show_plan(plan: Plan, as_json: bool) -> None:
    complete = plan.manifest.complete
    if as_json:
        return _show_json(
            [
                {"run": run.run, "repeat": run.repeat, **plan.values(run)}
                | {"complete": run.run in complete, "trace_bytes": round(plan.setups[run.point].trace_bytes)}
                for run in plan.runs
            ]
        )
    runs = defaultdict(list)
    for run in plan.runs:
        runs[run.point].append(run.run)
    layout = Layout.of(plan.manifest)
    cells = [layout.cells(plan.manifest.points[point].values) for point in runs]
    labels = _points({key: [row[key] for row in cells] for key in plan.manifest.swept})
    numbers = {
        "to do": [f"{sum(run not in complete for run in numbers):,}" for numbers in runs.values()],
        "size of each": [limits.size(plan.setups[point].trace_bytes) for point in runs],
    }
    show_columns({**labels, "runs": [some(numbers, 3) for numbers in runs.values()]}, numbers)
    total = f"{len(plan.runs):,} runs" if plan.runs[1:] else "1 run"
    size = limits.size(plan.missing_bytes())
    print(printable(f"{total}, {len(plan.missing()):,} to do: about {size} of traces in {plan.folder}"))


def _over_repeats(summary: pd.DataFrame, swept: list[str]) -> pd.DataFrame:
    """A row for each point and scheme, with the same means as Result.intervals."""
    keys = [summary[key] for key in [*swept, "scheme"]]

    def total(column: pd.Series) -> pd.Series:
        return column.groupby(keys, sort=False, dropna=False).sum()

    rows = {name: total(summary[name]) for name in _COUNTS} | {"repeats": total(summary.run.notna())}
    for name in _MEASURES:
        weight = weights(summary, name)
        rows[name] = total(summary[name] * weight) / total(weight)
    return pd.DataFrame(rows).reset_index()


def _points(values: Mapping[str, Sequence[Any]]) -> Columns:
    """Swept keys under their last part, where that leaves no doubt."""
    ends = [key.rpartition(".")[2] for key in values]
    names = [
        end if ends.count(end) == 1 and end != "scheme" else key
        for key, end in zip(values, ends, strict=True)
    ]
    texts = ([f"{v:.12g}" if isinstance(v, float) else str(v) for v in column] for column in values.values())
    return dict(zip(names, texts, strict=True))


def _number(value: float) -> str:
    """Three figures, in at most seven characters for all but the strangest values."""
    if math.isnan(value):
        return "-"
    if 999.5 <= value < 1e7:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.2e}" if 0 < value < 1e-3 else f"{value:.3g}")


def _show_json(rows: list[dict[str, Any]]) -> None:
    print("[\n" + ",\n".join(json.dumps(_strict(row), allow_nan=False) for row in rows) + "\n]", flush=True)


def _strict(value: Any) -> Any:
    """JSON has neither NaN nor infinity: the first is null, the second the text "inf"."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
