"""The keys that name an input file, and say how to read it."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from otasim.scenario.fields import Folded, Number, Positive, Real, Table, Whole, Word, one_or_many

Axis = Literal["sender", "receiver", "sender_antenna", "receiver_antenna", "step", "subcarrier"]


def _spelling(value: Any) -> Any:
    """Other ways to write a choice: "meters", "day-first", "DD/MM/YYYY"."""
    word = re.sub(r"[\W_]", "", value.lower()) if isinstance(value, str) else value
    if isinstance(word, str) and re.fullmatch("[dmy]{3,8}", word):
        return "".join(dict.fromkeys(word))
    others = {"meters": "metres", "dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}
    return others.get(word, word) if isinstance(word, str) else word


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _codes(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if any(isinstance(value, bool) or not isinstance(value, int | float | str) for value in values):
        raise ValueError('should be a list of numbers or words, such as [-200, "ERR"]')
    return values


def _names(value: Any) -> Any:
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError("should be a column's name in quotes, or a list of them")
    return value


def _sheet(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("should be a sheet's name in quotes, or its number")
    return value


Coordinates = Annotated[Literal["metres", "degrees"], BeforeValidator(_spelling)]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"], BeforeValidator(_spelling)]


class FileKeys(Table):
    file: str | None = None
    format: Word | None = None
    """The file's format, as docs/input-files.md names it. Default: what its content or name shows."""
    columns: tuple[str, ...] | None = None
    """The columns' names, where the file has no header or one in other words."""
    sheet: Annotated[int | str, BeforeValidator(_sheet)] | None = None
    """The sheet of a workbook, by name or by number from 1. Default: the first that is not empty."""


class NetworkFile(FileKeys):
    file: str | None = None
    """The file of positions, or of the graph."""
    coordinates: Coordinates | None = None
    """What the file's positions are in. Default: metres, unless its headings or its `crs` say degrees."""
    directed: bool | None = None
    """Whether each edge of the file goes one way. Default: what the file says, else both ways."""
    min_weight: Real | None = None
    """An edge of the file is a link only if its weight is at least this. Default: every edge is."""


class ChannelFile(FileKeys):
    file: str | None = None
    """The measured gains, or the `links` folder of a result."""
    run: Annotated[Whole, Field(ge=0)] | None = None
    """Which run to replay, where the file holds several."""
    array: str | None = None
    """The name of the array of gains, where the file holds several."""
    axes: Annotated[tuple[Annotated[Axis, Folded], ...], Field(min_length=1)] | None = None
    """The array's axes in order. Default: sender and receiver, with step in front if there are three."""
    step_seconds: Positive | None = None
    """The time between the array's steps. Default: one slot."""
    date_order: DateOrder | None = None
    """Of day, month and year in dates such as 01/02/2024, where no day above 12 settles it."""


class MobilityFile(FileKeys):
    file: str | None = None
    """ns-2, BonnMotion, SUMO or CSV movement. Its nodes are the network's."""
    coordinates: Coordinates | None = None
    """What the file's positions are in. Default: metres, unless its headings or its speeds say degrees."""
    start_seconds: Annotated[Number, Field(ge=-1e12, le=1e12)] | None = None
    """The file's time at which the run starts. Default: 0, or its first time if that is an hour or more."""
    date_order: DateOrder | None = None
    """Of day, month and year in dates such as 01/02/2024, where no day above 12 settles it."""


class DataFile(FileKeys):
    file: str | None = None
    """The readings, one step a block. For `"consensus"` its first step is the starting state."""
    layout: Annotated[Literal["long", "wide"], Folded] | None = None
    """A row for each reading, or a column for each node. Default: wide if the headings are nodes' ids."""
    node: str = "node"
    """The column of node ids."""
    step: Annotated[str | tuple[str, ...], BeforeValidator(_names)] = "step"
    """The column of steps, as numbers or dates, or a list of the columns that make up the time."""
    value: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(one_or_many)] = ("value",)
    """The column of readings, or a list of columns for vectors."""
    imaginary: str | None = None
    """The column of imaginary parts, for complex readings."""
    missing: Annotated[tuple[Any, ...], BeforeValidator(_listed), AfterValidator(_codes)] | None = None
    """Numbers or words that stand for no reading, such as `[-200]`."""
    step_seconds: Positive | None = None
    """Times are put in bins this long, and each bin with a row is a step. Default: each time is a step."""
    date_order: DateOrder | None = None
    """Of day, month and year in dates such as 01/02/2024, where no day above 12 settles it."""


FILE_KEYS = {
    name: tuple(key for key in table.model_fields if key != "file")
    for name, table in (
        ("network", NetworkFile),
        ("channel", ChannelFile),
        ("mobility", MobilityFile),
        ("data", DataFile),
    )
}
"""For each table with a key `file`, the keys that say how to read it."""
