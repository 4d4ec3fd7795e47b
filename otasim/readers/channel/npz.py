"""NumPy's NPZ: an array for each column, or a dense array of gains. Nothing is unpickled."""

import zipfile
from pathlib import Path

import numpy as np

from otasim import limits
from otasim.errors import InputError
from otasim.readers.channel.arrays import Arrays, Coded, coded
from otasim.readers.channel.trace import (
    BYTES_PER_ROW,
    GONE,
    INTERFERENCE,
    LAYOUT,
    LINK,
    make_trace,
    read_slots,
)
from otasim.readers.numbers import MOST_VALUE
from otasim.readers.records import ChannelTrace

SIGNATURE = b"PK\x03\x04"


def read(path: Path, slot_seconds: float, run: int | None) -> ChannelTrace:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name[:-4]: name for name in archive.namelist() if name.endswith(".npy")}
            if not members:
                raise InputError(f"{path} is a zip archive or a spreadsheet (xlsx); save the table as CSV")
            dense = "gains" in members
            names: dict[str, str]
            if dense:
                names = {name: name for name in ("gains", "links", "slot", "time") if name in members}
            else:
                headings = list(members)
                names = {role: headings[at] for role, at in LAYOUT.require(headings, str(path)).items()}
            size = sum(archive.getinfo(members[name]).file_size for name in names.values())
            limits.check(f"bytes in {path}, unzipped", size, limits.FILE_BYTES)
            limits.check_memory(f"reading {path}", 4 * size, "use a shorter trace")
            arrays = {role: _load(path, archive, members[name]) for role, name in names.items()}
    except InputError:
        raise
    except Exception as error:  # zipfile, its decompressors and NumPy's header parser each have their own
        raise InputError(f"{path} is not a readable NPZ file: {str(error)[:200]!r}") from None
    if not dense:
        return make_trace(_columns(path, names, arrays), slot_seconds, run)
    if run:
        raise InputError(f"{path} has no column of runs; remove channel.run")
    return _from_dense(path, arrays, slot_seconds)


def _load(path: Path, archive: zipfile.ZipFile, member: str) -> np.ndarray:
    with archive.open(member) as stream:
        old = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(stream)
    if dtype.kind not in "biufcSU" or not dtype.itemsize:
        raise InputError(
            f"{path}: {member[:-4]} holds {dtype.name} values, and nothing is unpickled; "
            "save numbers, or text with astype(str)"
        )
    if np.prod(shape, dtype=object) * dtype.itemsize > archive.getinfo(member).file_size:
        raise InputError(f"{path}: {member[:-4]} is cut short")
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def _columns(path: Path, names: dict[str, str], arrays: dict[str, np.ndarray]) -> Arrays:
    columns: dict[str, np.ndarray | Coded] = {}
    for role, array in arrays.items():
        if array.ndim != 1 or array.dtype.kind == "c":
            raise InputError(f"{path}: {names[role]} must be one row of real numbers or of text")
        limits.check_memory(f"reading {path}", len(array) * BYTES_PER_ROW, "use a shorter trace")
        if array.dtype.kind == "U" and (array.view(array.dtype.byteorder + "u4") > 0x10FFFF).any():
            raise InputError(f"{path}: the text of {names[role]} is damaged")
        columns[role] = coded(array) if array.dtype.kind in "SU" else array
    return Arrays(path, names, columns)


def _from_dense(path: Path, arrays: dict[str, np.ndarray], slot_seconds: float) -> ChannelTrace:
    gains, links = arrays.pop("gains"), arrays.pop("links", None)
    if gains.ndim not in (2, 3) or not gains.size or gains.dtype.kind not in "iufc":
        raise InputError(
            f"{path}: gains has the shape {gains.shape} and holds {gains.dtype.name}; it must be numbers, "
            "senders × receivers or slots × senders × receivers"
        )
    limits.check(f"nodes in {path}", sum(gains.shape[-2:]), limits.NODES)
    limits.check_memory(f"reading {path}", 48 * gains.size, "use a shorter trace")
    with np.errstate(all="ignore"):
        gains = gains.astype(complex).reshape(-1, *gains.shape[-2:])
        if (bad := ~(np.abs(gains) <= MOST_VALUE)).any():
            raise InputError(
                f"{path}: gains holds {gains[bad][0]}; each must be finite and at most {MOST_VALUE:g}"
            )
        if links is None:
            links = np.asarray(gains.any(axis=0))
        elif (
            links.shape not in (gains.shape, gains.shape[1:])
            or links.dtype.kind not in "biuf"
            or not np.isin(links, (0, 1)).all()
        ):
            raise InputError(
                f"{path}: links must be true or false for each pair, in the shape {gains.shape[1:]}"
            )
    states = np.where(links != 0, np.int8(LINK), np.where(gains != 0, np.int8(INTERFERENCE), np.int8(GONE)))
    heard = states != GONE
    limits.check(f"links in {path}", heard.any(axis=0).sum(), limits.LINKS)
    if not heard.any():
        raise InputError(f"{path}: every gain is 0 and no pair is a link")
    heard[1:] |= heard[:-1].copy()  # a pair that goes needs a row that says so
    limits.check_memory(f"reading {path}", heard.sum() * BYTES_PER_ROW / 2, "use a shorter trace")
    layer, sender, receiver = np.nonzero(heard)
    return ChannelTrace(
        senders=tuple(f"s{number}" for number in range(gains.shape[1])),
        receivers=tuple(f"r{number}" for number in range(gains.shape[2])),
        slot=_layer_slots(path, arrays, len(gains), slot_seconds)[layer],
        sender=sender,
        receiver=receiver,
        sender_antenna=np.zeros_like(layer),
        receiver_antenna=np.zeros_like(layer),
        gain=gains[heard],
        state=states[heard],
    )


def _layer_slots(path: Path, arrays: dict[str, np.ndarray], layers: int, slot_seconds: float) -> np.ndarray:
    """The slot of each matrix of gains: 0, 1, 2 and so on, unless there is an array of slots or times."""
    if not arrays:
        return np.arange(layers)
    columns = _columns(path, {role: role for role in arrays}, arrays)
    if len(columns) != layers or (np.diff(slots := read_slots(columns, slot_seconds)[0]) <= 0).any():
        raise InputError(f"{path}: {next(iter(arrays))} must rise, one for each of {layers} matrices")
    return slots
