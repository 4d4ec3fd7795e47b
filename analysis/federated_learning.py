"""Train a classifier over the air, with one server and with none, and plot its accuracy against air time.

    python analysis/federated_learning.py                  # scikit-learn's digits; needs the extra `learning`
    python analysis/federated_learning.py --idx FOLDER     # IDX files named as Fashion-MNIST's are

The model is a softmax regression. Each class is shared out among the nodes by a Dirichlet draw.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import common
import numpy as np
import pandas as pd
from classifier import Task, digits, idx_files
from matplotlib.figure import Figure

import otasim
from otasim.report.style import legend, log_ticks, look, paper_style

NODES, STEP, MIXING = 16, 2.0, 0.5
EXACT = "error-free"
RIVALS = {kind: {} for kind in ("tdma-mmse", "tdma-truncated", "tdma-full-power", "tdma", "orthogonal")}
CHANNEL = {"radio": {"snr_db": 0}, "channel": {"coherence_slots": 3000}, "trace": {"tables": ["metrics"]}}
WITH_SERVER = {
    **CHANNEL,
    "network": {"kind": "complete", "senders": NODES, "receivers": 1},
    "schemes": {"space-time-mmse": {"slots": 1}, **RIVALS},
}
WITHOUT_SERVER = {
    **CHANNEL,
    "radio": {"snr_db": 10},
    "slot_seconds": 1e-6,
    "network": {"senders": NODES, "receivers": "all", "range_m": 40, "interference_range_m": np.inf},
    "channel": {"coherence_slots": 3000, "path_loss_exponent": 3, "reference_m": 25},
    "mobility": {"kind": "random-waypoint", "speed_mps": [1, 2]},
    "data": {"function": "metropolis"},
    "schemes": {"space-time-mmse": {"slots": 8}, **RIVALS},
}

Mean = Callable[..., np.ndarray]


def with_server(task: Task, mean: Mean) -> Iterator[float]:
    """The server steps along the nodes' mean gradient, weighted by how many examples each has."""
    model = task.start()
    while True:
        gradients = np.array([task.gradient(model, node) for node in range(NODES)])
        model -= STEP * mean(gradients, task.sizes)[0]
        yield task.accuracy(model)


def without_server(task: Task, mean: Mean) -> Iterator[float]:
    """Each node takes a step of its own, and then moves part of the way to its neighbourhood's mean."""
    models = np.array([task.start()] * NODES)
    while True:
        models -= STEP * np.array([task.gradient(model, node) for node, model in enumerate(models)])
        models += MIXING * (mean(models) - models)
        yield float(np.mean([task.accuracy(model) for model in models]))


SETTINGS = {"One server": (WITH_SERVER, with_server), "No server": (WITHOUT_SERVER, without_server)}


@contextmanager
def on_air(scenario: dict[str, Any], scheme: str, seed: int) -> Iterator[tuple[otasim.Simulation, Mean]]:
    if scheme != EXACT:
        with otasim.Simulation(scenario, scheme, repeat=seed) as air:
            yield air, air.aggregate
        return
    with otasim.Simulation(scenario, "orthogonal", {"radio.snr_db": np.inf}, repeat=seed) as air:

        def exact(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
            """The air only tells each receiver's weights, so that no link is lost under a long vector."""
            matrix = air.aggregate(np.eye(NODES), weights)
            return np.tensordot(matrix / matrix.sum(axis=1, keepdims=True), values, 1)

        yield air, exact


def train(setting: str, scheme: str, task: Task, seed: int, rounds: int) -> pd.DataFrame:
    """Accuracy after each round, and the slots so far in which something was sent."""
    scenario, learner = SETTINGS[setting]
    with on_air(scenario, scheme, seed) as (air, mean):
        for _, accuracy in zip(range(rounds), learner(task, mean), strict=False):
            air.record(accuracy=accuracy)
            air.wait(seconds=1)  # for the next gradients; the nodes move meanwhile
    metrics, symbols = air.result.metrics, task.start().size / 2
    slots = symbols * (1 if scheme == EXACT else air.result.summary.slots[0]) * (metrics["round"] + 1)
    labels = {"setting": setting, "scheme": scheme, "seed": seed}
    return pd.DataFrame({**labels, "round": metrics["round"] + 1, "slots": slots, "accuracy": metrics.value})


def draw(curves: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(8.4, 3.3), layout="constrained")
    panels, lines = figure.subplots(1, 2, sharey=True), {}
    for ax, (setting, own) in zip(panels, curves.groupby("setting", sort=False), strict=True):
        for index, (scheme, rows) in enumerate(own.groupby("scheme", sort=False)):
            slots, accuracy = (
                rows.groupby("round").slots.mean(),
                100 * rows.pivot(index="round", columns="seed", values="accuracy"),
            )
            style = {"color": "0.5", "linestyle": "--"} if scheme == EXACT else look(index)
            [lines[scheme]] = ax.plot(slots, accuracy.mean(axis=1), markevery=0.15, **style)
            ax.fill_between(
                slots, accuracy.min(axis=1), accuracy.max(axis=1), color=style["color"], alpha=0.12, lw=0
            )
        ax.set(title=setting, xscale="log", xlabel="Air time (slots)")
        log_ticks(ax.xaxis, 3)
        ax.grid(True)
    panels[0].set_ylabel("Test accuracy (%)")
    legend(panels[1], list(lines.items()))
    return figure


def reached(curves: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each scheme's last accuracy over the seeds, and the air time until their mean reaches a level."""
    means = curves.groupby(["setting", "scheme", "round"], sort=False)[["slots", "accuracy"]].mean()
    last = (
        curves[curves["round"] == curves["round"].max()].groupby(["setting", "scheme"], sort=False).accuracy
    )
    first = means[means.accuracy >= level].groupby(["setting", "scheme"]).slots.min()
    return last.agg(["mean", "min", "max"]).join(first.rename(f"slots_to_{level:.0%}")).reset_index()


def main(argv: list[str] | None = None) -> None:
    options = common.parser(__doc__, "federated-learning")
    options.add_argument("--idx", type=Path, metavar="FOLDER", help="train-images-idx3-ubyte and the rest")
    args = options.parse_args(argv)
    try:
        examples = digits() if args.idx is None else idx_files(args.idx)
    except otasim.InputError as error:
        sys.exit(f"error: {error}")
    seeds, rounds = (1, 2) if args.small else (3, 40)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*better than silence")  # the curves show which schemes those are
        warnings.filterwarnings("ignore", "nodes move, but")  # a block of 3 ms is within the coherence time
        warnings.filterwarnings("ignore", "links nearer than")  # so that no link is above the stated SNR
        curves = pd.concat(
            train(setting, scheme, Task(examples, NODES, seed), seed, rounds)
            for setting, (scenario, _) in SETTINGS.items()
            for scheme in [*scenario["schemes"], EXACT]
            for seed in range(seeds)
        )
    args.out.mkdir(parents=True, exist_ok=True)
    curves.to_csv(args.out / "curves.csv", index=False)
    common.tabulate(reached(curves, 0.85), args.out / "learning")
    with paper_style():
        common.save(draw(curves), args.out / "learning")


if __name__ == "__main__":
    main()
