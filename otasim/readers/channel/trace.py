"""Columns of gains, into a `ChannelTrace`."""

from pathlib import Path

import numpy as np

from otasim import limits
from otasim.errors import InputError, some
from otasim.readers.columns import Columns, Layout
from otasim.readers.numbers import MOST_VALUE
from otasim.readers.records import ChannelTrace
from otasim.readers.times import TIME_NAMES, read_seconds

GONE, INTERFERENCE, LINK = 0, 1, 2
_STATES = {"gone": GONE, "interference": INTERFERENCE, "link": LINK, "": LINK}
BYTES_PER_ROW = 250  # at the peak, while the rows are sorted

LAYOUT = Layout(
    names={
        "slot": ("slot",),
        "time": TIME_NAMES,
        "sender": ("sender", "tx", "transmitter", "source", "src", "from"),
        "receiver": ("receiver", "rx", "target", "destination", "dst", "to"),
        "re": ("re", "real", "gain_re", "h_re"),
        "im": ("im", "imag", "imaginary", "gain_im", "h_im"),
        "state": ("state",),
        "sender_antenna": ("sender_antenna", "tx_antenna"),
        "receiver_antenna": ("receiver_antenna", "rx_antenna"),
        "mean_power": ("mean_power",),
        "run": ("run",),
    },
    needs=[("sender", "receiver", "re", "im")],
    numeric=["slot", "time", "re", "im", "mean_power"],
    orders=[("slot", "sender", "receiver", "re", "im"), ("sender", "receiver", "re", "im")],
    advice="a channel trace has the columns slot (or time), sender, receiver, re and im",
)


def make_trace(columns: Columns, slot_seconds: float, run: int | None) -> ChannelTrace:
    if "run" in columns:
        runs = columns.counts("run", limits.SLOTS)
        columns.keep(runs == choose_run(columns.path, set(np.unique(runs).tolist()), run))
    elif run:
        raise InputError(f"{columns.path} has no column of runs; remove channel.run")
    if not len(columns):
        raise InputError(f"{columns.path} has no rows of data")
    (senders, sender), (receivers, receiver) = columns.ids("sender"), columns.ids("receiver")
    pair = sender * len(receivers) + receiver
    if len(pair) > limits.LINKS:
        limits.check(f"links in {columns.path}", len(np.unique(pair)), limits.LINKS)
    antennas = [
        columns.counts(role, limits.ANTENNAS - 1) if role in columns else np.zeros(len(columns), np.int64)
        for role in ("sender_antenna", "receiver_antenna")
    ]
    slot, moment = read_slots(columns, slot_seconds)
    state = _states(columns)
    gain = np.empty(len(columns), complex)
    gain.real, gain.imag = (
        columns.numbers(role, MOST_VALUE, optional=state == GONE) for role in ("re", "im")
    )
    gain[state == GONE] = 0
    power = _mean_power(columns, state)
    path = (pair * limits.ANTENNAS + antennas[0]) * limits.ANTENNAS + antennas[1]
    rows = _last_in_slot(columns, slot, path, moment, [gain, state] + ([] if power is None else [power]))
    return ChannelTrace(
        senders=senders,
        receivers=receivers,
        slot=slot[rows],
        sender=sender[rows],
        receiver=receiver[rows],
        sender_antenna=antennas[0][rows],
        receiver_antenna=antennas[1][rows],
        gain=gain[rows],
        state=state[rows],
        mean_power=None if power is None else power[rows],
    )


def choose_run(path: Path, runs: set[int], run: int | None) -> int:
    if run is None and len(runs) > 1:
        raise InputError(f"{path} holds several runs ({some(sorted(runs))}); choose one with channel.run")
    if run is not None and runs and run not in runs:
        raise InputError(f"channel.run is {run}, but the runs in {path} are {some(sorted(runs))}")
    return min(runs, default=0) if run is None else run


def read_slots(columns: Columns, slot_seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's slot, and its exact time in any unit."""
    if "slot" in columns or "time" not in columns:
        slot = columns.counts("slot", limits.SLOTS) if "slot" in columns else np.zeros(len(columns), np.int64)
        return slot, slot
    seconds = read_seconds(columns, "time")
    columns.refuse(seconds < 0, "time", "it must not be negative")
    columns.refuse(
        seconds > limits.SLOTS * slot_seconds, "time", f"that is past the limit of {limits.SLOTS:,} slots"
    )
    return np.rint(seconds / slot_seconds).astype(np.int64), seconds


def _states(columns: Columns) -> np.ndarray:
    if "state" not in columns:
        return np.full(len(columns), LINK, np.int8)
    words, index = columns.words("state")
    state = np.array([_STATES.get(word.strip().lower(), -1) for word in words], np.int8)[index]
    columns.refuse(state < 0, "state", 'it must be "link", "interference" or "gone"')
    return state


def _mean_power(columns: Columns, state: np.ndarray) -> np.ndarray | None:
    if "mean_power" not in columns or np.isnan(columns.floats("mean_power")).all():
        return None
    power = np.nan_to_num(columns.numbers("mean_power", MOST_VALUE**2, optional=state == GONE))
    columns.refuse(power < 0, "mean_power", "it must not be negative, and it is not in dB")
    return power


def _last_in_slot(
    columns: Columns, slot: np.ndarray, path: np.ndarray, moment: np.ndarray, values: list[np.ndarray]
) -> np.ndarray:
    """The rows to keep, by slot and then path (a pair of antennas). In a slot, the latest holds."""
    order = np.lexsort((moment, path, slot))
    same = (np.diff(slot[order]) == 0) & (np.diff(path[order]) == 0)
    earlier, later = order[:-1][same], order[1:][same]
    clash = (moment[earlier] == moment[later]) & np.any(
        [value[earlier] != value[later] for value in values], axis=0
    )
    if clash.any():
        row = int(later[clash.argmax()])
        raise InputError(
            f"{columns.where(row)}: an earlier row gives this sender and receiver another gain in slot "
            f"{slot[row]}; remove one, or tell them apart by slot, run, sender_antenna or receiver_antenna"
        )
    return order[np.r_[~same, True]]
