"""Typed settings: loading, overrides, sweeps and limits."""

from otasim.scenario.loading import Source, built_in, load_study
from otasim.scenario.settings import Scenario
from otasim.scenario.sweep import Point, Study, input_files

__all__ = ["Point", "Scenario", "Source", "Study", "built_in", "input_files", "load_study"]
