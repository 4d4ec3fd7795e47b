"""Draw a result's figures, and put them and their page in a folder."""

import os
from pathlib import Path

from otasim.errors import InputError
from otasim.processes import check_count
from otasim.report import page
from otasim.report.contents import contents
from otasim.report.drawing import drawing
from otasim.report.replay import MARK, replay_page
from otasim.report.selection import NothingToDraw
from otasim.traces.result import NotRecorded, Result


def write_report(result: Result, folder: str | os.PathLike[str] | None = None, *, workers: int = 1) -> Path:
    """Write each figure that suits the result as PNG and PDF, replay.html, and index.html.

    It returns the path of index.html. The default folder is `report` in the result's. Files of an earlier
    report there are replaced or removed, and all others stay. `workers` processes draw, of which this is one.
    """
    check_count(workers)
    folder = result.folder / "report" if folder is None else Path(folder).expanduser()
    index, replay = folder / "index.html", folder / "replay.html"
    try:
        earlier = _earlier_figures(index)
        is_ours = replay.exists() and MARK in _head(replay)
        if replay.exists() and not is_ours and "nodes" in result.tables and _head(replay):
            raise InputError(f"{replay} is not a replay of otasim; move it, or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot hold a report: {error.strerror}; choose another folder") from None

    # Everything is drawn before anything is written, so that an interruption leaves the old report whole.
    figures, moving, skipped = _draw_all(result, int(workers))
    text = page.render(result, figures, skipped, replay=moving is not None)

    for name in earlier:
        for suffix in ("png", "pdf"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    if moving is not None:
        replay.write_text(moving, encoding="utf-8", errors="replace")
    elif is_ours:
        replay.unlink()
    index.write_text(text, encoding="utf-8", errors="replace")
    for drawn in figures:
        (folder / f"{drawn.entry.name}.png").write_bytes(drawn.png)
        (folder / f"{drawn.entry.name}.pdf").write_bytes(drawn.pdf)
    return index


def _draw_all(result: Result, workers: int) -> tuple[list[page.Drawn], str | None, dict[str, str]]:
    """The figures, the replay's page, and by heading why anything was left out."""
    entries, figures, skipped = list(contents(result)), [], {}
    absent = {each.name: [table for table in each.tables if table not in result.tables] for each in entries}
    with drawing([each for each in entries if not absent[each.name]], workers) as draw:
        try:  # first, so that the other workers have longer for the figures
            moving, no_replay = replay_page(result), {}
        except (NothingToDraw, NotRecorded) as reason:
            moving, no_replay = None, {"Replay": str(reason)}
        for entry in entries:
            if absent[entry.name]:
                skipped[entry.heading] = f"trace.tables did not record {' or '.join(absent[entry.name])}"
                continue
            try:
                figures.append(draw(entry))
            except (NothingToDraw, NotRecorded) as reason:
                skipped[entry.heading] = str(reason)
    return figures, moving, skipped | no_replay


def _earlier_figures(index: Path) -> list[str]:
    if not index.exists():
        return []
    names = page.figures_named_in(head := _head(index))
    if names is None and head:
        raise InputError(f"{index} is not a report of otasim; move it, or choose another folder")
    return names or []


def _head(page: Path) -> bytes:
    with page.open("rb") as file:
        return file.read(2**16)
