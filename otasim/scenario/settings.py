"""Every key of a scenario, with its type, default and meaning."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from otasim import limits
from otasim.scenario.fields import (
    Folded,
    Length,
    Metres,
    NodeId,
    Number,
    Positive,
    Range,
    Real,
    Slots,
    Table,
    Whole,
    Word,
    node_id,
    one_or_many,
)
from otasim.scenario.file_keys import DataFile, MobilityFile, NetworkFile
from otasim.scenario.radio_keys import Channel as Channel
from otasim.scenario.radio_keys import Radio as Radio

TableName = Literal[
    "summary", "estimates", "samples", "tx", "rx", "links", "designs", "nodes",
    "rounds", "metrics", "events", "precoders", "decoders", "csi",
]  # fmt: skip
Height = Annotated[Number, Field(ge=0, le=1e8)]
Speed = Annotated[Number, Field(ge=0, le=1e5)]
Duration = Annotated[Number, Field(ge=1e-12, le=1e15)]

PLACED = ("geometric", "positions", "cells")
"""The kinds of network whose links follow from where the nodes are."""
DEFAULT_SCHEMES = ("space-time", "tdma")
SCHEME_OPTIONS = (
    *("slots", "margin", "target_mse", "max_slots", "penalty", "solver", "iterations", "tolerance"),
    *("reuse", "cutoff", "spread", "ageing_aware", "certify"),
)
"""The names of the built-in schemes' options, which otasim.schemes checks."""


def _receivers(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(node_id(item) for item in value)
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0 or value % 1:
        raise ValueError('should be a count, a list of ids or "all"')
    limits.check("receivers", value, limits.NODES)
    return int(value)


class Station(Table):
    id: NodeId
    x: Metres
    y: Metres


class Graph(Table):
    nodes: tuple[NodeId, ...] = ()
    edges: tuple[tuple[NodeId, NodeId], ...] = ()
    directed: bool = False
    positions: dict[NodeId, tuple[Metres, Metres]] = Field(default_factory=dict)


class Network(NetworkFile):
    kind: Annotated[
        Literal["random", "complete", "geometric", "positions", "cells", "graph", "trace"], Folded
    ] = "random"
    """Where nodes and links come from. With movement the default is `"geometric"`; with a channel trace
    and no `[network]` it is `"trace"`, the trace's own nodes."""
    senders: Annotated[Whole, Field(ge=1, le=limits.NODES)] = 50
    """How many senders to generate."""
    receivers: Annotated[int | Literal["all"] | tuple[str, ...], BeforeValidator(_receivers)] | None = None
    """How many receivers to generate, the ids of the nodes that receive instead of sending, or `"all"`:
    every node does both. Default: the `stations` if there are any, else 30 generated ones, or `"all"` of
    a file's nodes."""
    degree: Annotated[Whole, Field(ge=0)] | None = None
    """How many receivers each sender is linked to. Default: 20, or all if there are fewer."""
    area_m: tuple[Length, Length] = (100.0, 100.0)
    """Width and height of the area in which nodes are placed, and in which they draw waypoints."""
    range_m: Range = 50.0
    """A sender and a receiver are linked up to this distance."""
    interference_range_m: Range | None = None
    """Beyond `range_m` and up to this distance a sender is heard but not wanted. Default: `range_m`, or
    no limit where one receiver serves each sender."""
    association: Annotated[Literal["range", "nearest", "strongest"], Folded] = "range"
    """Whom a sender is linked to: all within `range_m`, or only the nearest receiver (the default for
    cells), or the one with the largest mean power. With the last two it interferes at all others."""
    cells: Annotated[Whole, Field(ge=1, le=limits.NODES)] = 7
    """How many hexagons, in rings about the origin, each with a receiver in its middle."""
    cell_radius_m: Length = 100.0
    """From a cell's centre to its corners."""
    sender_height_m: Height | None = None
    """Default: 1.5 with a 3GPP path loss, else 0."""
    receiver_height_m: Height | None = None
    """Default: the standard's station with a 3GPP path loss, else 0."""
    graph: Graph | None = None
    """The graph itself: a NetworkX graph from Python, or `{nodes, edges, directed, positions}`."""
    stations: tuple[Station, ...] = ()
    """Further receivers that never move, as `[{id, x, y}]` in metres."""
    include_self: bool = False
    """A node that both sends and receives counts its own value, without sending it to itself."""

    only_for: ClassVar = {
        "senders": ("random", "complete", "geometric", "cells"),
        "degree": ("random",),
        "area_m": ("geometric", "positions"),
        **dict.fromkeys(("range_m", "interference_range_m"), PLACED),
        **dict.fromkeys(("cells", "cell_radius_m"), ("cells",)),
    }


class Controller(Table):
    period_slots: Slots | None = None
    """The length of a block. Default: under block fading, the fewest coherence times that leave a slot after
    pilots and latency; otherwise the coherence time, but at least twice the pilots and latency."""
    latency_slots: Annotated[Whole, Field(ge=0, le=10**12)] = 0
    """Slots between the measurement and the first use of its design."""
    rounds_per_block: Slots | None = None
    """The most rounds that start in a block. Default: as many as fit, and at least one."""
    csi: Annotated[Literal["perfect", "pilots"], Folded] = "perfect"
    """How gains are learnt: for free in a block's first slot, or from pilots sent through the medium."""
    knows: Annotated[Literal["amplitudes", "powers", "statistics"], Folded] | None = None
    """What is known of the data: each value's size, each sender's mean square over a round's components, or
    only what earlier steps showed. Default, for Gaussian data that lasts a block: `"amplitudes"` for
    scalars and `"powers"` for vectors. In a `Simulation`, `"powers"`. Otherwise `"statistics"`."""
    history_steps: Annotated[Whole, Field(ge=1, le=10_000)] = 20
    """From how many earlier steps the statistics are learnt."""
    predict_from: Annotated[Whole, Field(ge=1, le=limits.PAST_ESTIMATES)] = 1
    """How many of a link's estimates, the newest included, predict its gain."""
    feedback_bits: Annotated[Whole, Field(ge=1, le=32)] | None = None
    """Each part of a reported gain, real and imaginary, is quantised to so many bits."""
    subband: Annotated[Whole, Field(ge=1, le=limits.SUBCARRIERS)] | None = None
    """How many neighbouring subcarriers share one estimate and one design."""


class Mobility(MobilityFile):
    kind: Annotated[Literal["none", "random-waypoint", "file"], Folded] = "none"
    """How nodes move."""
    speed_mps: tuple[Speed, Speed] = (1.0, 2.0)
    """Each leg's speed is drawn evenly between these."""
    pause_seconds: Annotated[Number, Field(ge=0, le=1e9)] = 0.0
    """The rest at each waypoint."""

    only_for: ClassVar = dict.fromkeys(("speed_mps", "pause_seconds"), ("random-waypoint",))


class ChurnEvent(Table):
    slot: Annotated[Whole, Field(ge=0, le=limits.SLOTS)]
    node: NodeId
    event: Annotated[Literal["join", "leave"], Folded]


class Churn(Table):
    mean_up_seconds: Duration | None = None
    """The mean of the exponential time for which a node stays. Default: for ever."""
    mean_down_seconds: Duration | None = None
    """The mean time for which it is then away."""
    nodes: Annotated[Literal["all", "senders", "receivers"], Folded] = "all"
    """Which nodes come and go at random. Stations never do."""
    events: tuple[ChurnEvent, ...] = ()
    """Scripted `[{slot, node, event}]`, with `"leave"` or `"join"`. A node whose first event is a join
    is absent until then."""


class Data(DataFile):
    kind: Word = "gaussian"
    """`"gaussian"`, `"file"`, `"consensus"`, or a source of your own."""
    refresh: Annotated[Literal["never", "block", "round"], Folded] = "block"
    """How often Gaussian data is drawn anew."""
    mean: Real = 0.0
    """The mean of Gaussian data."""
    std: Positive = 1.0
    """Its standard deviation."""
    real: bool | None = None
    """Whether Gaussian data is real. Default: complex for the mean, sum or weighted mean of scalars."""
    dimension: Annotated[Whole, Field(ge=1, le=limits.DIMENSION)] | None = None
    """Components of each datum. Default: 1, or as many as `value` names."""
    offset: Real | None = None
    """Senders subtract this. Default: `mean` for Gaussian data, else the first step's mean; 0 for
    consensus from a file, where that mean is the answer."""
    scale: Positive | None = None
    """Senders then divide by this. Default: the spread about `offset`, found in the same way."""
    function: Word | None = None
    """`"mean"` (the default), `"sum"`, `"weighted-mean"`, `"geometric-mean"`, `"norm"`, `"variance"`,
    `"smooth-max"`, `"smooth-min"`, `"majority"`, `"metropolis"` (the default for consensus), or your own."""
    weights: dict[NodeId, Positive] = Field(default_factory=dict)
    """`{id = weight}` for the weighted mean. A sender that is not listed weighs 1."""
    sharpness: Annotated[Number, Field(ge=1e-3, le=100)] = 2.0
    """Of the smooth maximum and minimum, per unit of `scale`: sharper is closer, and noisier."""
    threshold: Real = 0.0
    """In a majority vote, a value above this votes +1 and any other -1."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings for a source or a function of your own."""

    only_for: ClassVar = {
        "refresh": ("gaussian",),
        **dict.fromkeys(("mean", "std", "real"), ("gaussian", "consensus")),
    }


class Scheme(Table):
    """Its other keys belong to the scheme, which checks them."""

    model_config = ConfigDict(extra="allow")

    kind: Word = "space-time"
    """Which scheme. Default: the table's label where that names one, else `"space-time"` with a warning."""

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Process(Table):
    """Its other keys are the arguments of the process."""

    model_config = ConfigDict(extra="allow")

    kind: Word = ""
    """`"battery"`, `"jammer"`, or a process of your own. Default: the table's label."""

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Trace(Table):
    tables: Annotated[tuple[Annotated[TableName, Folded], ...], BeforeValidator(one_or_many)] | None = None
    """What to record besides `summary`. Default: all in a single run. In a sweep, `estimates` and
    `designs`, and with processes also `metrics` and `events`. In a `Simulation`, `rounds`, `designs`,
    `metrics` and `events`."""


class Scenario(Table):
    """The settings of one run."""

    description: str = ""
    """A line for `otasim list` and the report."""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    """Every random stream is derived from this and the repeat."""
    blocks: Annotated[Whole, Field(ge=1, le=limits.BLOCKS)] | None = None
    """How many times the controller acts. Default: 100, or once for each step of a data file; fewer if a
    channel trace ends before then."""
    slot_seconds: Annotated[Number, Field(ge=1e-12, le=1e6)] = 1e-4
    """The length of a slot. With several subcarriers the default is an OFDM symbol with its prefix,
    1.07 / `radio.spacing_hz`."""
    encoding: str | None = None
    """The code page of this file and of input files that do not mark theirs, such as `"cp1250"`."""
    network: Network = Field(default_factory=Network)
    radio: Radio = Field(default_factory=Radio)
    channel: Channel = Field(default_factory=Channel)
    controller: Controller = Field(default_factory=Controller)
    mobility: Mobility = Field(default_factory=Mobility)
    churn: Churn = Field(default_factory=Churn)
    data: Data = Field(default_factory=Data)
    schemes: dict[str, Scheme] = Field(
        default_factory=lambda: {kind: Scheme(kind=kind) for kind in DEFAULT_SCHEMES}, min_length=1
    )
    processes: dict[str, Process] = Field(default_factory=dict)
    trace: Trace = Field(default_factory=Trace)

    def first_slot_from(self, seconds: float) -> int:
        """The first slot that starts at this time or later, forgiving a rounding error."""
        slots = min(seconds / self.slot_seconds, 4.0 * limits.SLOTS)
        return math.ceil(slots - 1e-6 - abs(slots) * 1e-15)
