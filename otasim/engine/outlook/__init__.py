"""What the controller expects of gains that are more than a known steady part plus a Gaussian one.

It is used with oscillators, timing errors, a line of sight that turns, quantised feedback, and wherever
several reports of one gain are combined. Other runs use the shorter formulas of `otasim.schemes.ageing`.
"""

from otasim.engine.outlook.learning import Learning
from otasim.engine.outlook.outlook import Outlook

__all__ = ["Learning", "Outlook"]
