"""Reading input files."""

import io
import json
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io

from benchmarks.timing import Row, Size
from otasim import readers

NODES = 50


def _lines(rows: Iterable[Iterable[object]], delimiter: str = " ") -> str:
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def _saved(write: Callable[[io.BytesIO], object]) -> bytes:
    write(stream := io.BytesIO())
    return stream.getvalue()


def _moves(count: int) -> Iterator[tuple[int, int, float, float]]:
    return (
        (t, node, node + t / 8, node * 3.5) for t in range(max(count // NODES, 2)) for node in range(NODES)
    )


def _sumo(count: int) -> str:
    cars = "".join(f'<vehicle id="{n}" x="{n * 7.25}" y="{n * 3.5}"/>\n' for n in range(NODES))
    steps = "".join(f'<timestep time="{t}">{cars}</timestep>' for t in range(max(count // NODES, 1)))
    return f"<fcd-export>{steps}</fcd-export>"


def _ns2(count: int) -> str:
    starts = "".join(f"$node_({n}) set X_ {n}\n$node_({n}) set Y_ 9\n" for n in range(NODES))
    return starts + "".join(f'$ns_ at {t} "$node_({n}) setdest {x} {y} 2"\n' for t, n, x, y in _moves(count))


def _wide(count: int) -> pd.DataFrame:
    steps, start = max(count // 5, 20), datetime(2024, 1, 13)
    times = [f"{start + timedelta(minutes=step):%d/%m/%Y %H:%M}" for step in range(steps)]
    values = np.random.default_rng(0).normal(20, 3, (steps, 5)).round(2)
    return pd.DataFrame(values, pd.Index(times, name="time"), list("abcde"))


def _graph(count: int) -> nx.Graph:
    return nx.circulant_graph(max(count // 4, 9), [1, 2, 3])


def _square(count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(math.isqrt(count) + 2,) * 2 + (2,)) @ [1, 1j]


_readings = partial(readers.read_readings, known=set("abcde"))
_channel = partial(readers.read_channel, slot_seconds=1e-3)

# For each format, its reader and a file of about so many rows, cells or edges.
FORMATS: dict[str, tuple[Callable[[Path], Any], Callable[[int], str | bytes]]] = {
    "positions": (readers.read_positions, lambda n: _lines((f"n{i}", i / 8, i % 97) for i in range(n // 2))),
    "movement in CSV": (readers.read_mobility, lambda n: "time,node,x,y\n" + _lines(_moves(n), ",")),
    "SUMO": (readers.read_mobility, _sumo),
    "ns-2": (readers.read_mobility, _ns2),
    "wide readings": (_readings, lambda n: _wide(n).to_csv()),
    "workbook": (_readings, lambda n: _saved(_wide(n // 2).to_excel)),
    "edge list": (readers.read_topology, lambda n: _lines(_graph(n).edges)),
    "adjacency list": (readers.read_topology, lambda n: _saved(partial(nx.write_adjlist, _graph(n)))),
    "GraphML": (readers.read_topology, lambda n: _saved(partial(nx.write_graphml, _graph(n)))),
    "GML": (readers.read_topology, lambda n: _saved(partial(nx.write_gml, _graph(n)))),
    "Pajek": (readers.read_topology, lambda n: _saved(partial(nx.write_pajek, _graph(n)))),
    "JSON": (readers.read_topology, lambda n: json.dumps(nx.node_link_data(_graph(n), edges="links"))),
    "matrix of gains": (_channel, lambda n: _lines(_square(n).round(6), ",")),
    "NumPy": (_channel, lambda n: _saved(partial(np.save, arr=_square(10 * n)))),
    "MATLAB": (_channel, lambda n: _saved(partial(scipy.io.savemat, mdict={"H": _square(10 * n)}))),
}


def _seconds(read: Callable[[Path], Any], path: Path, times: int) -> float:
    """Of the processor, with that of the process that reads a MATLAB file."""
    started = time.process_time() + sum(os.times()[2:4])
    for _ in range(times):
        read(path)
    return time.process_time() + sum(os.times()[2:4]) - started


def files(size: Size) -> Iterator[Row]:
    for name, (read, write) in FORMATS.items():
        if size.small and name == "MATLAB":
            continue  # it starts a process for each reading
        with tempfile.TemporaryDirectory() as folder:
            short, long = Path(folder, "short"), Path(folder, "long")
            for path, count in ((short, size(10_000)), (long, 10 * size(10_000))):
                content = write(count)
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            # The short file ten times over, since a brief job can fall wholly in a fast spell.
            turns = [
                (_seconds(read, short, 10), _seconds(read, long, 1)) for _ in range(1 if size.small else 3)
            ]
            ten, many = np.min(turns, axis=0)
        few = ten / 10
        yield f"ten times the input file: {name}", many / few, "≤ 13", f"{many:.2f} s / {few:.3f} s"


PARTS = [files]
