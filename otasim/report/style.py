"""What all figures share: colours, scales, legends, and text that is never read as markup."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from otasim.report import fonts, means, words
from otasim.traces.result import Result

Entries = Sequence[tuple[str, Artist]]

DPI = 170
INK = "0.25"
SILENT: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 1.0}
# From the colour-blind palettes of Paul Tol and of Okabe and Ito, picked so that the first six also differ in
# lightness, for grey print. With eight markers they give 56 looks.
COLOURS = ("#004488", "#D55E00", "#56B4E9", "#000000", "#117733", "#EECC66", "#AA4499")
MARKERS = "osD^vPX*"

_LETTERS_PER_INCH = 15
_MOST_DECADES = 12
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PAPER = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # or it is found anew, from the size of every tick, at each drawing
    "hatch.linewidth": 0.6,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.dpi": DPI,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def paper_style() -> AbstractContextManager[None]:
    """The report's look, whatever the user's own settings are; they are restored afterwards."""
    return matplotlib.style.context(["default", {**_PAPER, "font.family": fonts.families()}])


def axes(ax: Axes | None) -> Axes:
    return Figure(figsize=(7, 3.6), layout="constrained").add_subplot() if ax is None else ax


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def looks(result: Result) -> dict[str, dict[str, Any]]:
    """Each scheme's colour and marker, the same in every figure of a result."""
    labels = means.summary(result).scheme.unique()
    return {label: look(index) for index, label in enumerate(labels)}


def plain(text: object, most: int = 36) -> str:
    """Text as Matplotlib must be given it to show it as it is, on one line and cut in the middle if long.

    A letter that no font has is given by its code point: as boxes, two such labels would look alike.
    """
    letters = (letter if letter.isprintable() else " " for letter in str(text))
    line = "".join(letter if fonts.drawable(letter) else ascii(letter)[1:-1] for letter in letters)
    if len(line) > most:
        line = f"{line[: most // 2]}…{line[1 - most // 2 :]}"
    return line.replace("$", r"\$")


def letters_across(ax: Axes) -> int:
    return int(ax.bbox.width / ax.figure.dpi * _LETTERS_PER_INCH)


def title(ax: Axes, held: Mapping[str, Any], *more: str) -> None:
    """Say above the axes which part of the result they show, in lines no wider than they are."""
    letters = max(20, letters_across(ax))
    parts = list(more)
    parts += [plain(words.stated(name, value), 44 + letters) for name, value in held.items()]
    # A part that fits a line stays whole, so its spaces sit out the wrapping as another character.
    text = ", ".join(part.replace(" ", "\0") if len(part) < letters else part for part in parts)
    lines = textwrap.wrap(text, letters, break_long_words=False, break_on_hyphens=False)
    ax.set_title("\n".join(lines).replace("\0", " "), loc="left")


def wrapped(label: str, ax: Axes, axis: str = "x") -> str:
    """An axis's label, in lines that are no longer than the axis."""
    inches = (ax.bbox.width if axis == "x" else ax.bbox.height) / ax.figure.dpi
    name, bracket, unit = plain(label, 70).partition(" (")
    text = name + (bracket + unit.replace(" ", "\0"))
    return textwrap.fill(text, max(20, int(inches * _LETTERS_PER_INCH)), break_on_hyphens=False).replace(
        "\0", " "
    )


def some_marks(values: Any, index: int) -> list[int]:
    """Which points of a line get a marker: enough to tell it in grey, and any that has no neighbour."""
    drawn = np.pad(np.isfinite(np.asarray(values, float)), 1)
    every = 1 if len(values) <= 50 else len(values) // 12
    regular = (np.arange(len(values)) + index * every // 4) % every == 0
    return np.flatnonzero(regular | ~(drawn[:-2] | drawn[2:])).tolist()


def natural(ids: Iterable[str]) -> list[str]:
    """Sorted so that s2 comes before s10."""
    return sorted(ids, key=lambda name: (re.sub(r"[0-9]+", lambda run: run[0].zfill(20), name), name))


def key(**properties: Any) -> Line2D:
    """A line that is drawn in a legend only."""
    return Line2D([], [], **{"color": INK, **properties})


def legend(owner: Axes | Figure, entries: Entries, **placing: Any) -> Legend:
    if isinstance(owner, Axes):
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": math.ceil(len(entries) / 18)}
        placing = placing or beside
    # Matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    made = owner.legend([handle for _, handle in entries], ["-"] * len(entries), frameon=False, **placing)
    for text, (label, _) in zip(made.get_texts(), entries, strict=True):
        text.set_text(label)
    return made


def error_scale(ax: Axes, axis: str, values: Any, reach: Any = ()) -> None:
    """A log scale that shows all `values`, even 0, and `reach` up to a decade beyond them.

    Without noise some errors are mere rounding. They stand at 0, so that the others are not squeezed flat.
    """
    values, reach = (np.asarray(each, float).ravel() for each in (values, reach))
    values = values[np.isfinite(values)]
    positive = values[values > values.max(initial=0) / 10**_MOST_DECADES]
    set_scale, set_limits = (ax.set_xscale, ax.set_xlim) if axis == "x" else (ax.set_yscale, ax.set_ylim)
    ax.grid(True, axis="x" if axis == "x" else "y")
    if not len(positive):
        set_limits(-0.05, 1)
        return
    ends = np.clip([*positive, *reach[~np.isnan(reach)]], positive.min() / 10, positive.max() * 10)
    low, high = ends.min(), ends.max()
    decades = math.log10(high) - math.log10(low)
    margin = 10 ** max(0.06 * decades, 0.08, (0.5 - decades) / 2)
    if len(positive) < len(values):
        linear = 10.0 ** math.floor(math.log10(low))
        set_scale("symlog", linthresh=linear, linscale=max(0.5, decades / 10))
        set_limits(-0.2 * linear, high * margin)
        ax.locator_params("x" if axis == "x" else "y", numticks=7)
        (ax.xaxis if axis == "x" else ax.yaxis).set_major_formatter(FuncFormatter(_power_of_ten))
        return
    set_scale("log")
    set_limits(low / margin, high * margin)
    log_ticks(ax.xaxis if axis == "x" else ax.yaxis, decades)


def log_ticks(axis: Axis, decades: float) -> None:
    """Labels are plain text: formulas are slow to set, and bring a second font into a PDF."""
    axis.set_minor_formatter(NullFormatter())
    if decades < 1.6:  # powers of ten alone would leave one label, or none
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:g}" if 1e-4 <= value < 1e5 else _power_of_ten(value))
        )
    else:
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _: object = None) -> str:
    if value <= 0:
        return "0" if value == 0 else ""
    digit, exponent = f"{value:.0e}".split("e")
    return f"{digit}×" * (digit != "1") + "10" + str(int(exponent)).translate(_RAISED)
