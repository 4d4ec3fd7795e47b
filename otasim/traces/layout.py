"""One schema for all the files of a table, whatever the sweep holds and however it grew."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from otasim.traces import disk
from otasim.traces.manifest import Manifest
from otasim.traces.schema import COLUMNS, arrow_schema


@dataclass(frozen=True)
class Layout:
    """The columns that depend on the whole study, not on one run."""

    swept: Mapping[str, pa.DataType]
    optional: frozenset[str]

    @classmethod
    def of(cls, manifest: Manifest) -> "Layout":
        types = {key: _common_type([p.values[key] for p in manifest.points]) for key in manifest.swept}
        return cls(types, frozenset(manifest.optional_columns))

    def cells(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A point's swept values as their columns hold them."""
        return {key: _cell(values[key], kind) for key, kind in self.swept.items()}

    def schema(self, table: str) -> pa.Schema:
        return self._widened(table, arrow_schema(table))

    def conform(
        self, table: str, file: Path, values: Mapping[str, Any], scratch: Path, sync: bool = False
    ) -> None:
        """Give a run's file this layout, in one step; `scratch` is a folder on the same disk."""
        if not self._constants(table, values):
            return
        draft = scratch / f"{table}.draft"
        with pq.ParquetFile(file) as old:
            schema = self._widened(table, old.schema_arrow)
            if schema.equals(old.schema_arrow):
                return
            with pq.ParquetWriter(draft, schema, compression="zstd") as new:
                for batch in old.iter_batches(use_threads=False):
                    new.write_batch(self.conformed(table, batch, values))
        if sync:
            disk.sync(draft, drive_too=True)
        disk.replace(draft, file)

    def conformed(self, table: str, batch: pa.RecordBatch, values: Mapping[str, Any]) -> pa.RecordBatch:
        """Some of a run's rows in this layout."""
        schema, constants = self._widened(table, batch.schema), self._constants(table, values)
        kept = set(batch.schema.names) - set(self.swept)
        columns = [
            batch[f.name] if f.name in kept else pa.repeat(pa.scalar(constants[f.name], f.type), len(batch))
            for f in schema
        ]
        return pa.record_batch(columns, schema=schema)

    def _constants(self, table: str, values: Mapping[str, Any]) -> dict[str, Any]:
        if table == "summary":
            return self.cells(values)
        # A run without vectors or antennas has only the first of each.
        return dict.fromkeys(self.optional & COLUMNS[table].keys(), 0)

    def _widened(self, table: str, schema: pa.Schema) -> pa.Schema:
        fields = [field for field in schema if field.name not in self.swept]
        if table == "summary":
            place = schema.names.index("repeat") + 1
            fields[place:place] = [pa.field(key, kind) for key, kind in self.swept.items()]
        for place, field in enumerate(arrow_schema(table, self.optional)):
            if field.name in self.optional and field.name not in schema.names:
                fields.insert(place, field)
        return pa.schema(fields)


def _common_type(values: Sequence[Any]) -> pa.DataType:
    kinds = {type(value) for value in values}
    if kinds == {bool}:
        return pa.bool_()
    if kinds == {int}:
        return pa.int64()
    return pa.float64() if kinds <= {int, float} else pa.string()


def _cell(value: Any, kind: pa.DataType) -> Any:
    if kind == pa.float64():
        return float(value)
    if kind != pa.string() or isinstance(value, str):
        return value
    return str(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
