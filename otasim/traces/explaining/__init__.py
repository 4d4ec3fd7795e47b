"""Why an answer is wrong: its error as a sum of terms, each worked out from the traces."""

from otasim.traces.explaining.answers import explain, worst_answer
from otasim.traces.explaining.budget import error_budget
from otasim.traces.explaining.reading import TABLES, lacking
from otasim.traces.explaining.terms import MEANINGS, TERMS

__all__ = ["MEANINGS", "TABLES", "TERMS", "error_budget", "explain", "lacking", "worst_answer"]
