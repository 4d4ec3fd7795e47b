"""Who is where, who hears whom with what gain, and what they measure, at any slot."""

from otasim.world.fading import Fading
from otasim.world.functions import Function
from otasim.world.inputs import Inputs
from otasim.world.path_loss import PathLoss
from otasim.world.sources import Source
from otasim.world.world import World

__all__ = ["Fading", "Function", "Inputs", "PathLoss", "Source", "World"]
