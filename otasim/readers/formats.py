"""Every format that is read, and how a file is known to have it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from otasim.errors import InputError, suggest, warn
from otasim.readers import positions, readings
from otasim.readers.channel import arrays, parquet, text
from otasim.readers.doubts import Ambiguous, offer, offering
from otasim.readers.layout import folded
from otasim.readers.mobility import bonnmotion, ns2, sumo, waypoints
from otasim.readers.mobility.tracks import from_start
from otasim.readers.source import Source, sheet_choices
from otasim.readers.topology import adjacency, edge_list, gexf, gml, graphml, node_link, pajek


class Format(NamedTuple):
    read: Callable[[Source], Any]
    recognises: Callable[[Source], bool] = lambda source: False  # only the key `format` chooses it


# By kind of input and name. The first to recognise a file reads it, and the last reads any other.
FORMATS: dict[str, dict[str, Format]] = {
    "positions": {
        "tsplib": Format(positions.read_tsplib, positions.is_tsplib),
        "table": Format(positions.read),
    },
    "graph": {
        "gexf": Format(gexf.read, gexf.recognises),
        "graphml": Format(graphml.read, graphml.recognises),
        "json": Format(node_link.read, node_link.recognises),
        "gml": Format(gml.read, gml.recognises),
        "pajek": Format(pajek.read, pajek.recognises),
        "tossim": Format(adjacency.read_tossim, adjacency.is_tossim),
        "adjacency-list": Format(adjacency.read_list, adjacency.is_list),
        "matrix": Format(adjacency.read_adjacency_matrix, adjacency.is_matrix),
        "edge-list": Format(edge_list.read),
    },
    "mobility": {
        "sumo": Format(sumo.read, sumo.recognises),
        "ns2": Format(ns2.read, ns2.recognises),
        "sumo-ns2": Format(ns2.read),
        "one": Format(waypoints.read, waypoints.is_one),
        "bonnmotion": Format(bonnmotion.read, bonnmotion.recognises),
        "rome-taxi": Format(waypoints.read, waypoints.is_rome_taxi),
        **dict.fromkeys(("cooja", "t-drive", "cabspotting", "table"), Format(waypoints.read)),
    },
    "data": {"table": Format(readings.read)},
    "channel": {
        "parquet": Format(parquet.read, parquet.recognises),
        "npy": Format(arrays.read_npy, lambda source: source.start.startswith(b"\x93NUMPY")),
        "npz": Format(
            arrays.read_npz, lambda source: source.start.startswith(b"PK\3\4") and not source.is_workbook
        ),
        "mat": Format(arrays.read_mat, arrays.is_mat),
        "matrix": Format(text.read_gains, text.is_matrix),
        "table": Format(text.read_rows),
    },
}
TABLES = {kind: "network" if kind in ("positions", "graph") else kind for kind in FORMATS}
"""The scenario's table for each kind of input."""

_OTHER_NAMES = {
    **{"adjlist": "adjacency-list", "adjacency": "adjacency-list", "adjacencymatrix": "matrix"},
    **{"edges": "edge-list", "net": "pajek", "netjson": "json", "nodelink": "json"},
    **{"fcd": "sumo", "sumocsv": "sumo", "matlab": "mat", "tsp": "tsplib", "rome": "rome-taxi"},
}


def read(kind: str, source: Source) -> Any:
    """The record in a file, as records.py has them."""
    try:
        with offering(lambda: sheet_choices(source.other_sheets)):
            return _read(kind, source)
    except Ambiguous as error:
        error.args = (f"{error.doubt}; {offer(source.table, error.choices)}",)
        raise


def _read(kind: str, source: Source) -> Any:
    formats = FORMATS[kind]
    if source.format:
        name = source.format = _named(source, formats)
    else:
        name = next((name for name, form in formats.items() if form.recognises(source)), list(formats)[-1])
    source.facts["format"] = name
    record = formats[name].read(source)
    for key in ("columns", "sheet"):
        if getattr(source, key) is not None and key not in source.facts:
            warn(f"{source.table}.{key} has no effect on {source.path}, which is read as {name}")
    if kind == "graph":
        return record.finish()
    return from_start(source, record) if kind == "mobility" else record


def _named(source: Source, formats: dict[str, Format]) -> str:
    word = folded(source.format or "")
    word = folded(_OTHER_NAMES.get(word, word))
    if word in ("table", "csv", "tsv", "txt", "xlsx", "excel") or (word == "snap" and "edge-list" in formats):
        return list(formats)[-1]
    if name := next((name for name in formats if folded(name) == word), None):
        return name
    raise InputError(f"{source.table}.format = {source.format!r:.60} is unknown; {suggest(word, formats)}")
