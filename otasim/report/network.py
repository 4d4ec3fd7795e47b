"""Who hears whom in one slot: a map where nodes have positions, else a drawing of the graph or its matrix."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from otasim.errors import InputError
from otasim.report import style
from otasim.report.selection import NothingToDraw, one_run, pieces
from otasim.report.style import key, plain
from otasim.traces.result import Result

MOST_NAMES = 30
MOST_TRACKS = 5
MOST_LAID_OUT = 400
MOST_LINES = 30_000

_ROLES: dict[str, dict[str, Any]] = {
    "sender": {"marker": "o", "color": style.COLOURS[0]},
    "both": {"marker": "D", "color": style.COLOURS[4]},
    "receiver": {"marker": "s", "color": style.COLOURS[1]},
}
_STATES = {"interference": "#E6B866", "link": "0.45"}
_PAIR = ["sender", "receiver"]


def plot_network(
    result: Result, ax: Axes | None = None, *, run: int | None = None, slot: int | None = None
) -> Axes:
    """The nodes and links in a slot: by default the first with half the senders and receivers there ever are.

    Links are left out if their table was not recorded. Nodes stand where they last were at a block's start.
    """
    run, held = one_run(result, run)
    events = result.table("nodes", runs=run, filters=[("event", "!=", "position")])
    if events.empty:
        raise NothingToDraw("no node was ever present")
    slot = _busy_slot(events) if slot is None else slot
    if slot < 0:
        raise InputError(f"slot = {slot}: should be at least 0")
    nodes = _latest(result, "nodes", run, slot, ["node"], ["role", "event", "x", "y"]).set_index("node")
    nodes = nodes[nodes.event != "leave"]
    if nodes.empty:
        raise NothingToDraw(f"no node is present in slot {slot}")
    placed = bool(nodes.x.notna().all())
    pairs = pd.DataFrame(columns=[*_PAIR, "state"])
    if "links" in result.tables or not placed:
        pairs = _latest(result, "links", run, slot, _PAIR, ["state"])
        pairs = pairs[
            (pairs.state != "gone") & pairs.sender.isin(nodes.index) & pairs.receiver.isin(nodes.index)
        ]

    ax, notes = style.axes(ax), [f"slot {slot:,}"]
    if placed:
        entries = [*_draw_tracks(result, run, ax, nodes), *_draw_graph(ax, nodes, pairs, notes)]
        ax.set(xlabel="x (m)", ylabel="y (m)")
    elif (nodes.role == "both").any() and len(nodes) <= MOST_LAID_OUT:
        places = graph_layout(nodes.index, zip(pairs.sender, pairs.receiver, strict=True))
        entries = _draw_graph(ax, nodes.assign(x=places.x, y=places.y), pairs, notes)
        notes.append("positions are arbitrary")
        ax.set_axis_off()
    else:
        entries = _draw_matrix(ax, nodes, pairs)
    style.title(ax, held, *notes)
    style.legend(ax, entries)
    return ax


def graph_layout(nodes: Iterable[Any], edges: Iterable[tuple[Any, Any]]) -> pd.DataFrame:
    """`x` and `y` for each node."""
    import networkx as nx  # slow to import, and few reports need it

    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return pd.DataFrame(nx.spring_layout(graph, seed=0, iterations=100), index=["x", "y"]).T


def _busy_slot(events: pd.DataFrame) -> int:
    change = events.event.map({"join": 1, "leave": -1})
    sides = pd.DataFrame({side: change * events.role.isin([side, "both"]) for side in _PAIR})
    present = sides.groupby(events.slot).sum().cumsum()
    return int((present >= present.max() / 2).sum(axis=1).idxmax())


def _latest(
    result: Result, table: str, run: int, slot: int, keys: list[str], more: list[str]
) -> pd.DataFrame:
    """These tables hold changes, so the state in a slot is each key's last row up to it."""
    found = None
    for rows in pieces(result, table, run, [*keys, *more], "slot", slot + 1, []):
        found = pd.concat([found, rows]).drop_duplicates(keys, keep="last")
    return found


def _draw_tracks(result: Result, run: int, ax: Axes, nodes: pd.DataFrame) -> list[tuple[str, Any]]:
    """The paths of a few nodes; those of all would hide the links."""
    wanted = [("node", "in", list(nodes.index[: 8 * MOST_TRACKS]))]
    rows = result.table("nodes", runs=run, columns=["node", "x", "y"], filters=wanted).dropna()
    tracks = [track[["x", "y"]].to_numpy() for _, track in rows.groupby("node")]
    moved = [track[:: -(-len(track) // 500)] for track in tracks if np.ptp(track, axis=0).any()][:MOST_TRACKS]
    if not moved:
        return []
    look: dict[str, Any] = {"color": style.COLOURS[2], "linewidth": 2, "alpha": 0.4}
    ax.add_collection(LineCollection(moved, gid="tracks", zorder=0.5, **look))
    return [(f"paths of {len(moved)} of the nodes", key(**look))]


def _draw_graph(
    ax: Axes, nodes: pd.DataFrame, pairs: pd.DataFrame, notes: list[str]
) -> list[tuple[str, Any]]:
    entries: list[tuple[str, Any]] = []
    if len(pairs) > MOST_LINES:
        notes.append(f"{MOST_LINES:,} of {len(pairs):,} pairs drawn")
        pairs = pairs.sample(MOST_LINES, random_state=0)
    width = float(np.clip(12 / np.sqrt(len(pairs) + 1), 0.1, 0.7))
    for state, colour in _STATES.items():
        if len(mine := pairs[pairs.state == state]):
            ends = np.stack([nodes.loc[mine[end], ["x", "y"]].to_numpy(float) for end in _PAIR], axis=1)
            dashes = "solid" if state == "link" else "dashed"
            lines = LineCollection(
                list(ends), color=colour, linewidth=width, linestyle=dashes, gid=state, zorder=1
            )
            lines.set_rasterized(len(ends) > 3000)
            ax.add_collection(lines)
            entries.append((state, key(color=colour, linewidth=0.8, linestyle=dashes)))
    size = float(np.clip(70 / np.sqrt(len(nodes)), 0.7, 5.5))
    for role, look in _ROLES.items():
        if len(mine := nodes[nodes.role == role]):
            dots = {"linestyle": "none", "markeredgewidth": 0, **look}
            ax.plot(mine.x, mine.y, markersize=size, gid=role, rasterized=len(mine) > 3000, **dots)
            entries.append(("sends and receives" if role == "both" else role, key(markersize=5, **dots)))
    named = nodes if len(nodes) <= MOST_NAMES else nodes[nodes.role == "receiver"]
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    for name, node in named.iterrows() if len(named) <= MOST_NAMES else ():
        label = ax.annotate(plain(name, 16), (node.x, node.y), (4, 4), textcoords="offset points", fontsize=7)
        label.set_bbox(backing)
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    return entries


def _draw_matrix(ax: Axes, nodes: pd.DataFrame, pairs: pd.DataFrame) -> list[tuple[str, Any]]:
    places = {}
    for role, other, axis in (("sender", "receiver", ax.xaxis), ("receiver", "sender", ax.yaxis)):
        ids = style.natural(nodes.index[nodes.role != other])
        places[role] = pd.Series(range(len(ids)), index=ids)
        every = max(1, -(-len(ids) // 15))
        axis.set_ticks(range(0, len(ids), every), [plain(name, 16) for name in ids[::every]])
    columns, rows = (max(len(places[role]), 1) for role in _PAIR)
    ax.set(xlabel="Sender", ylabel="Receiver", xlim=(-0.7, columns - 0.3), ylim=(rows - 0.3, -0.7))
    ax.tick_params("x", labelrotation=90)
    size, entries = float(np.clip(min(230 / columns, 150 / rows), 0.3, 9)), []
    for state, colour in {**_STATES, "link": style.COLOURS[0]}.items():
        mine = pairs[pairs.state == state]
        look: dict[str, Any] = {"marker": "s", "color": colour, "linestyle": "none", "markeredgewidth": 0}
        x, y = (mine[role].map(places[role]) for role in _PAIR)
        ax.plot(x, y, markersize=size, gid=state, rasterized=len(mine) > 3000, **look)
        if len(mine) or state == "link":
            entries.append((f"{state} ({len(mine):,})", key(markersize=5, **look)))
    return entries
