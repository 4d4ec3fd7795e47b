"""The keys that name an input file, and say how to read it."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from otasim.scenario.fields import Table, Whole, one_or_many


class NetworkFile(Table):
    file: str | None = None
    """The file of positions, or of the graph."""


class ChannelFile(Table):
    file: str | None = None
    """The measured gains, or the `links` folder of a result."""
    run: Annotated[Whole, Field(ge=0)] | None = None
    """Which run to replay, where the file holds several."""


class MobilityFile(Table):
    file: str | None = None
    """ns-2, BonnMotion, SUMO or CSV movement. Its nodes are the network's."""


class DataFile(Table):
    file: str | None = None
    """The readings, one step a block. For `"consensus"` its first step is the starting state."""
    columns: tuple[str, ...] | None = None
    """The columns' names, where the file has no header."""
    node: str = "node"
    """The column of node ids."""
    step: str = "step"
    """The column of steps: numbers or ISO times."""
    value: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(one_or_many)] = ("value",)
    """The column of readings, or a list of columns for vectors."""
    imaginary: str | None = None
    """The column of imaginary parts, for complex readings."""
