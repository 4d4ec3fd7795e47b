"""Which figures suit a result, how their panels are arranged, and what their captions say."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from otasim.report import style
from otasim.report.agreement import plot_agreement
from otasim.report.measures import plot_bias_and_noise, plot_measure, plot_mse
from otasim.report.network import plot_network
from otasim.report.rounds import MOST_POINTS, plot_energy, plot_error_by_age, plot_error_over_time
from otasim.report.selection import hold, one_run, setting, values_of
from otasim.report.slots import first_round, plot_round, share_colours
from otasim.traces.result import Result

WIDTH = 7.2  # inches: the two columns of a journal's page
MOST_FACETS = 6
MOST_ROUNDS = 6

Panel = Callable[[Axes], Axes]

_MSE = (
    "Filled marks are means, and bars their 95 % intervals, over repeats or else over stretches of the run; "
    "too short a run has none. Hollow marks are the median round. The dashed line is the error of receivers "
    "that ignore the air: above it, a scheme does harm. Where a mean lies far above its median, a few deep "
    "fades decide it, and neither it nor its interval has settled. A ring or a note marks a mean that "
    "leaves out 1 % or more of the answers due, which never came."
)
_PARTS = (
    "The predicted MSE in its two parts. Bias comes from wrong weights, interference, estimation error and "
    "ageing; noise is the receivers' own. A part that is zero has no mark."
)
_RATES = (
    "Error beside what it costs. A short scheme may fit more rounds in a block, and then gives more answers "
    "and spends more energy. Energy is that of all senders, pilots included."
)
_ENERGY = (
    "What a sender spends in a round, over all senders and rounds, pilots apart. The limit is for one "
    "symbol, so a vector may take several times as much. Where the controller knows only statistics, the "
    "limit holds on average."
)
_TIME = (
    f"Each round's MSE when its answers are complete; past {MOST_POINTS} rounds, the mean of consecutive "
    "ones. The line breaks at rounds that gave no answer."
)
_AGE = (
    "Answers in groups of about equal size, by the slots from measuring their links to listening. A scheme "
    "chooses who listens when, so age is not all that sets the groups apart. On a channel that stands still, "
    "age itself costs nothing."
)
_AGREEMENT = (
    "The MSE above is that of single rounds; this is what they add up to. Nodes may agree on a wrong value, "
    "as noise and bias move their mean. A network in several parts never agrees as a whole."
)
_NETWORK = "Who hears whom in one slot. A link is wanted by its receiver; interference is only heard."
_ROUND = (
    "A round's symbols, without its pilots. White is a slot in which a node is silent or away. A sender that "
    "is silent throughout has no row."
)


@dataclass(frozen=True)
class Entry:
    name: str  # of its files: letters, digits and hyphens only
    heading: str
    caption: str
    draw: Callable[[], Figure]
    tables: tuple[str, ...] = ()  # that it cannot do without


def contents(result: Result) -> Iterator[Entry]:
    runs = result.runs
    if runs.empty:
        return
    varied = [key for key in result.swept if runs[key].nunique() > 1]
    for number, key in enumerate(varied, 1):
        yield from _against(result, key, number, [other for other in varied if other != key])
    yield from _by_scheme(result, bool(varied))
    yield from _one_run(result)


def _against(result: Result, key: str, number: int, others: list[str]) -> Iterator[Entry]:
    suffix = "-".join([str(number), *re.findall(r"[a-z0-9]+", key.lower())])[:48].strip("-")
    facets: list[dict[str, Any]] = [{}]
    held = " Other swept keys are held at the values in the titles." if others else ""
    left_out = ""
    if others:
        across = min(others, key=lambda other: result.runs[other].nunique())
        values = values_of(result.runs, across)
        count = min(len(values), MOST_FACETS)
        facets = [{across: values[round(i * (len(values) - 1) / (count - 1))]} for i in range(count)]
        left_out = f" {count} of the {len(values)} values of {across} are shown." * (count < len(values))
    for name, heading, caption, plot in (
        ("mse", "MSE", _MSE, plot_mse),
        ("bias-and-noise", "Bias and noise", _PARTS, plot_bias_and_noise),
    ):
        panels = [partial(plot, result, against=key, at=at) for at in facets]
        draw = partial(_grid, panels, 2 if len(panels) == 4 else 3, 2.7 if others else 3.3)
        yield Entry(f"{name}-{suffix}", f"{heading} against {key}", caption + held + left_out, draw)
    draw = partial(_rates, result, key, 2.7)
    yield Entry(f"rates-{suffix}", f"Answers and energy against {key}", _RATES + held, draw)


def _by_scheme(result: Result, is_sweep: bool) -> Iterator[Entry]:
    schemes = result.table("summary", runs=list(hold(result)[1].run), columns=["scheme"]).scheme.nunique()
    height = min(1.1 + 0.3 * max(schemes, 2), 30)
    held = " This is one point of the sweep, named in the title." * is_sweep
    yield Entry("mse", "MSE by scheme", _MSE + held, partial(_grid, [partial(plot_mse, result)], 1, height))
    if not is_sweep:
        parts = partial(_grid, [partial(plot_bias_and_noise, result)], 1, height)
        yield Entry("bias-and-noise", "Bias and noise", _PARTS, parts)
        yield Entry("rates", "Answers and energy", _RATES, partial(_rates, result, None, height))


def _one_run(result: Result) -> Iterator[Entry]:
    run, _ = one_run(result, None)
    which = f" This is run {run}, one of {len(result.runs):,}." * (len(result.runs) > 1)
    events = " Triangles mark any joins and leaves."
    if "nodes" not in result.tables:
        events = " Joins and leaves are not marked: the table nodes was not recorded."
    unlinked = " Links are not drawn: their table was not recorded." * ("links" not in result.tables)
    for name, heading, caption, plot, table, height in (
        ("energy", "Senders' energy", _ENERGY, plot_energy, "samples", 3.0),
        ("error-over-time", "Error over time", _TIME + events, plot_error_over_time, "estimates", 3.2),
        ("error-by-age", "Error against the estimate's age", _AGE, plot_error_by_age, "estimates", 3.0),
        ("network", "The network", _NETWORK + unlinked, plot_network, "nodes", 4.8),
    ):
        draw = partial(_grid, [partial(plot, result, run=run)], 1, height)
        yield Entry(name, heading, caption + which, draw, (table,))
    if setting(result, run, "data.kind") == "consensus":
        draw = partial(_grid, [partial(plot_agreement, result, run=run)], 1, 3.0)
        yield Entry("agreement", "Agreement", _AGREEMENT + which, draw, ("samples",))
    summary = result.table("summary", runs=run)
    spent = summary.energy > 0 if "tx" in result.tables else True
    schemes = list(summary.scheme[(summary.answers > 0) & spent]) or list(summary.scheme)
    some = f" The first {MOST_ROUNDS} of {len(schemes)} schemes are shown." * (len(schemes) > MOST_ROUNDS)
    tables = tuple(table for table in ("tx", "rx") if table in result.tables) or ("tx", "rx")
    draw = partial(_rounds, result, run, schemes[:MOST_ROUNDS], tables)
    yield Entry("round", "One round, slot by slot", _ROUND + some + which, draw, tables)


def _rates(result: Result, against: str | None, height: float) -> Figure:
    columns = ("mse", "answers_per_second", "energy_per_second")
    panels = [partial(plot_measure, result, column=column, against=against) for column in columns]
    figure = _grid(panels, 3, height)
    for ax in figure.axes[1:]:
        ax.set_title("", loc="left")
        ax.tick_params(labelleft=against is not None)
    return figure


def _rounds(result: Result, run: int, schemes: list[str], tables: tuple[str, ...]) -> Figure:
    rounds = {scheme: first_round(result, run, scheme, tables[0]) for scheme in schemes}
    panels = [
        partial(plot_round, result, run=run, scheme=scheme, round=rounds[scheme], table=table)
        for scheme in schemes
        for table in tables
    ]
    figure = _grid(panels, 2, 2.1)
    drawn = [ax for ax in figure.axes if ax.images]
    for column in range(len(tables)):
        share_colours(drawn[column :: len(tables)])
    return figure


def _grid(panels: list[Any], columns: int, height: float) -> Figure:
    """Panels in rows of the given height, above one legend for them all."""
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(WIDTH, rows * height), layout="constrained")
    entries = {}
    for place, panel in enumerate(panels, 1):
        ax = panel(figure.add_subplot(rows, columns, place))
        if (place - 1) % columns and ax.get_ylabel() == figure.axes[0].get_ylabel():
            ax.set_ylabel("")
        if (own := ax.get_legend()) is not None:
            texts = (text.get_text() for text in own.get_texts())
            for text, handle in zip(texts, own.legend_handles, strict=True):
                entries[text, handle.get_color(), handle.get_marker()] = (text, handle)
            own.remove()
    if entries:
        longest = max(len(text) for text, _ in entries.values())
        lines = math.ceil(len(entries) / max(1, int(WIDTH / (0.6 + 0.062 * longest))))
        figure.set_figheight(rows * height + 0.18 * lines)
        across = math.ceil(len(entries) / lines)
        style.legend(figure, list(entries.values()), loc="outside lower center", ncols=across)
    return figure
