"""Small scenarios, and ways to read the numbers and the words back from a figure."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg

import otasim

SCHEMES = {"ours": {"kind": "space-time-mmse", "slots": 3, "iterations": 5}, "tdma": {}}
SNR, DEGREE = "radio.snr_db", "network.degree"


def run(**tables):
    network = {"senders": 8, "receivers": 4, "degree": 2}
    small = {"blocks": 4, "network": network, "controller": {"rounds_per_block": 1}, "schemes": SCHEMES}
    return otasim.run(small | tables, workers=1)


def artist(ax, gid):
    (found,) = [child for child in ax.get_children() if child.get_gid() == gid]
    return found


def points(ax, gid):
    return np.asarray(artist(ax, gid).get_xydata(), float).T


def words(figure):
    """What the renderer is asked to write as plain text, so neither as a formula nor not at all."""
    written = []

    class Listener(RendererAgg):
        def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
            if not ismath:
                written.append(s)

    FigureCanvasAgg(figure)
    figure.set_layout_engine("none")
    figure.draw(Listener(*figure.bbox.size, figure.dpi))
    return written
