"""One scheme's part of a replay: its rounds, who sends in their slots, and each answer with its terms."""

import math
from typing import Any

import numpy as np
import pandas as pd

from otasim.report.replay.network import Network
from otasim.report.selection import answer_table, columns_of, errors_by_round, means_of_stretches
from otasim.traces.explaining import TERMS, lacking
from otasim.traces.explaining.reading import RunReader
from otasim.traces.explaining.terms import Explained, explain_rounds
from otasim.traces.result import Result

MOST_SLOTS = 64
MOST_POINTS = 1000
SENDERS_NAMED = 3

_ROUNDING = 1e-12  # of the largest number in an answer


def evenly(values: np.ndarray, count: int) -> np.ndarray:
    """Up to so many, the first among them."""
    return np.asarray(values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)])


class SchemeReplay:
    def __init__(self, result: Result, run: int, label: str, network: Network) -> None:
        self._result, self._run, self._network, self.label = result, run, network, label
        self.rounds = errors_by_round(result, run, label)
        lengths = self.rounds.slot - self.rounds.start_slot + 1
        self.cut = bool((lengths > MOST_SLOTS).any())
        slots = lengths.clip(upper=MOST_SLOTS).mean() if len(lengths) else 0
        sending = slots * (10 + 3 * network.senders) if "tx" in result.tables else 0
        self.bytes_for_a_round = 60 + sending + network.receivers * (25 if lacking(result) else 190)

    def content(self, count: int, other_slots: np.ndarray) -> dict[str, Any]:
        rounds = self.rounds.loc[evenly(self.rounds.index.to_numpy(), count)]
        spans = [
            np.append(np.arange(row.start_slot, min(row.slot, row.start_slot + MOST_SLOTS)), row.slot)
            for row in rounds.itertuples()
        ]
        slots = np.unique(np.concatenate([other_slots, self._pilot_slots(rounds), *spans]))
        answers, points = self._answers(rounds.index.tolist()), means_of_stretches(self.rounds, MOST_POINTS)
        return {
            "label": self.label,
            "slots": slots.tolist(),
            **self._on_air(slots),
            "rounds": [
                {
                    "number": row.Index,
                    "start": row.start_slot,
                    "end": row.slot,
                    "answers": answers.get(row.Index, []),
                }
                for row in rounds.itertuples()
            ],
            "series": [(points.slot + 1).tolist(), [_short(each) for each in points.total / points["count"]]],
        }

    def _read(self, table: str, columns: list[str], *filters: Any) -> pd.DataFrame:
        mine = ("scheme", "==", self.label)
        return self._result.table(table, runs=self._run, columns=columns, filters=[mine, *filters])

    def _pilot_slots(self, rounds: pd.DataFrame) -> np.ndarray:
        if "tx" not in self._result.tables or rounds.empty:
            return np.zeros(0, int)
        blocks = ("block", "in", rounds.block.unique().tolist())
        rows = self._read("tx", ["block", "slot"], ("pilot", "==", True), blocks).drop_duplicates()
        self.cut |= bool(len(rows) and rows.block.value_counts().max() > MOST_SLOTS)
        return np.asarray(rows.sort_values("slot").groupby("block").slot.head(MOST_SLOTS), int)

    def _on_air(self, slots: np.ndarray) -> dict[str, dict[int, list[int]]]:
        """Who sends data, a pilot, or a process's raw symbol, by slot."""
        found: dict[str, dict[int, list[int]]] = {"data": {}, "pilot": {}, "raw": {}}
        if "tx" in self._result.tables:
            columns = ["slot", "sender", "pilot", "raw"]
            stored = [name for name in columns if name in columns_of(self._result, "tx")]
            rows = self._read("tx", stored, ("slot", "in", slots.tolist()))
            kind = np.where(rows.get("raw", False), "raw", np.where(rows.pilot, "pilot", "data"))
            rows = rows[["slot"]].assign(kind=kind, node=self._network.number(rows.sender)).drop_duplicates()
            for slot, kind, node in rows[rows.node >= 0].itertuples(index=False):
                found[kind].setdefault(slot, []).append(node)
        return found

    def _answers(self, numbers: list[int]) -> dict[int, list[list]]:
        """By round: the node, its squared error, its status, and any explanation."""
        if not numbers:
            return {}
        columns = ["round", "receiver", "squared_error", "status"]
        rows = self._read(answer_table(self._result), columns, ("round", "in", numbers))
        rows = rows.assign(node=self._network.number(rows.receiver))
        rows = (
            rows[rows.node >= 0].groupby(["round", "node"]).agg({"squared_error": "mean", "status": "first"})
        )
        explained, found = {} if lacking(self._result) else self._explanations(numbers), dict[int, list]()
        for (round, node), error, status in rows.itertuples():
            found.setdefault(round, []).append(
                [node, _short(error), status, *explained.get((round, node), [])]
            )
        return found

    def _explanations(self, numbers: list[int]) -> dict[tuple[int, int], list]:
        """Of each answer's worst component."""
        reader, found = RunReader(self._result, self._run), {}
        for explained in explain_rounds(reader, self.label, numbers):
            answers = explained.answers
            nodes = {role: self._network.ids.get_indexer(ids.names) for role, ids in reader.ids.items()}
            keys = [answers["round"], nodes["receiver"][answers["receiver"]]]
            errors = pd.Series(np.abs(answers["estimate"] - answers["truth"]))
            senders = reader.ids["sender"].names
            for (round, node), answer in errors.groupby(keys).idxmax().items():
                if node >= 0:
                    found[round, node] = _explanation(explained, answer, senders, nodes["sender"])
        return found


def _explanation(explained: Explained, answer: int, names: np.ndarray, nodes: np.ndarray) -> list:
    """The component; estimate, truth, terms and error; and the largest parts as sender, term and size."""
    answers = explained.answers
    estimate, truth = answers["estimate"][answer], answers["truth"][answer]
    values = [estimate, truth, *explained.totals[answer], estimate - truth]
    tiny = _ROUNDING * max(map(abs, values))
    senders, _, terms = explained.by_sender(answer)
    sizes, largest = np.abs(terms).ravel(), []
    for place in np.argsort(-sizes)[:SENDERS_NAMED].tolist():
        if sizes[place] > tiny:
            sender, term = senders[place // terms.shape[1]], place % terms.shape[1]
            largest.append(
                [int(nodes[sender]) if nodes[sender] >= 0 else names[sender], term, _short(sizes[place])]
            )
    digits = [6, 6, *[3] * (len(TERMS) + 1)]
    numbers = [
        _complex(value, each) if abs(value) > tiny else 0 for value, each in zip(values, digits, strict=True)
    ]
    return [int(answers["component"][answer]), numbers, largest]


def _short(value: float, digits: int = 3) -> float | None:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def _complex(value: complex, digits: int) -> Any:
    return (
        [_short(value.real, digits), _short(value.imag, digits)] if value.imag else _short(value.real, digits)
    )
