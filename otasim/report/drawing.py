"""A report's figures as PNG and PDF, drawn here and in other processes at once."""

import functools
import gc
import io
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress

from loky import BrokenProcessPool

from otasim import processes
from otasim.report import fonts
from otasim.report.contents import Entry
from otasim.report.grid import lay_out
from otasim.report.page import Drawn
from otasim.report.style import DPI, paper_style

Files = tuple[bytes, bytes]  # PNG and PDF


@contextmanager
def drawing(entries: Sequence[Entry], workers: int) -> Iterator[Callable[[Entry], Drawn]]:
    """Gives a function to call with each entry in order, while `workers` − 1 processes draw from the last.

    It never waits for them. What they have not finished, or have failed at, it draws itself, so neither
    the figures nor the errors depend on their number.
    """
    ahead: dict[str, Future[Files]] = {}

    def draw(entry: Entry) -> Drawn:
        other = ahead.get(entry.name)
        if other is not None and other.done() and other.exception() is None:
            return Drawn(entry, *other.result())
        return Drawn(entry, *_files(entry))

    with ExitStack() as stack:
        if (others := min(workers, len(entries)) - 1) > 0:
            with suppress(OSError, NotImplementedError, BrokenProcessPool):  # not every system allows them
                # They are killed at the end, and so cannot remove their own temporary files.
                folder = tempfile.TemporaryDirectory(prefix="otasim-", ignore_cleanup_errors=True)
                pool = processes.pool(others, TMPDIR=stack.enter_context(folder))
                stack.callback(pool.shutdown, kill_workers=True)
                packed = pickle.dumps(entries)
                with processes.deaf_children():
                    for index in range(len(entries) - 1, 0, -1):
                        ahead[entries[index].name] = pool.submit(_files_in_worker, packed, index)
        yield draw


def collect_rarely() -> None:
    """Drawing makes millions of objects, and each full collection would visit all the libraries' own."""
    gc.freeze()
    gc.set_threshold(10_000)


def _files_in_worker(packed: bytes, index: int) -> Files:
    return _files(_unpacked(packed)[index])


@functools.cache
def _unpacked(packed: bytes) -> list[Entry]:
    """Once in each worker, so that its figures share a Result and the means worked out from it."""
    collect_rarely()
    return list(pickle.loads(packed))


def _files(entry: Entry) -> Files:
    png, pdf = io.BytesIO(), io.BytesIO()
    with paper_style(), fonts.excerpt_first():
        figure = entry.draw()
        figure.set_dpi(DPI)
        lay_out(figure)
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()
