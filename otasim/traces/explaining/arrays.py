"""The rows of some rounds, laid out as arrays.

A *cell* is one slot on one subcarrier. It carries one element of one design, for one *symbol* of one round.
"""

import numpy as np

from otasim.traces.explaining.gains import GainHistory
from otasim.traces.explaining.reading import Columns, Rounds, RunReader, take

_SHIFT = 32


def key(first: np.ndarray, second: np.ndarray | int) -> np.ndarray:
    return np.asarray((first << _SHIFT) + second)


def find(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The places of `wanted` in sorted `keys`; −1 for one that is not there."""
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1) if len(keys) else places


class Arrays:
    def __init__(self, rounds: Rounds, reader: RunReader, history: GainHistory) -> None:
        samples, csi = rounds.samples, rounds.csi
        self.symbols = np.unique(key(samples["round"], samples["symbol"]))
        rx = take(rounds.rx, find(self.symbols, key(rounds.rx["round"], rounds.rx["symbol"])) >= 0)
        self._slots = np.unique(
            np.concatenate([[rounds.estimates["slot"].max()], rx["slot"], csi["measured_slot"]])
        )
        links = history.holding(self._slots)
        self._rows_held = len(links["slot"]) + len(rounds.rx["slot"]) + len(rounds.tx["slot"])
        self.senders, self.receivers = (len(reader.ids[role]) for role in ("sender", "receiver"))
        self._antennas = {
            role: 1 + max(int(rows[f"{role}_antenna"].max(initial=0)) for rows in tables)
            for role, tables in (
                ("sender", (links, csi, rounds.tx, rounds.precoders)),
                ("receiver", (links, csi, rx, rounds.decoders)),
            )
        }
        self._pairs = np.unique(np.concatenate([np.unique(_pair(rows)) for rows in (links, csi)]))
        self.receiver, self.sender = np.divmod(self._pairs, 1 << _SHIFT)  # of each pair, by receiver

        self._cells, first = np.unique(self._cell(rx), return_index=True)
        cells = take(rx, first)
        self.symbol = find(self.symbols, key(cells["round"], cells["symbol"]))  # of each cell
        self.data = np.zeros((len(self.symbols), self.senders), complex)  # symbols × senders
        self.data[find(self.symbols, key(samples["round"], samples["symbol"])), samples["sender"]] = samples[
            "value"
        ]
        self._air(rounds.tx, rx)
        self._designs(rounds, cells)
        self._true_gains(links, cells)
        self._estimates(csi, cells)
        self._weights(csi, rounds.openings)

    @property
    def size(self) -> int:
        """How many numbers these rounds take, more or less."""
        held = sum(each.size for each in vars(self).values() if isinstance(each, np.ndarray))
        return int(held + 5 * self.weight.size + 8 * self._rows_held)

    def _cell(self, rows: Columns) -> np.ndarray:
        return key(find(self._slots, rows["slot"]), rows["subcarrier"])

    def _by_node(self, count: int, places: np.ndarray, rows: Columns, role: str) -> np.ndarray:
        """count × nodes × antennas. Rows at the same place add up, and those at −1 are left out."""
        nodes = self.senders if role == "sender" else self.receivers
        found = np.zeros((count + 1, nodes, self._antennas[role]), complex)
        np.add.at(found, (places, rows[role], rows[f"{role}_antenna"]), rows["value"])
        return found[:-1]

    def _air(self, tx: Columns, rx: Columns) -> None:
        """`sent`, `raw` and `heard`: cells × nodes × antennas."""
        count, cell = len(self._cells), find(self._cells, self._cell(tx))
        self.sent = self._by_node(count, np.where(tx["raw"], -1, cell), tx, "sender")
        self.raw = (
            self._by_node(count, np.where(tx["raw"], cell, -1), tx, "sender") if tx["raw"].any() else None
        )
        self.heard = self._by_node(count, find(self._cells, self._cell(rx)), rx, "receiver")

    def _designs(self, rounds: Rounds, cells: Columns) -> None:
        """`precoders` and `decoders`: cells × nodes × antennas."""
        elements, element = np.unique(key(cells["design"], cells["element"]), return_inverse=True)
        self.precoders, self.decoders = (
            self._by_node(len(elements), find(elements, key(rows["design"], rows["element"])), rows, role)[
                element
            ]
            for rows, role in ((rounds.precoders, "sender"), (rounds.decoders, "receiver"))
        )

    def _true_gains(self, links: Columns, cells: Columns) -> None:
        """`gains`: epochs × subcarriers × pairs × antennas × antennas. In an epoch no gain changes."""
        subcarriers, self.subcarrier = np.unique(cells["subcarrier"], return_inverse=True)  # of each cell
        changes = np.unique(np.append(links["since"], 0))
        self._epochs = np.searchsorted(changes, np.arange(len(self._slots)), "right") - 1
        self.epoch = self._epochs[find(self._slots, cells["slot"])]  # of each cell
        shape = (len(changes), len(subcarriers) + 1, len(self._pairs), *self._antennas.values())
        latest = np.zeros(shape, np.int64)  # the row that holds, from 1
        place = (
            self._epochs[links["since"]],
            find(subcarriers, links["subcarrier"]),
            find(self._pairs, _pair(links)),
            links["sender_antenna"],
            links["receiver_antenna"],
        )
        np.maximum.at(latest, place, np.arange(len(links["slot"])) + 1)
        latest = np.maximum.accumulate(latest[:, :-1], axis=0)
        self.gains = np.append(0, links["value"])[latest]
        self.in_range = np.append(0, links["state"])[latest[..., 0, 0]] > 0

    def _estimates(self, csi: Columns, cells: Columns) -> None:
        """`estimates`: sets × pairs × antennas × antennas, a set being for a design or for one element."""
        sets, row_set = np.unique(key(csi["design"], csi["element"] + 1), return_inverse=True)
        own = find(sets, key(cells["design"], cells["element"] + 1))
        self.estimate = np.where(own >= 0, own, find(sets, key(cells["design"], 0)))  # of each cell
        # The last set is empty, for a design that had no pair of these receivers.
        self.estimates = np.zeros((len(sets) + 1, len(self._pairs), *self._antennas.values()), complex)
        place = (row_set, find(self._pairs, _pair(csi)), csi["sender_antenna"])
        self.estimates[(*place, csi["receiver_antenna"])] = csi["value"]
        self.measured_in = np.full(self.estimates.shape[:3], -1)  # the epoch; −1 for a pair that was unheard
        self.measured_in[place] = self._epochs[find(self._slots, csi["measured_slot"])]

    def _weights(self, csi: Columns, rx: Columns) -> None:
        """`weight` and `wanted`: symbols × pairs. A round keeps those of the design on which it began."""
        rounds, round = np.unique(self.symbols >> _SHIFT, return_inverse=True)
        designs, design = np.unique(csi["design"], return_inverse=True)
        weight, wanted = (np.zeros((len(designs) + 1, len(self._pairs)), kind) for kind in (float, bool))
        place = design, find(self._pairs, _pair(csi))
        weight[place], wanted[place] = csi["weight"], csi["linked"]
        first = np.full(len(rounds) + 1, np.iinfo(np.int64).max)
        np.minimum.at(first, find(rounds, rx["round"]), rx["design"])
        of_symbol = find(designs, first[round])
        self.weight, self.wanted = weight[of_symbol], wanted[of_symbol]


def _pair(rows: Columns) -> np.ndarray:
    return key(rows["receiver"], rows["sender"])
