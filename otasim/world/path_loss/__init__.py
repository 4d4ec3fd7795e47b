"""Path loss models."""

from otasim.world.path_loss.model import Distances, PathLoss

__all__ = ["Distances", "PathLoss"]
