"""Many small networks in one run, out of each other's reach, so that each is an independent trial."""

import numpy as np
import pandas as pd

import otasim

SENDERS, RECEIVERS = 3, 2


def run_clusters(folder, count, blocks=3, speed=0.0, duplex=False, **tables):
    """Nodes move in straight lines, each in a direction of its own."""
    rng, size = np.random.default_rng(0), SENDERS + RECEIVERS * (not duplex)
    ids = np.array([f"c{cluster}n{node}" for cluster in range(count) for node in range(size)])
    start = 1000 * np.repeat(np.arange(count), size) + 20 * np.exp(2j * np.pi * np.arange(len(ids)) / size)
    stop = start + speed * rng.uniform(0.5, 1.5, len(ids)) * np.exp(2j * np.pi * rng.random(len(ids)))
    xy = np.concatenate([start, stop])
    moves = {"time": np.repeat([0, 1], len(ids)), "node": np.tile(ids, 2), "x": xy.real, "y": xy.imag}
    pd.DataFrame(moves).to_csv(file := folder / "moves.csv", index=False)
    scenario = {
        "blocks": blocks,
        "slot_seconds": 1e-4,
        "network": {
            "range_m": 100,
            "receivers": "all" if duplex else list(ids.reshape(-1, size)[:, SENDERS:].ravel()),
        },
        "mobility": {"file": str(file)},
        "radio": {"snr_db": 25},
        "channel": {"coherence_slots": 30},
        "controller": {"period_slots": 30, "rounds_per_block": 2, "latency_slots": 10},
        "schemes": {"tdma": {"reuse": True}, "space-time-mmse": {"slots": 3, "iterations": 6}},
        "trace": {"tables": ["estimates"]},
    }
    for name, keys in tables.items():
        scenario[name] = scenario.get(name, {}) | keys if isinstance(keys, dict) else keys
    return otasim.run(scenario, workers=1)


def ratios(result, first_block=0):
    """For each scheme: the mean of squared error over its prediction, and its standard error."""
    rows = result.estimates.dropna(subset="squared_error").query("block >= @first_block")
    cluster = rows.receiver.astype(str).str.partition("n")[0].rename("cluster")
    each = (rows.squared_error / rows.predicted_mse).groupby([rows.scheme.astype(str), cluster]).mean()
    return each.groupby("scheme").agg(["mean", "sem"])
