"""Readings with a column for each node."""

import re
from collections.abc import Sequence
from dataclasses import replace

from otasim.errors import InputError, some, warn
from otasim.readers.cells import COMMENT
from otasim.readers.dates import has_day, is_date
from otasim.readers.header import Header, find_delimiter, sample_lines, split_headings, with_units
from otasim.readers.ids import node_id
from otasim.readers.layout import Layout, folded
from otasim.readers.numbers import is_missing, is_number
from otasim.readers.places import NAMES
from otasim.readers.source import Source, quote
from otasim.readers.table import Table
from otasim.readers.text_table import table_below
from otasim.readers.times import is_time_heading, part_named

Row = tuple[int, list[str]]  # a line's index and its cells


def wide_table(source: Source, step_names: dict[str, str]) -> Table | None:
    """The table, with the roles of the step. None if neither `layout` nor a header says it is wide."""
    comments, sample = sample_lines(source.path, source.lines)
    delimiter, width = find_delimiter(sample, 2)
    rows = [(index, split_headings(line, delimiter)) for index, line in sample]
    remarks = [(at, split_headings(COMMENT.sub("", line, count=1), delimiter)) for at, line in comments[-1:]]
    top = _top(source, remarks + rows, width, sample[0][0])
    below = [cells for index, cells in rows if cells and (not top or index > top[0])]
    if source.columns and not (top and _matches(source, top[1])):
        headings = list(source.columns)
    else:
        headings = top[1] if top else []
    places = _step_places(source, headings, step_names, below[0] if below else [])
    nodes = [place for place in _matches(source, headings) if place not in places.values()]
    # A first row such as 1 2 3 is a node, a step and a value, unless no other row starts with a node.
    long = 0 in nodes and any(map(is_number, headings)) and not any(map(is_time_heading, headings))
    long = long and (not below or bool(_matches(source, [cells[0] for cells in below])))
    long = long or bool(headings and folded(headings[0]) in map(folded, NAMES["node"]) and 0 not in nodes)
    if not source.layout and (long or len(nodes) < 2 - bool(places)):
        return None
    if not headings:
        if width != len(source.senders):
            raise InputError(
                f"{source.path} has no header, and {width} columns for {len(source.senders)} senders; "
                "name the step's column and the nodes' in data.columns"
            )
        headings = list(source.senders)
        warn(
            f"{source.path} has no header, so its columns are taken as the senders in order: {some(headings)}"
        )
    header = Header(delimiter, headings, places, top[0] + 1 if top else 0, written=bool(top))
    roles = {f"node {place}": place for place in range(len(headings)) if place not in places.values()}
    if top:
        units = with_units(
            replace(header, places=places | roles), sample, Layout({}, [], [*places, *roles], "")
        )
        header = replace(header, start=units.start)
    return table_below(source, list(roles), header)


def _top(source: Source, rows: list[Row], width: int, first: int) -> Row | None:
    """The last line of names above the numbers. Names that are numbers count where they are the nodes'."""
    top = None
    for index, cells in rows:
        named, has_numbers = _matches(source, cells), any(map(is_number, cells))
        if all(is_number(cell) or is_missing(cell) or is_date(cell) for cell in cells):
            # An empty corner is how pandas heads its index.
            cornered = cells[:1] == [""] and all(cells[1:]) and (named or source.known is None)
            if index != first or not (cornered or len(named) == len(set(cells) - {""}) > 1):
                if has_numbers:
                    break
                continue
        elif (
            top
            and has_numbers
            and (_matches(source, top[1]) or not (is_time_heading(cells[0]) or len(named) > 1))
        ):
            break  # readings, with a word among them
        if len(cells) >= width and (not top or named or not source.known):
            top = (index, cells)
    return top


def _step_places(
    source: Source, headings: Sequence[str], step_names: dict[str, str], row: list[str]
) -> dict[str, int]:
    layout = Layout({role: [name] for role, name in step_names.items()}, [list(step_names)], [], "")
    if not layout.lacks(places := layout.find(headings, str(source.path))):
        return places
    if source.step != "step":
        if source.layout:
            replace(layout, advice="name the column of steps with data.step").require(
                headings, str(source.path)
            )
        return {}
    # By default the columns that hold dates or are headed as parts of one, else a time, else a count.
    nodes = _matches(source, headings)
    free = {place: heading for place, heading in enumerate(headings) if place not in nodes}
    dates = [at for at in free if at < len(row) and is_date(row[at]) and not is_number(row[at])]
    days, clocks = ([at for at in dates if has_day(row[at]) == dated][:1] for dated in (True, False))
    parts = {part_named(free[at]): at for at in reversed(free) if part_named(free[at]) and at not in dates}
    if days and (clocks or ":" in row[days[0]]):
        parts = {}
    times = [at for at in free if is_time_heading(free[at])]
    counts = [at for at in free if at == 0 and folded(free[at]) in ("", "index")]
    chosen = sorted([*days, *clocks, *parts.values()]) or (times or counts)[:1]
    return {f"step {at}".removesuffix(" 0"): place for at, place in enumerate(chosen)}


def _matches(source: Source, headings: Sequence[str]) -> dict[int, str]:
    """The network's node that each heading names, with or without a unit, in either letter case."""
    found = {}
    for place, heading in enumerate(headings):
        bare = node_id(re.split(r"[(\[]", heading)[0])
        spellings = (heading, node_id(heading), bare, bare.lower(), bare.upper())
        if name := next((name for name in spellings if name in (source.known or ())), None):
            found[place] = name
    return found


def find_nodes(table: Table) -> dict[str, str]:
    """Give each node's column a role, and return the nodes by role."""
    source, unused = table.source, [place for place in table.unused() if table.headings[place]]
    source.warn_if_garbled(table.headings)
    if source.known is None:
        names = {place: node_id(table.headings[place]) for place in unused}
    else:
        names = {place: name for place, name in _matches(source, table.headings).items() if place in unused}
    if not names:  # headings such as mote_7, A or a_temp
        spelling = {name.casefold(): name for name in source.known or ()}
        for place in unused:
            heading = table.headings[place][:200].casefold()
            words = {heading, *re.split(r"[\W_]", heading), *re.findall(r"\d+$", heading)}
            if len(found := words & spelling.keys()) == 1:
                names[place] = spelling[found.pop()]
        for place in list(names)[:1]:
            warn(f"{table.path}: {quote(table.headings[place])} is taken as node {names[place]}, and so on")
    if not names:
        raise InputError(
            f"{table.path}: none of its columns ({some(map(quote, table.headings))}) is a node of the "
            f"network ({some(sorted(source.known or ()))}); head each with its node's id, or list the ids "
            "in data.columns"
        )
    if len(set(names.values())) < len(names):
        raise InputError(f"{table.path}: two of its columns are one node's; rename or remove one")
    if others := [quote(table.headings[place]) for place in unused if place not in names]:
        warn(f"{table.path}: columns that are no node of the network are left out: {some(others)}")
    table.places |= {f"node {place}": place for place in names}
    return {f"node {place}": name for place, name in names.items()}
