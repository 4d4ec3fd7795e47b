"""Sizes past which otasim refuses at once. docs/limits.md lists them."""

from otasim.cgroups import memory_caps
from otasim.errors import InputError

NODES = 200_000
LINKS = 20_000_000
ANTENNAS = 64
SUBCARRIERS = 4096
GAINS = 20_000_000
PAST_ESTIMATES = 64
DIMENSION = 100_000_000
ROUND_SLOTS = 10_000
BLOCKS = 100_000_000
SLOTS = 10**15
RUNS = 100_000
FILE_BYTES = 2 * 1024**3
SCENARIO_BYTES = 4 * 1024**2
NESTING = 32


def check(what: str, value: float, limit: int) -> None:
    """Refuse a count past its limit; `what` is a plural noun with its origin, as "nodes in a.csv"."""
    if value > limit:
        count = f"{int(value):,}" if value < 1e30 else "over 1e30"
        raise InputError(f"too many {what}: {count}, and the limit is {limit:,}")


def memory_bytes() -> int:
    """The memory that this process may use: the machine's, or less under a ulimit or in a control group."""
    import psutil

    caps = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        caps.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(cap for cap in (*caps, *memory_caps()) if cap > 0))


def check_memory(what: str, needed_bytes: float, advice: str) -> None:
    """Refuse work that plainly cannot fit in memory."""
    if needed_bytes > 2**28 and needed_bytes > (available := memory_bytes()):
        raise InputError(
            f"{what} needs about {size(needed_bytes)} of memory, and the limit here is "
            f"{size(available)}; {advice}"
        )


def size(count: float) -> str:
    """A number of bytes, for people."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
