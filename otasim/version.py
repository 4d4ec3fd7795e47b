"""The three versions that a result folder records."""

__version__ = "0.2.0"

FORMAT_VERSION = 1
"""The layout of a result folder. Raising it needs a tested migration from every earlier one."""

MODEL_VERSION = 3
"""Raised when a scenario's numbers change, so that a sweep never mixes runs of two models."""
