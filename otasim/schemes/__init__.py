"""Arrays in, a Design out."""

from otasim.schemes.problem import Design, Problem
from otasim.schemes.scheme import Scheme
from otasim.schemes.standalone import design

__all__ = ["Design", "Problem", "Scheme", "design"]
