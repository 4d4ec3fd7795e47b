"""The tables of what was on the air: `tx` and `rx`."""

import numpy as np

from otasim.engine.bursts import Burst
from otasim.engine.round import Round
from otasim.simulation.rows import Rows


class AirRows:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._tx, self._rx = rows, rows.wants("tx"), rows.wants("rx")

    def add(self, burst: Burst, block: int, round: Round | None) -> None:
        if not self._tx and not self._rx:
            return
        cells, used = ({}, True) if round is None else _cells(burst, round)
        common = {
            "block": block,
            "pilot": round is None,
            **({} if round is None else {"round": round.number}),
        }
        if self._tx:
            sent = burst.sent.transpose(3, 0, 1, 2)
            self._add("tx", "sender", burst.slots.start, sent, sent != 0, cells, raw=False, **common)
        if self._rx:
            heard = burst.heard.transpose(3, 0, 1, 2)
            listened = np.empty(heard.shape, bool)
            listened[:] = np.array([each is not None for each in burst.decoders])[:, None, None] & used
            for receiver, slot in burst.interrupted.items():
                listened[slot - burst.slots.start :, receiver] = False
            self._add("rx", "receiver", burst.slots.start, heard, listened, cells, **common)

    def add_raw(self, sender: int, slot: int, symbols: np.ndarray, block: int) -> None:
        if self._tx:
            sent = symbols[:, None]
            self._add("tx", "sender", slot, sent, sent != 0, {}, sender, raw=True, pilot=False, block=block)

    def _add(
        self,
        table: str,
        role: str,
        start: int,
        symbols: np.ndarray,
        mask: np.ndarray,
        cells: dict[str, np.ndarray],
        first_node: int = 0,
        **columns: object,
    ) -> None:
        """`symbols` and `mask` are slots × nodes × subcarriers × antennas; `cells`, slots × subcarriers."""
        values = symbols[mask]
        if mask.shape[2:] == (1, 1):
            (row, node), subcarrier, antenna = mask[:, :, 0, 0].nonzero(), 0, 0
        else:
            row, node, subcarrier, antenna = mask.nonzero()  # type: ignore[assignment]
        self._rows.add(
            table,
            len(values),
            slot=row + start,
            subcarrier=subcarrier,
            re=values.real,
            im=values.imag,
            **{role: self._rows.ids[role][first_node:][node], f"{role}_antenna": antenna},
            **{
                name: each if isinstance(each, int) else each[row, subcarrier] for name, each in cells.items()
            },
            **columns,
        )


def _cells(burst: Burst, round: Round) -> tuple[dict, np.ndarray | bool]:
    """The design, element and symbol of each slot × subcarrier, and which of those carry a symbol."""
    plan, steps = round.plan, round.column + np.arange(len(burst.slots))
    if plan.width == 1 and round.column + len(steps) <= plan.length:
        return {"design": plan.decisions[0].number, "element": steps[:, None], "symbol": round.symbol}, True
    frame, column = np.divmod(steps, plan.length)
    design, element = (each[column] for each in plan.grid)
    symbol = round.symbol + frame[:, None] * plan.lanes + plan.lane
    used = (design >= 0) & (symbol < round.symbols)
    return {"design": design, "element": element, "symbol": symbol}, used[:, None, :, None]
