"""The caps on memory that Linux's control groups set, as containers, Slurm and systemd use them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def memory_caps(process: Path = Path("/proc/self")) -> Iterator[int]:
    """Those of the process's own group and of every group above it, in version 1 and in version 2."""
    groups = [line.split(":", 2) for line in _lines(process / "cgroup")]
    for mount in _lines(process / "mountinfo"):
        place, _, kind = mount.partition(" - ")
        if kind.startswith("cgroup2 "):
            controller = ""
        elif kind.startswith("cgroup ") and "memory" in kind.split()[-1].split(","):
            controller = "memory"
        else:
            continue
        root, point = map(_unescaped, place.split()[3:5])
        for _, controllers, group in groups:
            if controller in controllers.split(","):
                yield from _caps_above(PurePosixPath(group), root, Path(point))


def _caps_above(group: PurePosixPath, root: str, point: Path) -> Iterator[int]:
    """`root` is the group that is mounted at `point`. A container sees none above it."""
    inside = group.is_relative_to(root) and ".." not in group.parts
    below = group.relative_to(root) if inside else PurePosixPath()
    for folder in (point / each for each in (below, *below.parents)):
        texts = _lines(folder / "memory.max") + _lines(folder / "memory.limit_in_bytes")
        # Version 1 also tells the least cap of all groups above, seen or not.
        texts += [line.split()[1] for line in _lines(folder / "memory.stat") if "_memory_limit " in line]
        yield from (int(text) for text in texts if text.isdecimal())


def _lines(file: Path) -> list[str]:
    with suppress(OSError):
        return file.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    return []


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
