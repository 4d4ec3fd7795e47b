"""One round, slot by slot: what each sender sends, and what each receiver hears."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from otasim.errors import InputError, suggest
from otasim.report import style
from otasim.report.selection import NothingToDraw, by_rounds, columns_of, one_run, schemes_of
from otasim.report.style import plain
from otasim.traces.result import Result

MOST_NODES = 64
MOST_SLOTS = 256
RANGE_DB = 40

_TABLES = {"tx": ("sender", "Energy sent (dB)"), "rx": ("receiver", "Energy heard (dB)")}


def plot_round(
    result: Result,
    ax: Axes | None = None,
    *,
    run: int | None = None,
    scheme: str | None = None,
    round: int | None = None,
    table: str = "tx",
) -> Axes:
    """Each node's energy in each slot of a round, summed over its antennas: sent ("tx") or heard ("rx").

    The defaults are the first scheme, and its first round that has a symbol. Of a large round, the first
    64 nodes and 256 slots are drawn. Subcarriers are summed, unless the round has only one slot: they
    are then the x axis.
    """
    if table not in _TABLES:
        raise InputError(f'table = {table!r}: should be "tx" or "rx"')
    role, meaning = _TABLES[table]
    run, held = one_run(result, run)
    schemes = schemes_of(result, run)
    scheme = schemes[0] if scheme is None else scheme
    if scheme not in schemes:
        raise InputError(f"run {run} has no scheme {scheme!r}; {suggest(str(scheme), schemes)}")
    round = first_round(result, run, scheme, table) if round is None else round

    wanted = [("scheme", "==", scheme), ("round", "==", round)]
    slots = result.table(table, runs=run, columns=["slot"], filters=wanted).slot
    if slots.empty:
        raise NothingToDraw(f"round {round} of {scheme} has no symbol in the table {table}")
    if "rx" in result.tables:  # receivers listen to the end, even where the last slots carry nothing
        slots = pd.concat([slots, result.table("rx", runs=run, columns=["slot"], filters=wanted).slot])
    along, first, last = "slot", int(slots.min()), int(slots.max())
    if "subcarrier" in columns_of(result, table):
        highest = int(result.table(table, runs=run, columns=["subcarrier"], filters=wanted).subcarrier.max())
        if first == last and highest:
            along, first, last = "subcarrier", 0, highest
        elif highest:
            meaning = meaning.replace(" (", ",\nall subcarriers (")
    stop = min(last + 1, first + MOST_SLOTS)
    wanted.append((along, "<", stop))
    rows = result.table(table, runs=run, columns=[along, role, "re", "im"], filters=wanted)
    if rows.empty:
        raise NothingToDraw(f"round {round} of {scheme} begins with {MOST_SLOTS} silent {along}s")
    everyone = style.natural(rows[role].unique())
    ids = everyone[:MOST_NODES]
    rows = rows[rows[role].isin(ids)]
    energy = (rows.re**2 + rows.im**2).groupby([rows[role], rows[along]]).sum().unstack()
    energy = energy.reindex(index=ids, columns=range(first, stop))
    decibels = 10 * np.log10(np.maximum(energy.to_numpy(float), np.finfo(float).tiny))

    ax, top = style.axes(ax), np.nanmax(decibels)
    extent = (first - 0.5, stop - 0.5, len(ids) - 0.5, -0.5)
    image = ax.imshow(decibels, "viridis", aspect="auto", interpolation="nearest", extent=extent)
    image.set_clim(top - RANGE_DB, top)
    ax.figure.colorbar(image, ax=ax, label=meaning, extend="min", pad=0.02)
    every = -(-len(ids) // 10)
    ax.set_yticks(range(0, len(ids), every), [plain(name, 16) for name in ids[::every]])
    ax.locator_params("x", integer=True, nbins=6, min_n_ticks=1)
    ax.set_xlabel(along.capitalize() + f" (first {MOST_SLOTS} of {last + 1 - first:,})" * (stop <= last))
    cut = "" if ids == everyone else f" (first {len(ids)} of {len(everyone):,})"
    ax.set_ylabel(role.capitalize() + cut)
    style.title(ax, held, plain(scheme), f"round {round}")
    return ax


def share_colours(axes: Sequence[Axes]) -> None:
    """Put several rounds on one scale, so that a colour is the same energy in each."""
    images = [image for ax in axes for image in ax.images]
    top = max(image.get_clim()[1] for image in images)
    for image in images:
        image.set_clim(top - RANGE_DB, top)


def first_round(result: Result, run: int, scheme: str, table: str) -> int:
    for rows in by_rounds(result, table, run, scheme, ["round"]):
        if len(rows):
            return int(rows["round"].min())
    raise NothingToDraw(f"{scheme} has no symbol of a round in the table {table}")
