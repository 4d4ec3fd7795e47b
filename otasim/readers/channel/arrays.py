"""NumPy's .npy and .npz, and MATLAB's .mat. Nothing is unpickled, and each array is measured first."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np

from otasim import limits
from otasim.errors import InputError, some
from otasim.readers.channel import matlab
from otasim.readers.channel.dense import from_array
from otasim.readers.channel.trace import BYTES_PER_ROW, LAYOUT, make_trace, read_slots
from otasim.readers.records import ChannelTrace
from otasim.readers.source import Source, quote
from otasim.readers.table import Column, Table, coded
from otasim.readers.workbook import damage_reported
from otasim.text import byte_chunks

Shapes = dict[str, tuple[int, ...]]
Load = Callable[[str], np.ndarray]
_COMPANIONS: tuple[str, ...] = ("links", "slot", "time")


def read_npy(source: Source) -> ChannelTrace:
    content = io.BytesIO(b"".join(byte_chunks(source.path)))
    with damage_reported(source.path, "NPY"):
        gains = _load(source, "the array", content, content.getbuffer().nbytes)
    return from_array(source, "the array", gains)


def read_npz(source: Source) -> ChannelTrace:
    with _archive(source) as archive:
        members = {each.filename[:-4]: each for each in archive.infolist() if each.filename.endswith(".npy")}
        shapes = {name: _header(archive.open(member))[0] for name, member in members.items()}
    if not members:
        raise InputError(f"{source.path} is a zip archive without arrays; unpack it")

    def load(name: str) -> np.ndarray:
        with _archive(source) as archive, archive.open(members[name].filename) as stream:
            return _load(source, name, stream, members[name].file_size)

    return _from_arrays(source, shapes, load)


def read_mat(source: Source) -> ChannelTrace:
    return _from_arrays(source, matlab.shapes(source), partial(matlab.load, source))


@contextmanager
def _archive(source: Source) -> Iterator[zipfile.ZipFile]:
    with damage_reported(source.path, "NPZ"), zipfile.ZipFile(source.path) as archive:
        yield archive


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    form = np.lib.format
    old = form.read_magic(stream) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(stream)
    return shape, dtype


def _load(source: Source, name: str, stream: IO[bytes], size: int) -> np.ndarray:
    limits.check(f"bytes in {source.path}, unzipped", size, limits.FILE_BYTES)
    limits.check_memory(f"reading {source.path}", 4 * size, "use a shorter trace")
    shape, dtype = _header(stream)
    if dtype.kind not in "biufcSU" or not dtype.itemsize:
        raise InputError(
            f"{source.path}: {name} holds {dtype.name} values, and nothing is unpickled; "
            "save numbers, or text with astype(str)"
        )
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"{source.path}: {name} is cut short")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _from_arrays(source: Source, shapes: Shapes, load: Load) -> ChannelTrace:
    """One array is the gains, or else each is a column of a table."""
    listed = some((f"{name} {shape}" for name, shape in shapes.items()), 12)
    source.facts["arrays"], names = listed, list(shapes)
    if source.array is not None and source.array not in shapes:
        raise InputError(f"channel.array is {quote(source.array)}, but {source.path} holds {listed}")
    name = source.array or ("gains" if "gains" in shapes else None)
    if name is None and not LAYOUT.lacks(places := LAYOUT.find(names, str(source.path))):
        return make_trace(_table(source, {role: names[place] for role, place in places.items()}, load))
    if name is None:
        others = [name for name in names if name not in _COMPANIONS]
        # MATLAB stores a number or a list as a matrix too.
        likely = [name for name in others if sum(size > 1 for size in shapes[name]) > 1] or others
        if not likely:
            raise InputError(f"{source.path} holds no array of gains, only {listed or 'other things'}")
        if len(likely) > 1:
            choices = {f"its shape is {shapes[name]}": {"array": name} for name in likely[:1]}
            choices |= {f"{name!r}, of the shape {shapes[name]}": {"array": name} for name in likely[1:12]}
            raise source.ask(f"{source.path} holds several arrays that could be the gains", choices)
        name = likely[0]
    slots = None
    if (timing := {role: role for role in _COMPANIONS[1:] if role in shapes}) and not source.step_seconds:
        slots = read_slots(_table(source, timing, load))[0]
    return from_array(source, name, load(name), load("links") if "links" in shapes else None, slots)


def _table(source: Source, names: dict[str, str], load: Load) -> Table:
    columns: list[Column] = []
    for name in names.values():
        array = load(name)
        array = array.ravel() if array.ndim == 2 and 1 in array.shape else array
        if array.ndim != 1 or array.dtype.kind == "c":
            raise InputError(f"{source.path}: {name} must be one row of real numbers or of text")
        limits.check_memory(f"reading {source.path}", len(array) * BYTES_PER_ROW, "use a shorter trace")
        if array.dtype.kind == "U" and (array.view(array.dtype.byteorder + "u4") > 0x10FFFF).any():
            raise InputError(f"{source.path}: the text of {name} is damaged")
        columns.append(coded(array) if array.dtype.kind in "SU" else array)
    return Table(source, list(names.values()), columns, {role: place for place, role in enumerate(names)})
