"""Panels side by side, above one legend for them all."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from otasim.report import style

WIDTH = 7.2  # inches: the two columns of a journal's page

Panel = Callable[[Axes], Axes]

_LEGEND_LINE = 0.19  # inches


def grid(panels: Sequence[Panel], columns: int, height: float) -> Figure:
    """`height` is that of a row, in inches."""
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure, entries = Figure(figsize=(WIDTH, rows * height)), dict[Any, Any]()
    for place, panel in enumerate(panels, 1):
        ax = panel(figure.add_subplot(rows, columns, place))
        if (place - 1) % columns and ax.get_ylabel() == figure.axes[0].get_ylabel():
            ax.set_ylabel("")
        if (own := ax.get_legend()) is not None:
            texts = (text.get_text() for text in own.get_texts())
            for text, handle in zip(texts, own.legend_handles, strict=True):
                look = (handle.get_color(), handle.get_marker()) if isinstance(handle, Line2D) else ()
                entries[text, look] = (text, handle)
            own.remove()
    if entries:
        longest = max(len(text) for text, _ in entries.values())
        lines = math.ceil(len(entries) / max(1, int(WIDTH / (0.6 + 0.062 * longest))))
        figure.set_figheight(rows * height + _LEGEND_LINE * lines)
        across = math.ceil(len(entries) / lines)
        style.legend(figure, list(entries.values()), loc="lower center", ncols=across, borderaxespad=0.1)
    return figure


def lay_out(figure: Figure) -> None:
    """Fit the panels once. A layout engine would measure every label again for each file that is saved."""
    FigureCanvasAgg(figure)
    bottom = figure.legends[0].get_window_extent().y1 / figure.bbox.height if figure.legends else 0
    figure.tight_layout(pad=0.5, h_pad=1, w_pad=1, rect=(0, bottom, 1, 1))
    figure.set_layout_engine(None)
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not axis.get_label_text():  # else it is placed anew, from the ticks' sizes, at each drawing
                axis.set_label_coords(0, 0, ScaledTranslation(0, 0, figure.dpi_scale_trans))
