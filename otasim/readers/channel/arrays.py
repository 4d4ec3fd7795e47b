"""NumPy's .npy and .npz, and MATLAB's .mat. Nothing is unpickled, and each array is measured first."""

import io
import math
import re
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from otasim import limits
from otasim.errors import InputError, some
from otasim.readers.channel import matlab
from otasim.readers.channel.dense import from_array
from otasim.readers.channel.trace import BYTES_PER_ROW, LAYOUT, make_trace, read_slots
from otasim.readers.doubts import Ambiguous
from otasim.readers.records import ChannelTrace
from otasim.readers.source import Source, quote
from otasim.readers.table import Column, Table, coded
from otasim.readers.workbook import damage_reported
from otasim.text import FREE_EXPANSION_BYTES, MOST_EXPANSION, byte_chunks, check_file

Shapes = dict[str, tuple[int, ...]]
Load = Callable[[str], np.ndarray]
_COMPANIONS: tuple[str, ...] = ("links", "slot", "time")
_IMAGINARY = {"real": "imag", "Real": "Imag", "re": "im", "Re": "Im"}
_REAL = re.compile(f"(.*)({'|'.join(_IMAGINARY)})(.*)")


def read_npy(source: Source) -> ChannelTrace:
    content = io.BytesIO(b"".join(byte_chunks(source.path)))
    with damage_reported(source.path, "NPY"):
        gains = _load(source, "the array", content, content.getbuffer().nbytes)
    return from_array(source, "the array", gains)


def read_npz(source: Source, content: bytes | None = None) -> ChannelTrace:
    @contextmanager
    def opened() -> Iterator[zipfile.ZipFile]:
        file = source.path if content is None else io.BytesIO(content)
        with damage_reported(source.path, "NPZ"), zipfile.ZipFile(file) as archive:
            yield archive

    def load(name: str) -> np.ndarray:
        with opened() as archive, archive.open(members[name].filename) as stream:
            return _load(source, name, stream, members[name].file_size)

    with opened() as archive:
        members = {each.filename[:-4]: each for each in archive.infolist() if each.filename.endswith(".npy")}
        shapes = {name: _header(archive.open(member))[0] for name, member in members.items()}
    if not members:
        raise InputError(f"{source.path} holds no array of numbers" + "; unpack it" * (content is None))
    return _from_arrays(source, shapes, load)


def is_mat(source: Source) -> bool:
    named = source.is_named(".mat") and b"\0" in source.start  # version 4 has no signature
    return named or source.start.startswith((b"MATLAB ", b"\x89HDF"))


def read_mat(source: Source) -> ChannelTrace:
    if source.start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{source.path} is a MATLAB 7.3 (HDF5) file, which is not read; in MATLAB, load it and save the "
            "array with save('gains.mat', 'H', '-v7')"
        )
    unpacked = min(max(FREE_EXPANSION_BYTES, MOST_EXPANSION * check_file(source.path)), limits.FILE_BYTES)
    most = min(4 * unpacked, limits.memory_bytes() // 2)
    command = [sys.executable, "-P", matlab.__file__, str(source.path), str(most)]
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "it is damaged"
        if "MemoryError" in reason:
            reason = f"it unpacks to more than the limit of {limits.size(most)}"
        raise InputError(f"{source.path} is not a readable MATLAB file: {reason}")
    return read_npz(source, done.stdout)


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
    if source.array not in shapes and LAYOUT.lacks(LAYOUT.find(names, str(source.path))):
        shapes, load = _with_parts_joined(source, shapes, load)
        names = list(shapes)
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
            likely.sort(key=lambda name: -math.prod(shapes[name]))
            choices = {f"{quote(name)}, of the shape {shapes[name]}": {"array": name} for name in likely[:12]}
            raise Ambiguous(f"{source.path} holds several arrays that could be the gains", choices)
        name = likely[0]
    slots = None
    if (timing := {role: role for role in _COMPANIONS[1:] if role in shapes}) and not source.step_seconds:
        slots = read_slots(_table(source, timing, load))[0]
    return from_array(source, name, load(name), load("links") if "links" in shapes else None, slots)


def _with_parts_joined(source: Source, shapes: Shapes, load: Load) -> tuple[Shapes, Load]:
    """H_re and H_im as one complex array H, since either alone would give plausible but wrong gains."""
    parts = {}
    for real in shapes:
        if found := _REAL.fullmatch(real):
            before, word, after = found.groups()
            other = before + _IMAGINARY[word] + after
            if shapes.get(other) == shapes[real]:
                parts[(before + after).strip("_.") or "gains"] = (real, other)

    def joined(name: str) -> np.ndarray:
        if name in shapes:
            return load(name)
        real, imaginary = map(load, parts[name])
        if not {real.dtype.kind, imaginary.dtype.kind} <= set("iuf"):
            raise InputError(f"{source.path}: {some(parts[name])} must hold real numbers")
        with np.errstate(all="ignore"):
            return np.asarray(real + 1j * imaginary)

    used = {name for pair in parts.values() for name in pair}
    whole = {name: shapes[pair[0]] for name, pair in parts.items()}
    return whole | {name: shape for name, shape in shapes.items() if name not in used}, joined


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
