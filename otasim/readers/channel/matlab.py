"""The numeric arrays of a MATLAB file, through SciPy, as the content of an NPZ file.

SciPy's compiled reader crashes on some damaged files, and unpacks without a limit. So it gets a process of
its own, with a cap on its memory. That process runs this file as a script, without importing otasim.
"""

import sys
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

_MOST_FIELDS = 1000


def _arrays(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """An array, or those within a struct or a cell array, by names such as s.H and c{2}."""
    if hasattr(value, "toarray"):
        getattr(value, "check_format", bool)()
        value = value.toarray()
    if not isinstance(value, np.ndarray) or depth > 4:
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names[:_MOST_FIELDS]:
            yield from _arrays(f"{name}.{field}", value[field].flat[0], depth + 1)
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F")[:_MOST_FIELDS], 1):
            yield from _arrays(f"{name}{{{number}}}", item, depth + 1)


def _convert(path: str, most_bytes: str) -> None:
    import psutil
    from scipy.io import loadmat

    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap, before = process.memory_info().vms + int(most_bytes), process.rlimit(psutil.RLIMIT_AS)
        process.rlimit(psutil.RLIMIT_AS, (min(cap, before[0]) if before[0] > 0 else cap, before[1]))
    variables = loadmat(path, appendmat=False)
    found = {
        name: array
        for top, value in variables.items()
        if top[:2] != "__"
        for name, array in _arrays(top, value)
    }
    with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
        for name, array in found.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


if __name__ == "__main__":
    _convert(*sys.argv[1:])
