"""What the senders spend."""

import numpy as np
from matplotlib.axes import Axes

from otasim.report import means, style, words
from otasim.report.selection import NothingToDraw, by_rounds, in_dbm, one_run, schemes_of, setting
from otasim.report.style import key, plain
from otasim.traces.result import Result


def plot_energy(result: Result, ax: Axes | None = None, *, run: int | None = None) -> Axes:
    """The distribution of what a sender spends in a round, pilots apart, over all senders and rounds."""
    run, held = one_run(result, run)
    shares, energies = np.linspace(0, 1, 401), {}
    for label in schemes_of(result, run):
        pieces = by_rounds(result, "samples", run, label, ["round", "sender", "energy"])
        spent = np.concatenate([rows.groupby(["round", "sender"]).energy.sum().to_numpy() for rows in pieces])
        if len(spent):
            energies[label] = np.quantile(spent, shares, method="inverted_cdf")
    if not energies:
        raise NothingToDraw("no sender took part in a round")

    ax, looks = style.axes(ax), style.looks(result)
    for index, (label, quantiles) in enumerate(energies.items()):
        marks = (20 + 17 * index % 60, 80)
        ax.plot(
            quantiles, shares, drawstyle="steps-post", markevery=marks, gid=f"energy:{label}", **looks[label]
        )
    entries = [(plain(label), key(**looks[label])) for label in energies]
    limits = {label: limit for label, limit in _limits(result, run).items() if label in energies}
    if len(set(limits.values())) == 1:
        ax.axvline(max(limits.values()), color=style.INK, linestyle=":", linewidth=1, gid="p_max")
    else:
        for label, limit in limits.items():
            ax.axvline(limit, color=looks[label]["color"], linestyle=":", linewidth=1, gid=f"p_max:{label}")
    entries += [("limit for one symbol", key(linestyle=":", linewidth=1))] * bool(limits)
    ax.set_xlabel(f"A sender's energy in a round ({words.energy_unit(in_dbm(result))})")
    ax.set(ylabel="Share that spends at most this", ylim=(0, 1.02))
    ax.grid(True, axis="y")
    # With only statistics known, one outlier in the data can spend a hundred times the limit.
    usual, most = (max(quantiles[place] for quantiles in energies.values()) for place in (-5, -1))
    right, notes = 1.5 * max([usual, *limits.values()]), []
    if most > right > 0:
        ax.set_xlim(-0.03 * right, right)
        notes.append(f"under 1 % lie off the axis, up to {most:.4g}")
    style.title(ax, held, *notes)
    style.legend(ax, entries)
    return ax


def _limits(result: Result, run: int) -> dict[str, float]:
    """What each scheme may spend on a symbol. Under a budget for each slot, on its longest design."""
    p_max, summary = setting(result, run, "radio.p_max"), means.summary(result, [run]).set_index("scheme")
    if (dbm := setting(result, run, "radio.power_dbm")) is not None:
        p_max = 10 ** (dbm / 10) / (setting(result, run, "radio.subcarriers") or 1)
    if p_max is None:
        return {}
    if "budget" not in summary or (summary.budget != "slot").all():
        return dict.fromkeys(summary.index, float(p_max))
    if "designs" not in result.tables:
        return {}
    longest = result.table("designs", runs=run, columns=["scheme", "slots"]).groupby("scheme").slots.max()
    return dict((longest * p_max).items())
