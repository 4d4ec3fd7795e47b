"""The keys to offer for a header in words that a reader does not know. None is ever applied unasked."""

import numpy as np

from otasim.readers import places
from otasim.readers.dates import is_date
from otasim.readers.doubts import Choices
from otasim.readers.layout import Layout, renamed
from otasim.readers.matrix import first_rows, without_titles
from otasim.readers.numbers import is_fraction, is_missing, is_number, size_of
from otasim.readers.source import Source, quote
from otasim.readers.times import STEP_NAMES, is_time_heading

_NODE = Layout({"node": places.NAMES["node"]}, [["node"]], [], "", patterns={"node": places.PATTERNS["node"]})


def header_and_columns(source: Source) -> tuple[list[str], list[list[str]]]:
    """The headings, and the first cells under each. There are none if the table starts with numbers."""
    rows = without_titles(first_rows(source))
    if source.columns or len(rows) < 2 or not rows[0] or is_number(rows[0][0]) or is_date(rows[0][0]):
        return [], []
    top = rows[0]
    if any(map(is_number, top)) and top[0] and not is_time_heading(top[0]):
        return [], []
    return top, [
        [row[place] for row in rows[1:] if place < len(row) and not is_missing(row[place])]
        for place in range(min(len(top), 1000))
    ]


def _numeric(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def for_places(source: Source, layout: Layout) -> Choices:
    """`columns`, with the first free columns of numbers as the coordinates, and as the time if needed."""
    top, columns = header_and_columns(source)
    found = layout.find(top, str(source.path))
    if not top or not layout.lacks(found):
        return {}
    free = [place for place in range(len(columns)) if place not in found.values() and top[place]]
    if "time" in layout.names and "time" not in found:
        times = [at for at in free if _numeric(columns[at]) or any(map(is_date, columns[at][:3]))]
        if not times:
            return {}
        free.remove(times[0])
        meaning, top = f"{quote(top[times[0]])} is the time", renamed(top, {times[0]: "time"})
        if not layout.lacks({*found, "time"}):
            return {meaning: {"columns": top}}
    numbers = [place for place in free if _numeric(columns[place])]
    fractions = [place for place in numbers if any(map(is_fraction, columns[place]))]
    if len(pair := fractions[:2] if len(fractions) > 1 else numbers[-2:]) < 2:
        return {}
    choices = dict(places.pair_choices(top, pair[0], pair[1]))
    xy = [np.array([size_of(cell) for cell in columns[place] if is_number(cell)]) for place in pair]
    for meaning, most in (("the latitude first", (90, 360)), ("the longitude first", (360, 90))):
        if len(fractions) < 2 or not all(
            (abs(part) <= end).all() for part, end in zip(xy, most, strict=True)
        ):
            del choices[meaning]
    patch = len(choices) > 1 and max(map(np.ptp, xy)) < 10
    return choices if patch or source.coordinates == "degrees" else {"metres": {}} | choices


def for_readings(source: Source) -> Choices:
    """`node`, `step` and `value`, by the usual words for them; or else a column for each node."""
    top, columns = header_and_columns(source)
    if not top:
        return _for_log(source)
    node = _NODE.find(top, str(source.path)).get("node")
    times = [at for at, name in enumerate(top[:1000]) if at != node and is_time_heading(name)]
    times = times or [at for at, cells in enumerate(columns) if cells and all(map(is_date, cells[:3]))]
    values = [
        name
        for at, (name, cells) in enumerate(zip(top, columns, strict=False))
        if at not in (node, *times) and name and _numeric(cells)
    ]
    if not values:
        return {}
    if node is None:
        return {} if source.layout else {"a column for each node": {"layout": "wide"}}
    counted = [at for at in times if top[at].lower() in STEP_NAMES]
    if not (steps := [top[at] for at in counted[:1] or times]):
        return {}
    keys = {"node": top[node], "step": steps[0] if len(steps) == 1 else steps}
    keys = {key: name for key, name in keys.items() if name != getattr(source, key)}
    if keys and set(source.values) <= set(top):
        return {"by the headings": keys}
    if source.values != ("value",):
        return {}
    return {f"the readings of {quote(name)}": {"value": name} | keys for name in values[:5]}


def _for_log(source: Source) -> Choices:
    """`columns` for a log without a header: dates, a node, and first among the fractions the value."""
    rows = first_rows(source)
    width = max(map(len, rows))
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))[:1000]
    dated = [at for at, cells in enumerate(columns) if is_date(cells[-1]) and not is_number(cells[-1])]
    fractions = [at for at, cells in enumerate(columns) if at not in dated and any(map(is_fraction, cells))]
    if source.columns or source.layout or len(dated) not in (1, 2) or not fractions:
        return {}
    steps = ["date", "time"][-len(dated) :]
    names = renamed([f"column {at + 1}" for at in range(width)], dict(zip(dated, steps, strict=True)))
    nodes = sorted(set(range(len(columns))) - {*dated, *fractions}, key=lambda at: len(set(columns[at])))
    choices: dict[str, dict[str, object]] = {}
    for node in nodes[:3]:
        roles = {node: "node", fractions[0]: "value"}
        meaning = f"column {node + 1} is the node, and column {fractions[0] + 1} the value"
        for count in nodes[-1:]:  # such as the Intel lab's epoch
            if len(set(zip(columns[node], columns[count], strict=True))) == len(columns[0]) and count != node:
                counted = renamed(names, roles | {count: "step"})
                choices[f"{meaning}; column {count + 1} counts the steps"] = {"columns": counted}
        choices[meaning] = {"columns": renamed(names, roles), "step": steps}
    return choices
