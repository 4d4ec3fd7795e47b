"""Typed settings: loading, overrides, sweeps and limits."""

from otasim.scenario.loading import Source, built_in, load_study
from otasim.scenario.points import Point
from otasim.scenario.settings import Scenario
from otasim.scenario.sweep import Study, input_files

__all__ = ["Point", "Scenario", "Source", "Study", "built_in", "input_files", "load_study"]
