"""What a file holds, in a few lines for `otasim inspect`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from otasim.errors import some
from otasim.readers import ChannelTrace, Positions, Readings, Topology, Tracks


def contents(record: Any) -> Iterator[tuple[str, str]]:
    match record:
        case Positions():
            yield "nodes", _counted(record.ids)
            yield "extent", _extent(record.xy)
        case Topology():
            yield "nodes", _counted(record.ids)
            yield "edges", f"{len(record.edges):,}, each {'one way' if record.directed else 'both ways'}"
            if record.unplaced:
                yield "without a position", _counted(record.unplaced)
            yield "extent", "no positions" if record.xy is None else _extent(record.xy)
        case Tracks():
            yield "nodes", _counted(record.ids)
            yield "time", f"{max(record.seconds.min(), 0):.10g} to {record.seconds.max():.10g} s of the run"
            yield "presence", "always" if record.visits is None else "nodes enter and leave"
            yield "extent", _extent(record.xy)
        case Readings():
            yield "nodes", f"{_counted(record.ids)}; the network must have the same ids"
            yield "steps", f"{len(record.steps):,}, from {record.steps[0]:.40} to {record.steps[-1]:.40}"
            yield "values", f"{record.values.real.min():g} to {record.values.real.max():g}, never converted"
        case ChannelTrace():
            yield "senders", _counted(record.senders)
            yield "receivers", _counted(record.receivers)
            yield (
                "time",
                f"slots {record.slot[0]:,} to {record.slot[-1]:,}" if record.slot[-1] else "constant",
            )
            if (sizes := np.abs(record.gain[record.gain != 0])).size:
                low, high = 20 * np.log10([sizes.min(), sizes.max()])
                yield "gains", f"amplitudes, with powers of {low:.1f} to {high:.1f} dB"


def radio_keys(record: Any) -> dict[str, int]:
    """The keys of [radio] that must agree with a trace, where their defaults do not."""
    if not isinstance(record, ChannelTrace):
        return {}
    sizes = {
        "sender_antennas": int(record.sender_antenna.max()) + 1,
        "receiver_antennas": int(record.receiver_antenna.max()) + 1,
        "subcarriers": record.subcarriers,
    }
    return {key: size for key, size in sizes.items() if size > 1}


def _counted(ids: Sequence[str]) -> str:
    return f"{len(ids):,} ({some(ids)})"


def _extent(xy: np.ndarray) -> str:
    (width, height), (x, y) = np.ptp(xy, axis=0).round(6), xy.min(axis=0).round(3)
    return f"{width:.6g} m by {height:.6g} m, from ({x:.10g}, {y:.10g})"
