"""The numeric arrays of a MATLAB file, through SciPy. Cells, structs and objects are never loaded."""

import io
import math
import subprocess
import sys

import numpy as np

from otasim import limits
from otasim.errors import InputError
from otasim.readers.source import Source
from otasim.readers.workbook import damage_reported

_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")
# SciPy's compiled reader crashes on some damaged files, so it gets a process of its own.
_LOAD = """
import sys, numpy, scipy.io
array = scipy.io.loadmat(sys.argv[1], appendmat=False, variable_names=[sys.argv[2]])[sys.argv[2]]
if hasattr(array, "toarray"):
    array.check_format() if hasattr(array, "check_format") else None
    array = array.toarray()
numpy.save(sys.stdout.buffer, array, allow_pickle=False)
"""


def recognises(source: Source) -> bool:
    return source.start.startswith((b"MATLAB ", b"\x89HDF")) or (
        source.is_named(".mat") and b"\0" in source.start
    )


def shapes(source: Source) -> dict[str, tuple[int, ...]]:
    from scipy.io import whosmat

    if source.start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{source.path} is a MATLAB 7.3 (HDF5) file, which is not read; in MATLAB, load it and save the "
            "array with save('gains.mat', 'H', '-v7')"
        )
    with damage_reported(source.path, "MATLAB"), open(source.path, "rb") as file:
        variables = whosmat(file)
    found = {name: tuple(map(int, shape)) for name, shape, kind in variables if kind.startswith(_NUMERIC)}
    if not found:
        raise InputError(
            f"{source.path} holds no numeric array; save the fields of a struct s as arrays, with "
            "save('gains.mat', '-struct', 's')"
        )
    return found


def load(source: Source, name: str) -> np.ndarray:
    size = 16 * math.prod(shapes(source)[name])
    limits.check(f"bytes in {source.path}, unzipped", size, 2 * limits.FILE_BYTES)
    limits.check_memory(f"reading {source.path}", 4 * size, "use a shorter trace")
    with damage_reported(source.path, "MATLAB"):
        done = subprocess.run([sys.executable, "-P", "-c", _LOAD, source.path, name], capture_output=True)
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "damaged")
        return np.asarray(np.load(io.BytesIO(done.stdout), allow_pickle=False))
