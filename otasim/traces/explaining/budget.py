"""What each term adds to the MSE."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from otasim.errors import InputError
from otasim.traces.explaining.reading import RunReader, lacking
from otasim.traces.explaining.terms import TERMS, explain_rounds

if TYPE_CHECKING:
    from otasim.traces.result import Result, Runs

ROWS = (*TERMS, "cross")


def error_budget(result: "Result", runs: "Runs" = None) -> pd.DataFrame:
    if problem := lacking(result):
        raise InputError(problem)
    keys = [*result.swept, "scheme"]
    summary = result.table("summary", runs=runs, columns=["run", *keys, "rounds", "answers"])
    found = []
    for values, rows in summary.groupby(keys, sort=False, dropna=False):
        sums = sum(_sums(result, int(row.run), row.scheme, row.rounds) for row in rows.itertuples())
        means = sums / rows.answers.sum() if rows.answers.any() else np.full(len(ROWS), np.nan)
        shares = means / means.sum() if means.sum() > 0 else np.full(len(ROWS), np.nan)
        found += [(*values, *row) for row in zip(ROWS, means, shares, strict=True)]
    return pd.DataFrame(found, columns=[*keys, "term", "mean_square", "share"])


def _sums(result: "Result", run: int, scheme: str, rounds: int) -> np.ndarray:
    """Over a scheme's answers in a run: each term's square, and the products of different terms."""
    kept = vars(result).setdefault("_budget_sums", {})  # a report asks for each run several times
    if (run, scheme) not in kept:
        products = np.zeros((len(TERMS), len(TERMS)))
        for explained in explain_rounds(RunReader(result, run), scheme, range(rounds)):
            products += (explained.totals.conj().T @ explained.totals).real
        kept[run, scheme] = np.append(products.diagonal(), 2 * np.triu(products, 1).sum())
    return np.asarray(kept[run, scheme])
