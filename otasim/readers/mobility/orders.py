"""Whether movement without a header has the order time, node, x, y, and which others it may have."""

import numpy as np

from otasim.readers.dates import is_date
from otasim.readers.doubts import Ambiguous, Choices
from otasim.readers.ids import node_id
from otasim.readers.numbers import is_fraction, is_missing, is_number, size_of
from otasim.readers.source import quote
from otasim.readers.table import Table

_ORDERS = {
    "as in the T-Drive and Shanghai taxi logs": ("node", "time", "longitude", "latitude"),
    "the node first, and the latitude first": ("node", "time", "latitude", "longitude"),
    "the node first, as Cooja writes it": ("node", "time", "x", "y"),
    "the time first": ("time", "node", "x", "y"),
    "one taxi, as in the Cabspotting logs": ("latitude", "longitude", "occupied", "time"),
    "the time last": ("node", "x", "y", "time"),
    "the node last": ("time", "x", "y", "node"),
}


def check_order(table: Table) -> None:
    times, nodes = table.words(0)[0], table.words(1)[0]
    first, second = (
        np.array([size_of(word) for word in words])[table.words(place)[1]]
        for place, words in enumerate((times, nodes))
    )
    # A time that starts again as 0, 1, 2 while the "node" only rises is more likely the node.
    counts = all(word.isdigit() for word in times) and first.min() <= 1 and np.ptp(first) + 1 == len(times)
    cycles = counts and (np.diff(first) < 0).any() and (np.diff(second) >= 0).all()
    pointed = counts and all(is_number(word) and node_id(word) != word for word in nodes)
    if odd := next(
        (word for word in nodes if is_fraction(word) or (is_date(word) and not word.isdigit())), None
    ):
        doubt = f"its node is {quote(odd)}"
    elif not any(is_number(word) or is_date(word) for word in times):
        doubt = f"its time is {quote(times[0])}"
    elif len(table.headings) > 4:
        doubt = f"it has {len(table.headings)} columns"
    elif cycles and pointed:
        doubt = f"its time counts 0, 1, 2 and starts again, and its node is {quote(nodes[0])}"
    else:
        unix = np.nanmin(second, initial=np.inf) > 1e9 and np.isfinite(second).all() and first.max() < 1e8
        swapped = cycles or pointed or unix or (counts and _evenly_timed(second)) or _smoother_swapped(table)
        if swapped and len(choices := _choices(table)) > 1:
            table.source.doubt(
                f"{table.path} has no header, so it is read as time, node, x, y, but its first column "
                "looks like ids and its second like times",
                choices,
            )
        return
    if choices := _choices(table):
        raise Ambiguous(
            f"{table.path} is not plainly time, node, x, y: {doubt}, and it has no header", choices
        )
    table.refuse(np.array([cell == odd for cell in table.cells(1)]), "node", "name the columns in a header")


def _evenly_timed(ids: np.ndarray) -> bool:
    """Whether the ids are 0, 10, 20 or the like."""
    gaps = np.diff(distinct := np.unique(ids))
    return bool(distinct[0] == 0 and len(gaps) > 1 and gaps[0] > 1 and (gaps == gaps[0]).all())


def _smoother_swapped(table: Table) -> bool:
    """Whether the nodes make far shorter moves if the first two columns change places."""
    rows = np.array([[size_of(cell) for cell in table.first_cells(place, 2000)] for place in range(4)]).T
    moves = []
    for time, node in ((0, 1), (1, 0)):
        ordered = rows[np.lexsort((rows[:, time], rows[:, node]))].clip(-1e30, 1e30)
        steps = np.hypot(*np.diff(ordered[:, 2:], axis=0).T)[np.diff(ordered[:, node]) == 0]
        moves.append(np.median(steps) if len(steps) > 3 else np.nan)
    return bool(moves[1] < moves[0] / 3)


def _choices(table: Table) -> Choices:
    """The orders that the first rows allow."""
    columns = [table.first_cells(place, 1000) for place in range(4)]
    rest = ["other"] * (len(table.headings) - 4)
    fitting = [item for item in _ORDERS.items() if _fits(dict(zip(item[1], columns, strict=True)))]
    usual = [item for item in fitting if "time" in item[1][:2] and "node" in item[1][:2]]
    return {meaning: {"columns": [*order, *rest]} for meaning, order in usual or fitting}


def _fits(columns: dict[str, list[str]]) -> bool:
    second = list(columns)[1]  # ids such as 1.10 are believed only in the usual place
    for role, cells in columns.items():
        sizes = np.abs([size_of(cell) for cell in cells if not is_missing(cell)])
        fine = any(len(cell.partition(".")[2]) > 2 for cell in cells) and np.ptp(sizes) < 20
        fits = {
            "time": all(is_number(cell) or is_date(cell) for cell in cells),
            "node": not any(is_date(cell) and not cell.isdigit() for cell in cells)
            and (not any(map(is_fraction, cells)) or (role == second and len(set(cells)) < len(cells))),
            "latitude": fine and (sizes <= 90).all(),
            "longitude": fine and (sizes <= 180).all(),
            "occupied": set(cells) <= {"0", "1"},
        }
        if not fits.get(role, np.isfinite(sizes).all()):
            return False
    moments = set(zip(columns["time"], columns.get("node", columns["time"]), strict=True))
    return len(moments) >= 0.95 * len(set(zip(*columns.values(), strict=True)))
