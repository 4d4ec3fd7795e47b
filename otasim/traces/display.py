"""A result as a short table, for a notebook."""

from typing import TYPE_CHECKING

from otasim import notebook
from otasim.errors import InputError
from otasim.traces.evidence import weights

if TYPE_CHECKING:
    from otasim.traces.result import Result

MOST_ROWS = 12
_MEANS = {"mse": "MSE", "predicted_mse": "predicted", "silent_mse": "silent", "slots": "slots"}


def as_html(result: "Result") -> str:
    """From `summary` alone, so that it is quick however large the traces are."""
    try:
        summary = result.table("summary")
    except InputError as error:
        return notebook.table(f"Result in {result.folder}", [], [], str(error))
    groups, rows = summary.groupby([*result.swept, "scheme"], sort=False, dropna=False), []
    for (labels, mine), _ in zip(groups, range(MOST_ROWS), strict=False):
        totals = [((mine[name] * weights(mine, name)).sum(), weights(mine, name).sum()) for name in _MEANS]
        means = [float(total / count) if count else float("nan") for total, count in totals]
        rows.append([*map(str, labels), *means, f"{mine.answers.sum():,}"])
    runs = summary.run.nunique()
    planned = f" of {runs + len(result.missing):,}" if result.missing else ""
    notes = [
        f"The first {MOST_ROWS} of {groups.ngroups:,} rows." * (groups.ngroups > MOST_ROWS),
        "Intervals: .mse().",
        f"Tables: {', '.join(result.tables)}.",
        f"Warnings: {len(result.warnings)}, in .warnings." * bool(result.warnings),
    ]
    caption = (
        f"Result of {runs:,}{planned} {'run' if runs == 1 and not planned else 'runs'} in {result.folder}"
    )
    header = [*result.swept, "scheme", *_MEANS.values(), "answers"]
    return notebook.table(caption, header, rows, " ".join(filter(None, notes)))
