"""Which figures suit a result, and how their panels are arranged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from otasim.report import captions, means, words
from otasim.report.agreement import plot_agreement
from otasim.report.budget import plot_error_budget
from otasim.report.energy import plot_energy
from otasim.report.grid import grid
from otasim.report.measures import plot_bias_and_noise, plot_measure, plot_mse
from otasim.report.metrics import metric_names, plot_metric
from otasim.report.network import plot_network
from otasim.report.rounds import plot_error_by_age, plot_error_over_time
from otasim.report.selection import NothingToDraw, hold, one_run, setting, values_of
from otasim.report.slots import first_round, plot_round, share_colours
from otasim.traces.explaining import lacking
from otasim.traces.result import Result

MOST_FACETS = 6
MOST_ROUNDS = 6
MOST_BUDGETS = 12
MOST_METRICS = 50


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
    suffix = words.slug(key, number)
    facets: list[dict[str, Any]] = [{}]
    held = " Other swept keys are held at the values in the titles." if others else ""
    left_out = ""
    if others:
        across = min(others, key=lambda other: result.runs[other].nunique())
        values = values_of(result.runs, across)
        count = min(len(values), MOST_FACETS)
        facets = [{across: values[round(i * (len(values) - 1) / (count - 1))]} for i in range(count)]
        left_out = f" {count} of the {len(values)} values of {words.in_sentence(across)} are shown." * (
            count < len(values)
        )
    for name, heading, caption, plot in (
        ("mse", "MSE", captions.MSE, plot_mse),
        ("bias-and-noise", "Bias and noise", captions.PARTS, plot_bias_and_noise),
    ):
        panels = [partial(plot, result, against=key, at=at) for at in facets]
        draw = partial(grid, panels, 2 if len(panels) == 4 else 3, 2.7 if others else 3.3)
        yield Entry(
            f"{name}-{suffix}", f"{heading} against {words.in_sentence(key)}", caption + held + left_out, draw
        )
    draw = partial(_rates, result, key, 2.7)
    yield Entry(
        f"rates-{suffix}", f"Answers and energy against {words.in_sentence(key)}", captions.RATES + held, draw
    )
    if not lacking(result):
        schemes = list(means.summary(result, list(hold(result, None, key)[1].run)).scheme.unique())
        some = f" The first {MOST_BUDGETS} of {len(schemes)} schemes are shown." * (
            len(schemes) > MOST_BUDGETS
        )
        panels = [
            partial(plot_error_budget, result, against=key, scheme=each) for each in schemes[:MOST_BUDGETS]
        ]
        draw = partial(grid, panels, 2 if len(panels) == 4 else 3, 2.9)
        heading = f"Error budget against {words.in_sentence(key)}"
        yield Entry(f"error-budget-{suffix}", heading, captions.BUDGET + held + some, draw)


def _by_scheme(result: Result, is_sweep: bool) -> Iterator[Entry]:
    schemes = means.summary(result, list(hold(result)[1].run)).scheme.nunique()
    height = min(1.1 + 0.3 * max(schemes, 2), 30)
    held = " This is one point of the sweep, named in the title." * is_sweep
    yield Entry(
        "mse", "MSE by scheme", captions.MSE + held, partial(grid, [partial(plot_mse, result)], 1, height)
    )
    yield Entry("error-budget", "Error budget", captions.BUDGET + held, partial(_budget, result, height))
    if not is_sweep:
        parts = partial(grid, [partial(plot_bias_and_noise, result)], 1, height)
        yield Entry("bias-and-noise", "Bias and noise", captions.PARTS, parts)
        yield Entry("rates", "Answers and energy", captions.RATES, partial(_rates, result, None, height))


def _one_run(result: Result) -> Iterator[Entry]:
    run, _ = one_run(result, None)
    which = f" This is run {run}, one of {len(result.runs):,}." * (len(result.runs) > 1)
    yield from _metrics(result, run, which)
    errors = "rounds" if "rounds" in result.tables else "estimates"
    events = " Triangles mark any joins and leaves."
    if "nodes" not in result.tables:
        events = " Joins and leaves are not marked: the table nodes was not recorded."
    unlinked = " Links are not drawn: their table was not recorded." * ("links" not in result.tables)
    for name, heading, caption, plot, table, height in (
        ("energy", "Senders' energy", captions.ENERGY, plot_energy, "samples", 3.0),
        ("error-over-time", "Error over time", captions.TIME + events, plot_error_over_time, errors, 3.2),
        ("error-by-age", "Error against the estimate's age", captions.AGE, plot_error_by_age, errors, 3.0),
        ("network", "The network", captions.NETWORK + unlinked, plot_network, "nodes", 4.8),
    ):
        draw = partial(grid, [partial(plot, result, run=run)], 1, height)
        yield Entry(name, heading, caption + which, draw, (table,))
    if setting(result, run, "data.kind") == "consensus":
        draw = partial(grid, [partial(plot_agreement, result, run=run)], 1, 3.0)
        yield Entry("agreement", "Agreement", captions.AGREEMENT + which, draw, ("samples",))
    summary = means.summary(result, [run])
    spent = summary.energy > 0 if "tx" in result.tables else True
    schemes = list(summary.scheme[(summary.answers > 0) & spent]) or list(summary.scheme)
    some = f" The first {MOST_ROUNDS} of {len(schemes)} schemes are shown." * (len(schemes) > MOST_ROUNDS)
    tables = tuple(table for table in ("tx", "rx") if table in result.tables) or ("tx", "rx")
    draw = partial(_rounds, result, run, schemes[:MOST_ROUNDS], tables)
    yield Entry("round", "One round, slot by slot", captions.ROUND + some + which, draw, tables)


def _metrics(result: Result, run: int, which: str) -> Iterator[Entry]:
    names = metric_names(result, run) if "metrics" in result.tables else []
    some = f" The first {MOST_METRICS} of {len(names):,} metrics are shown." * (len(names) > MOST_METRICS)
    for number, name in enumerate(names[:MOST_METRICS], 1):
        panels = [partial(plot_metric, result, name=name, against=x, run=run) for x in ("rounds", "seconds")]
        draw, caption = partial(grid, panels, 2, 2.8), captions.METRIC + some + which
        yield Entry(f"metric-{words.slug(name, number)}", f"Metric: {name}", caption, draw, ("metrics",))


def _budget(result: Result, height: float) -> Figure:
    if reason := lacking(result):
        raise NothingToDraw(reason)
    return grid([partial(plot_error_budget, result)], 1, height)


def _rates(result: Result, against: str | None, height: float) -> Figure:
    columns = ("mse", "answers_per_second", "energy_per_second")
    panels = [partial(plot_measure, result, column=column, against=against) for column in columns]
    figure = grid(panels, 3, height)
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
    figure = grid(panels, 2, 2.1)
    drawn = [ax for ax in figure.axes if ax.images]
    for column in range(len(tables)):
        share_colours(drawn[column :: len(tables)])
    return figure
