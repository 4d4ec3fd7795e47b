"""Sweeps, workers and resuming. How a run works is handed in from outside."""
