"""Where the nodes are and who hears whom, in the slots that a replay shows."""

from typing import Any

import numpy as np
import pandas as pd

from otasim.report import style
from otasim.report.network import MOST_LAID_OUT, graph_layout
from otasim.report.selection import NothingToDraw, columns_of, pieces
from otasim.traces.result import Result

MOST_NODES = 2000
MOST_PAIRS = 20_000

_STATES = pd.Index(["gone", "link", "interference"])


class Network:
    def __init__(self, result: Result, run: int) -> None:
        self._result, self._run = result, run
        joins = result.table("nodes", runs=run, filters=[("event", "==", "join")]).drop_duplicates("node")
        if joins.empty:
            raise NothingToDraw("no node was ever present")
        self.all_nodes, self._placed = len(joins), bool(joins.x.notna().all())
        joins = joins.set_index("node").loc[style.natural(joins.node)]
        if len(joins) > MOST_NODES:  # half of the room for each side, or more where the other leaves it
            turn = joins.sample(frac=1, random_state=0).groupby("role").cumcount()
            joins = joins[joins.index.isin(turn.sort_values(kind="stable").index[:MOST_NODES])]
        self.ids, self._roles = joins.index, joins.role
        self.senders, self.receivers = ((joins.role != other).sum() for other in ("receiver", "sender"))
        self.change_slots = np.unique(result.table("nodes", runs=run, columns=["slot"]).slot)
        self.bytes_for_a_change = 28 * len(joins) if self._placed else 0
        self.pairs_left_out = ""

    def number(self, ids: pd.Series) -> np.ndarray:
        """Each id's place among the nodes that are shown, or −1."""
        codes, names = pd.factorize(ids)
        return np.asarray(self.ids.get_indexer(names)[codes])

    def content(self, slots: np.ndarray) -> dict[str, Any]:
        """A node's `track` is slot, x, y for each change, with nulls once it has left. A pair is its
        sender, its receiver, and then slot, state for each change."""
        pairs, rows = self._pairs(slots), self._changes("nodes", slots, ["node"], ["event", "x", "y"])
        if self._placed:
            span = max(np.ptp(rows.x), np.ptp(rows.y)) or 1
            rows[["x", "y"]] = rows[["x", "y"]].round(max(3, 5 - int(np.floor(np.log10(span)))))
        else:
            rows[["x", "y"]] = self._layout(pairs).round(3)[rows.key]
        rows.loc[rows.event == "leave", ["x", "y"]] = np.inf
        tracks = _tracks(rows, ["x", "y"])
        nodes = [
            {
                "id": name,
                "role": role,
                "track": [None if each == np.inf else each for each in tracks.get(key, [])],
            }
            for key, (name, role) in enumerate(self._roles.items())
        ]
        return {"placed": self._placed, "nodes": nodes, "pairs": pairs}

    def _pairs(self, slots: np.ndarray) -> list[list[int]]:
        if "links" not in self._result.tables:
            return []
        tracks = _tracks(self._changes("links", slots, ["sender", "receiver"], ["state"]), ["state"])
        keys = list(tracks)
        if len(keys) > MOST_PAIRS:
            self.pairs_left_out = f"{MOST_PAIRS:,} of their {len(keys):,} pairs"
            keys = np.random.default_rng(0).choice(keys, MOST_PAIRS, replace=False).tolist()
        return [[*divmod(key, len(self.ids)), *tracks[key]] for key in keys]

    def _changes(self, table: str, slots: np.ndarray, ends: list[str], values: list[str]) -> pd.DataFrame:
        """For each node or pair, its last row before each of the slots, and under that slot."""
        optional = {"subcarrier", "sender_antenna", "receiver_antenna"} & set(columns_of(self._result, table))
        filters, found = [(name, "==", 0) for name in optional], []
        for rows in pieces(
            self._result, table, self._run, ["slot", *ends, *values], "slot", slots[-1] + 1, filters
        ):
            numbers = np.array([self.number(rows[end]) for end in ends])
            key = np.ravel_multi_index(tuple(numbers), [len(self.ids)] * len(ends), mode="clip")
            rows = rows[values].assign(key=key, slot=slots[np.searchsorted(slots, rows.slot)])
            rows = rows[(numbers >= 0).all(axis=0)]
            if table == "links":  # most rows are of a new gain alone
                codes, states = pd.factorize(rows.state)
                rows = rows.assign(state=_STATES.get_indexer(states)[codes])
                rows = rows[rows.state != rows.groupby("key").state.shift()]
            found.append(rows.drop_duplicates(["key", "slot"], keep="last"))
        return pd.concat(found, ignore_index=True).drop_duplicates(["key", "slot"], keep="last")

    def _layout(self, pairs: list[list[int]]) -> np.ndarray:
        """A drawing of the graph where nodes do both; else senders on a ring around the receivers."""
        roles = self._roles.to_numpy()
        if pairs and (roles == "both").any() and len(roles) <= MOST_LAID_OUT:
            return graph_layout(range(len(roles)), [(pair[0], pair[1]) for pair in pairs]).to_numpy()
        places, inner = np.zeros((len(roles), 2)), roles == "receiver"
        for ring, radius in ((~inner, 1), (inner, 0.66 * min(1, (inner.sum() - 1) / 4))):
            angles = 2 * np.pi * np.arange(ring.sum()) / max(ring.sum(), 1)
            places[ring] = radius * np.column_stack([np.sin(angles), np.cos(angles)])
        return places


def _tracks(rows: pd.DataFrame, values: list[str]) -> dict[int, list]:
    """For each key, slot and values one after another, where they differ from the row before."""
    rows = rows.sort_values(["key", "slot"])
    compared = rows[["key", *values]]
    rows = rows[(compared != compared.shift()).any(axis=1)]
    tracks: dict[int, list] = {}
    for key, *row in zip(*(rows[name].tolist() for name in ("key", "slot", *values)), strict=True):
        tracks.setdefault(key, []).extend(row)
    return tracks
