"""Readings with a column for each node."""

import re
from collections.abc import Sequence
from dataclasses import replace

from otasim.errors import InputError, some, warn
from otasim.readers.cells import COMMENT
from otasim.readers.dates import is_date
from otasim.readers.header import Header, find_delimiter, sample_lines, split_headings, with_units
from otasim.readers.ids import node_id
from otasim.readers.layout import Layout, folded, split_unit
from otasim.readers.numbers import is_missing, is_number
from otasim.readers.source import Source, quote
from otasim.readers.table import Table
from otasim.readers.text_table import table_below
from otasim.readers.times import TIME_NAMES, part_named

_STEP_NAMES = {*map(folded, TIME_NAMES), "step", "epoch", "index", "round", ""}


def wide_table(source: Source, step_names: dict[str, str]) -> Table | None:
    """The table, with the roles of the step. None if neither `layout` nor a header says it is wide."""
    comments, sample = sample_lines(source.path, source.lines)
    delimiter, width = find_delimiter(sample, 2)
    rows = [(index, split_headings(line, delimiter)) for index, line in sample]
    rows[:0] = [
        (index, split_headings(COMMENT.sub("", line, count=1), delimiter)) for index, line in comments[-1:]
    ]
    # The last line of names above the numbers. Names that are numbers count where they are the nodes'.
    top = None
    for index, cells in rows:
        named = len(_matches(source, cells))
        numeric = all(is_number(cell) or is_missing(cell) or is_date(cell) for cell in cells)
        # An empty corner is how pandas heads its index.
        all_named = named == len(set(cells) - {""}) > 1 or (named and not cells[0] and all(cells[1:]))
        if not numeric or (not top and all_named and index == sample[0][0]):
            if len(cells) >= width and (not top or named or not source.known):
                top = (index, cells)
        elif any(map(is_number, cells)):
            break
    if source.columns and not (top and _matches(source, top[1])):
        headings = list(source.columns)
    else:
        headings = top[1] if top else []
    places = _step_places(source, headings, step_names)
    nodes = [place for place in _matches(source, headings) if place not in places.values()]
    if not source.layout and (
        len(nodes) < 2 - bool(places) or (0 in nodes and any(map(is_number, headings)))
    ):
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


def _step_places(source: Source, headings: Sequence[str], step_names: dict[str, str]) -> dict[str, int]:
    layout = Layout({role: [name] for role, name in step_names.items()}, [list(step_names)], [], "")
    if not layout.lacks(places := layout.find(headings, str(source.path))):
        return places
    if source.step != "step":
        if source.layout:
            replace(layout, advice="name the column of steps with data.step").require(
                headings, str(source.path)
            )
        return {}
    # By default, every leading column that is headed as a time.
    places = {}
    for place, heading in enumerate(headings):
        if not (folded(split_unit(heading)[0]) in _STEP_NAMES or part_named(heading)) or heading in (
            source.known or ()
        ):
            break
        places[folded(heading)] = place
    named = [place for name, place in places.items() if name not in ("", "index", "step", "epoch", "round")]
    return {
        f"step {at}".removesuffix(" 0"): place for at, place in enumerate(named or list(places.values())[-1:])
    }


def _matches(source: Source, headings: Sequence[str]) -> dict[int, str]:
    """The network's node that each heading names, with or without a unit."""
    known = source.known or ()
    found = {}
    for place, heading in enumerate(headings):
        spellings = (heading, node_id(heading), node_id(re.split(r"[(\[]", heading)[0]))
        if name := next((name for name in spellings if name in known), None):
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
    if not names:  # headings such as mote_7 or temp_a
        ends = [re.split(r"[\W_]|(?<=\D)(?=\d+$)", heading[:200])[-1] for heading in table.headings]
        if names := {place: name for place, name in _matches(source, ends).items() if place in unused}:
            place = next(iter(names))
            warn(f"{table.path}: {quote(table.headings[place])} is taken as node {names[place]}, and so on")
    if not names:
        raise InputError(
            f"{table.path}: none of its columns ({some(map(quote, table.headings))}) is a node of the "
            "network "
            f"({some(sorted(source.known or ()))}); head each with its node's id, or list the ids in "
            "data.columns"
        )
    if len(set(names.values())) < len(names):
        raise InputError(f"{table.path}: two of its columns are one node's; rename or remove one")
    if others := [quote(table.headings[place]) for place in unused if place not in names]:
        warn(f"{table.path}: columns that are no node of the network are left out: {some(others)}")
    table.places |= {f"node {place}": place for place in names}
    return {f"node {place}": name for place, name in names.items()}
