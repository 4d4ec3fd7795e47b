"""An array with a gain for every pair, into a `ChannelTrace`."""

import re
from collections.abc import Sequence

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, warn
from otasim.readers.channel.trace import BYTES_PER_ROW, GONE, INTERFERENCE, LINK
from otasim.readers.doubts import Ambiguous
from otasim.readers.ids import index_ids
from otasim.readers.numbers import MOST_VALUE
from otasim.readers.records import ChannelTrace
from otasim.readers.source import Source

AXES = ("step", "sender", "receiver", "sender_antenna", "receiver_antenna", "subcarrier")
_SIONNA = ["receiver", "receiver_antenna", "sender", "sender_antenna", "step", "subcarrier"]
_LIKELY = {
    1: {"the senders of one receiver": ["sender"]},
    2: {"a row for each sender": ["sender", "receiver"]},
    3: {
        "a matrix for each step": ["step", "sender", "receiver"],
        "time last": ["sender", "receiver", "step"],
        "frequency last": ["sender", "receiver", "subcarrier"],
    },
    4: {
        "over time and frequency": ["step", "sender", "receiver", "subcarrier"],
        "with antennas": ["sender", "receiver", "sender_antenna", "receiver_antenna"],
    },
    5: {"with antennas, over time": list(AXES[:5]), "with antennas, over frequency": list(AXES[1:])},
    6: {"as Sionna saves it": _SIONNA, "time first": list(AXES)},
}
_RECEIVER = re.compile(r"(?:r|rx|receiver)[ _]?\d+", re.IGNORECASE)

Labels = Sequence[Sequence[str] | None]


def from_array(
    source: Source,
    name: str,
    gains: np.ndarray,
    links: np.ndarray | None = None,
    slots: np.ndarray | None = None,
    labels: Labels = (None, None),
) -> ChannelTrace:
    """`links` is a mask, `slots` has each step's start, and `labels` the ids along the first two axes."""
    path, what = source.path, f"{source.path}: {name} has the shape {gains.shape}"
    if source.run:
        raise InputError(f"{path} has no column of runs; remove channel.run")
    if not gains.size or gains.dtype.kind not in "iufc":
        raise InputError(f"{what} and holds {gains.dtype.name}; it must hold numbers")
    axes, shape = _axes(source, name, gains.shape, what, labels), gains.shape
    limits.check_memory(f"reading {path}", 64 * gains.size, "use a shorter trace")
    with np.errstate(all="ignore"):
        gains = _in_order(gains.astype(complex, copy=False), axes)
        if (bad := ~(np.abs(gains) <= MOST_VALUE)).any():
            raise InputError(
                f"{path}: {name} holds {gains[bad][0]}; each must be finite and at most {MOST_VALUE:g}"
            )
    source.facts["axes"] = ", ".join(f"{axis} {gains.shape[AXES.index(axis)]}" for axis in axes)
    limits.check(f"nodes in {path}", sum(gains.shape[1:3]), limits.NODES)
    limits.check(f"antennas by channel.axes ({what})", max(gains.shape[3:5]), limits.ANTENNAS)
    if not gains.imag.any() and gains.real.max() <= 0 and gains.real.min() < -20:
        warn(f"{path}: the gains are all negative, as levels in dB are, but they are taken as amplitudes")
    states = _states(source, gains, links, axes, shape)
    slots = _slots(source, len(gains), slots, "step" in axes)
    latest = np.r_[np.diff(slots) > 0, True]
    gains, states, slots = (
        (gains, states, slots) if latest.all() else (gains[latest], states[latest], slots[latest])
    )
    heard = states != GONE
    limits.check(f"links in {path}", heard.any(axis=0).sum(), limits.LINKS)
    if not heard.any():
        raise InputError(f"{path}: every gain is 0 and no pair is a link")
    heard[1:] |= heard[:-1].copy()  # a pair that goes needs a row that says so
    heard = np.broadcast_to(heard[..., None, None], gains.shape[:5])
    limits.check_memory(f"reading {path}", (rows := heard.sum()) * BYTES_PER_ROW / 2, "use a shorter trace")

    def along(axis: int, values: np.ndarray) -> np.ndarray:
        """Each row's value, from one for each place on an axis."""
        if len(values) == 1 and not values[0]:
            return np.zeros(rows, values.dtype)  # which takes no memory until it is written to
        return np.asarray(np.broadcast_to(values.reshape(-1, *(1,) * (4 - axis)), heard.shape)[heard])

    named = dict(zip(axes, labels, strict=False))
    (senders, sender_place), (receivers, receiver_place) = (
        index_ids(named.get(role) or [f"{role[0]}{number}" for number in range(count)], path)
        for role, count in zip(AXES[1:3], gains.shape[1:3], strict=True)
    )
    return ChannelTrace(
        senders=senders,
        receivers=receivers,
        slot=along(0, slots),
        sender=along(1, sender_place),
        receiver=along(2, receiver_place),
        sender_antenna=along(3, np.arange(gains.shape[3])),
        receiver_antenna=along(4, np.arange(gains.shape[4])),
        gain=(gains if gains.shape[5] > 1 else gains[..., 0])[heard],
        state=np.broadcast_to(states[..., None, None], heard.shape)[heard],
    )


def _axes(source: Source, name: str, shape: tuple[int, ...], what: str, labels: Labels) -> Sequence[str]:
    from_matlab = source.facts.get("format") == "mat"
    if axes := source.axes:
        if len(set(axes) & set(AXES)) < len(axes):
            raise InputError(f"{what}, and channel.axes must name each axis once, out of {some(AXES, 6)}")
        # MATLAB drops the last axes where their length is 1.
        if len(axes) == len(shape) or (from_matlab and len(axes) > len(shape)):
            return axes
        raise InputError(
            f"{what}, with {len(shape)} axes, but channel.axes names {len(axes)}: {some(axes, 6)}"
        )
    if len(shape) not in _LIKELY:
        raise InputError(f"{what}; it must have 1 to 6 axes, out of {some(AXES, 6)}")
    choices = {meaning: {"axes": axes} for meaning, axes in _LIKELY[len(shape)].items()}
    if len(shape) not in (2, 3) or (len(shape) == 3 and from_matlab):
        raise Ambiguous(f"{what}, and nothing says what its axes are, which may come in any order", choices)
    if len(shape) == 3 and name != "gains":
        source.doubt(f"{what}, which is taken as steps × senders × receivers", choices)
    lone_row = len(shape) == 2 and shape[0] == 1 < shape[1] and name != "gains"
    if lone_row or (labels[0] and all(map(_RECEIVER.fullmatch, labels[0]))):
        rows = {
            "a row for each receiver": ["receiver", "sender"],
            "a row for each sender": ["sender", "receiver"],
        }
        source.doubt(
            f"{what}, and a row is taken as a sender, though it looks like a receiver",
            {meaning: {"axes": axes} for meaning, axes in rows.items()},
        )
    return AXES[3 - len(shape) : 3]


def _in_order(array: np.ndarray, axes: Sequence[str]) -> np.ndarray:
    """The array with all of AXES, in that order."""
    every = [*axes, *(axis for axis in AXES if axis not in axes)]
    return array.reshape(array.shape + (1,) * (6 - array.ndim)).transpose(
        [every.index(axis) for axis in AXES]
    )


def _states(
    source: Source, gains: np.ndarray, links: np.ndarray | None, axes: Sequence[str], shape: tuple[int, ...]
) -> np.ndarray:
    """steps × senders × receivers."""
    audible = np.asarray(gains.any(axis=(3, 4, 5)))
    if links is None:
        links = np.asarray(audible.any(axis=0))
    else:
        ends = [axis for axis in axes if axis in ("sender", "receiver")]
        pairs = tuple(gains.shape[AXES.index(axis)] for axis in ends)
        if (
            links.shape not in (shape, pairs)
            or links.dtype.kind not in "biuf"
            or not np.isin(links, (0, 1)).all()
        ):
            raise InputError(
                f"{source.path}: links must be true or false for each pair, in the shape {pairs}"
            )
        links = np.asarray(_in_order(links, axes if links.shape == shape else ends).any(axis=(3, 4, 5)))
    return np.where(links, np.int8(LINK), np.where(audible, np.int8(INTERFERENCE), np.int8(GONE)))


def _slots(source: Source, steps: int, slots: np.ndarray | None, has_steps: bool) -> np.ndarray:
    if slots is not None:
        if len(slots) != steps or (np.diff(slots) <= 0).any():
            raise InputError(f"{source.path}: time or slot must rise, one for each of {steps} matrices")
        return slots
    if source.step_seconds is None:
        return np.arange(steps)
    length = source.step_seconds / source.slot_seconds
    limits.check(f"slots in {source.path}", length * steps, limits.SLOTS)
    if not has_steps:
        warn(f'channel.step_seconds has no effect, as {source.path} has no axis "step"')
    elif length < 1 - 1e-9:
        warn(f"{source.path}: a step is shorter than a slot, so only the latest step of each slot is used")
    return np.rint(np.arange(steps) * length).astype(np.int64)
