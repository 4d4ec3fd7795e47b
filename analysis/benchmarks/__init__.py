"""The parts of analysis/benchmark.py. Each module lists its own in `PARTS`."""
