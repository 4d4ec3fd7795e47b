"""A table of gains, into a `ChannelTrace`."""

from pathlib import Path

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers.layout import Layout
from otasim.readers.numbers import MOST_VALUE
from otasim.readers.records import ChannelTrace
from otasim.readers.table import Table
from otasim.readers.times import TIME_NAMES, UNIX_TIME_FROM, read_seconds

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
        "subcarrier": ("subcarrier",),
        "run": ("run",),
    },
    needs=[("sender", "receiver", "re", "im")],
    numeric=["slot", "time", "re", "im", "mean_power"],
    orders=[("slot", "sender", "receiver", "re", "im"), ("sender", "receiver", "re", "im")],
    advice="a channel trace has the columns slot (or time), sender, receiver, re and im",
)


def make_trace(table: Table) -> ChannelTrace:
    table.describe()
    run = table.source.run
    for key in ("axes", "array", "step_seconds"):
        if getattr(table.source, key):
            warn(f"channel.{key} has no effect, as {table.path} has a row for each pair")
    if "run" in table:
        runs = table.counts("run", limits.SLOTS)
        table.keep(runs == choose_run(table.path, set(np.unique(runs).tolist()), run))
    elif run:
        raise InputError(f"{table.path} has no column of runs; remove channel.run")
    if not len(table):
        raise InputError(f"{table.path} has no rows of data")
    (senders, sender), (receivers, receiver) = table.ids("sender"), table.ids("receiver")
    pair = sender * len(receivers) + receiver
    if len(pair) > limits.LINKS:
        limits.check(f"links in {table.path}", len(np.unique(pair)), limits.LINKS)
    antennas = [
        table.counts(role, limits.ANTENNAS - 1) if role in table else np.zeros(len(table), np.int64)
        for role in ("sender_antenna", "receiver_antenna")
    ]
    slot, moment = read_slots(table)
    state = _states(table)
    gain = np.empty(len(table), complex)
    gain.real, gain.imag = (table.numbers(role, MOST_VALUE, optional=state == GONE) for role in ("re", "im"))
    gain[state == GONE] = 0
    power = _mean_power(table, state)
    path = (pair * limits.ANTENNAS + antennas[0]) * limits.ANTENNAS + antennas[1]
    carrier = table.counts("subcarrier", 2**16 - 1) if "subcarrier" in table else np.zeros_like(slot)
    count, values = int(carrier.max()) + 1, [gain, state] + ([] if power is None else [power])
    rows = _last_in_slot(table, slot, path * count + carrier, moment, values)
    gain = gain[rows]
    if count > 1:
        rows, gain = _across_subcarriers(table, rows, [slot, path], carrier, state, gain)
    return ChannelTrace(
        senders=senders,
        receivers=receivers,
        slot=slot[rows],
        sender=sender[rows],
        receiver=receiver[rows],
        sender_antenna=antennas[0][rows],
        receiver_antenna=antennas[1][rows],
        gain=gain,
        state=state[rows],
        mean_power=None if power is None else power[rows],
    )


def choose_run(path: Path, runs: set[int], run: int | None) -> int:
    if run is None and len(runs) > 1:
        raise InputError(f"{path} holds several runs ({some(sorted(runs))}); choose one with channel.run")
    if run is not None and runs and run not in runs:
        raise InputError(f"channel.run is {run}, but the runs in {path} are {some(sorted(runs))}")
    return min(runs, default=0) if run is None else run


def read_slots(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's slot, and its exact time in any unit."""
    if "slot" in table or "time" not in table:
        slot = table.counts("slot", limits.SLOTS) if "slot" in table else np.zeros(len(table), np.int64)
        return slot, slot
    seconds, slot_seconds = read_seconds(table, "time"), table.source.slot_seconds
    if seconds.min() >= UNIX_TIME_FROM:
        warn(
            f"{table.path}: the times start at {seconds.min():.0f} s, which is taken as the start of the run"
        )
        seconds = seconds - seconds.min()
    table.refuse(seconds < 0, "time", "it must not be negative")
    table.refuse(
        seconds > limits.SLOTS * slot_seconds, "time", f"that is past the limit of {limits.SLOTS:,} slots"
    )
    return np.rint(seconds / slot_seconds).astype(np.int64), seconds


def _states(table: Table) -> np.ndarray:
    if "state" not in table:
        return np.full(len(table), LINK, np.int8)
    words, index = table.words("state")
    state = np.array([_STATES.get(word.strip().lower(), -1) for word in words], np.int8)[index]
    table.refuse(state < 0, "state", 'it must be "link", "interference" or "gone"')
    return state


def _mean_power(table: Table, state: np.ndarray) -> np.ndarray | None:
    if "mean_power" not in table or np.isnan(table.floats("mean_power")).all():
        return None
    power = np.nan_to_num(table.numbers("mean_power", MOST_VALUE**2, optional=state == GONE))
    table.refuse(power < 0, "mean_power", "it must not be negative, and it is not in dB")
    return power


def _last_in_slot(
    table: Table, slot: np.ndarray, path: np.ndarray, moment: np.ndarray, values: list[np.ndarray]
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
            f"{table.where(row)}: an earlier row gives this sender and receiver another gain in slot "
            f"{slot[row]}; remove one, or tell them apart by slot, run, sender_antenna or receiver_antenna"
        )
    return order[np.r_[~same, True]]


def _across_subcarriers(
    table: Table,
    rows: np.ndarray,
    keys: list[np.ndarray],
    carrier: np.ndarray,
    state: np.ndarray,
    gain: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """One of the sorted rows for each slot and pair of antennas, and its gains on all the subcarriers."""
    starts = np.r_[True, np.any([np.diff(key[rows]) != 0 for key in keys], axis=0)]
    group, first, count = np.cumsum(starts) - 1, rows[starts], int(carrier.max()) + 1
    lacking = (np.bincount(group) < count) & (state[first] != GONE)
    bad = np.zeros(len(table), bool)
    bad[rows] = lacking[group] | (state[rows] != state[first][group])
    table.refuse(
        bad, "subcarrier", f"the pair needs a row in this slot for each of {count}, all in one state"
    )
    limits.check_memory(f"reading {table.path}", 16 * count * len(first), "use a shorter trace")
    gains = np.zeros((len(first), count), complex)
    gains[group, carrier[rows]] = gain
    return first, gains
