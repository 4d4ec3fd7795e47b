"""The rows that explain some rounds, with numbers in place of the nodes' ids."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from otasim.errors import InputError

if TYPE_CHECKING:
    from otasim.traces.result import Result

TABLES = ("estimates", "samples", "tx", "rx", "links", "precoders", "decoders", "csi")

Columns = dict[str, np.ndarray]

_TEXTS = ("scheme", "sender", "receiver", "state", "part")
_WANTED = {
    "estimates": "round slot start_slot receiver component truth_re truth_im estimate_re estimate_im",
    "samples": "round sender component symbol part symbol_re symbol_im scale linear",
    "tx": "slot subcarrier sender sender_antenna re im raw",
    "rx": "slot subcarrier round symbol design element receiver receiver_antenna re im",
    "links": "slot subcarrier sender receiver sender_antenna receiver_antenna re im state",
    "precoders": "design element sender sender_antenna re im",
    "decoders": "design element receiver receiver_antenna re im",
    "csi": "design element sender receiver sender_antenna receiver_antenna measured_slot re im weight linked",
}
_WORDS = {"state": ("gone", "link", "interference"), "part": ("re", "im", "both")}


def lacking(result: "Result") -> str:
    """What keeps a result's errors from being explained, and the setting that mends it; or ""."""
    if not (absent := [table for table in TABLES if table not in result.tables]):
        return ""
    tables = json.dumps([table for table in (*result.tables, *absent) if table != "summary"])
    return (
        f"explaining an error needs {', '.join(absent)}, which this result did not record; "
        f"run it again with trace.tables = {tables}"
    )


class Ids:
    """Numbers the ids of one role in the order in which they are met."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def names(self) -> np.ndarray:
        return np.array(list(self._numbers), object)

    def number(self, ids: list[str]) -> list[int]:
        return [self._numbers.setdefault(name, len(self._numbers)) for name in ids]


@dataclass(frozen=True)
class Rounds:
    """All rows of some rounds of one scheme but the true gains. Complex columns are joined in `value`."""

    estimates: Columns
    samples: Columns
    tx: Columns
    rx: Columns
    precoders: Columns
    decoders: Columns
    csi: Columns
    openings: Columns  # rows of `rx` that include the first slot of each round


class RunReader:
    """Reads one run's tables: for all receivers, or for only one."""

    def __init__(self, result: "Result", run: int, receiver: str | None = None) -> None:
        if problem := lacking(result):
            raise InputError(problem)
        self._result, self._run = result, run
        self._only = [] if receiver is None else [("receiver", "==", receiver)]
        self.ids = {"sender": Ids(), "receiver": Ids()}
        self._datasets: dict[str, ds.Dataset] = {}

    def read(self, table: str, *filters: Any) -> Columns:
        """Empty whole numbers are −1, and absent ones 0. `state` and `part` are places in `_WORDS`."""
        wanted, dataset = _WANTED[table].split(), self._dataset(table)
        only = self._only if "receiver" in wanted else []
        stored = [name for name in wanted if name in dataset.schema.names]
        with self._result._reading(table):
            rows = dataset.to_table(stored, pq.filters_to_expression([*filters, *only]), use_threads=False)
        found = {name: np.zeros(len(rows), np.int64) for name in wanted if name not in stored}
        for name in stored:
            column = rows[name].combine_chunks()
            if name in self.ids or name in _WORDS:
                texts = column.dictionary.to_pylist()
                numbers = self.ids[name].number(texts) if name in self.ids else map(_WORDS[name].index, texts)
                found[name] = np.fromiter(numbers, np.int64)[column.indices.to_numpy()]
            else:
                column = column.fill_null(-1) if column.null_count and column.type == pa.int64() else column
                found[name] = column.to_numpy(zero_copy_only=False)
        for prefix, name in (("", "value"), ("symbol_", "value"), ("truth_",) * 2, ("estimate_",) * 2):
            if f"{prefix}re" in found:
                found[name.rstrip("_")] = found.pop(f"{prefix}re") + 1j * found.pop(f"{prefix}im")
        return found

    def rounds(self, scheme: str, numbers: Sequence[int], component: int | None = None) -> Rounds | None:
        """None if those rounds have no answer."""
        mine = ("scheme", "==", scheme)
        chosen = [mine, *_among("round", numbers)]
        one = [("component", "==", component)] * (component is not None and self._has("samples", "component"))
        estimates = self.read("estimates", *chosen, *one)
        if not (answered := ~np.isnan(estimates["estimate"])).any():
            return None
        estimates, samples = take(estimates, answered), self.read("samples", *chosen, *one)
        if one and self._has("rx", "symbol"):
            rx = self.read("rx", *chosen, ("symbol", "==", int(samples["symbol"][0])))
            openings = self.read("rx", *chosen, *_among("slot", estimates["start_slot"]))
        else:
            rx = openings = self.read("rx", *chosen)
        designs = [mine, *_among("design", np.append(rx["design"], openings["design"]))]
        precoders, decoders, csi = (self.read(table, *designs) for table in ("precoders", "decoders", "csi"))
        tx = self.read("tx", mine, *_among("slot", rx["slot"]))
        return Rounds(estimates, samples, tx, rx, precoders, decoders, csi, openings)

    def _has(self, table: str, column: str) -> bool:
        return column in self._dataset(table).schema.names

    def _dataset(self, table: str) -> ds.Dataset:
        """With texts as dictionaries: millions of rows name only a few nodes."""
        if table not in self._datasets:
            files = self._result._dataset(table, self._run).files
            self._datasets[table] = ds.dataset(files, format=ds.ParquetFileFormat(dictionary_columns=_TEXTS))
        return self._datasets[table]


def take(rows: Columns, which: np.ndarray) -> Columns:
    return {name: column[which] for name, column in rows.items()}


def _among(column: str, values: Any) -> list[Any]:
    """The two ends let Parquet skip whole row groups, which a list of values does not."""
    distinct = np.unique(values)
    if not len(distinct):
        return [(column, "<", 0)]
    ends = [(column, ">=", int(distinct[0])), (column, "<=", int(distinct[-1]))]
    gapless = distinct[-1] - distinct[0] < len(distinct)
    return ends if gapless else [*ends, (column, "in", distinct.tolist())]
