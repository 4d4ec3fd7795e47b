"""Figures of a result, and a page that shows them."""

from otasim.report.agreement import plot_agreement
from otasim.report.budget import plot_error_budget
from otasim.report.energy import plot_energy
from otasim.report.measures import plot_bias_and_noise, plot_measure, plot_mse
from otasim.report.metrics import plot_metric
from otasim.report.network import plot_network
from otasim.report.replay import replay_page
from otasim.report.rounds import plot_error_by_age, plot_error_over_time
from otasim.report.selection import NothingToDraw
from otasim.report.slots import plot_round
from otasim.report.style import paper_style
from otasim.report.writing import write_report

__all__ = [
    "NothingToDraw",
    "paper_style",
    "plot_agreement",
    "plot_bias_and_noise",
    "plot_energy",
    "plot_error_budget",
    "plot_error_by_age",
    "plot_error_over_time",
    "plot_measure",
    "plot_metric",
    "plot_mse",
    "plot_network",
    "plot_round",
    "replay_page",
    "write_report",
]
