"""Decentralised gradient descent over the air, as a data source of one's own.

Each node holds a few rows of a least-squares problem. In each round it steps down its own gradient, sends
the result, and takes as its model the Metropolis average that it hears. The models are compared with the
centralised solution, and with the same descent without noise.
"""

import common
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import otasim
from otasim.report import style

NODES, ROWS, DIMENSION, SNR = 16, 3, 6, "radio.snr_db"


def problem() -> tuple[np.ndarray, np.ndarray]:
    """Features, nodes × rows × dimension, and targets, nodes × rows. No node could solve it alone."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((NODES, ROWS, DIMENSION))
    return features, features @ rng.standard_normal(DIMENSION) + 0.3 * rng.standard_normal((NODES, ROWS))


@otasim.register("data", "gradient-descent")
class GradientDescent(otasim.Source):
    def start(self) -> None:
        self.features, self.targets = problem()
        self.models, self.steps = np.zeros((NODES, DIMENSION)), 0

    def values(self, block: int, round: int) -> np.ndarray:
        residuals = np.einsum("nrd,nd->nr", self.features, self.models) - self.targets
        gradients = np.einsum("nrd,nr->nd", self.features, residuals) / ROWS
        return self.models - 0.3 / (1 + self.steps / 30) * gradients

    def hear(self, answers: np.ndarray) -> None:
        # A node without an answer goes on alone.
        self.models = np.where(np.isnan(answers), self.values(0, 0), answers)
        self.steps += 1


def scenario(small: bool) -> dict[str, object]:
    ours = {"slots": 12, "iterations": 20} if small else {"slots": 12}
    return {
        "blocks": 2 if small else 20,
        "network": {"kind": "random", "senders": NODES, "receivers": "all", "degree": 8},
        "channel": {"coherence_slots": 500},
        "controller": {"rounds_per_block": 10},
        "data": {"kind": "gradient-descent", "function": "metropolis", "offset": 0, "scale": 1},
        "schemes": {"space-time-mmse": ours, "tdma-mmse": {}, "tdma-optimal": {}, "orthogonal": {}},
        "trace": {"tables": ["estimates", "links"]},
        "sweep": {SNR: [20, np.inf]} if small else {"repeats": 6, SNR: [20, 40, np.inf]},
    }


def distances(result: otasim.Result) -> pd.DataFrame:
    """After each round, the nodes' mean squared distance from the centralised solution, over its square."""
    features, targets = problem()
    best = np.linalg.lstsq(features.reshape(-1, DIMENSION), targets.ravel())[0]
    rows = result.table("estimates", columns=["scheme", "round", "component", "estimate_re"], swept=True)
    rows["distance"] = (rows.estimate_re - best[rows.component]) ** 2 / np.mean(best**2)
    return rows.groupby([SNR, "scheme", "round"], as_index=False).distance.mean()


def figure_of(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.2, 3.0), layout="constrained")
    exact = table[(table[SNR] == np.inf) & (table.scheme == "tdma-optimal")]
    colours = dict(zip(sorted(set(table.scheme)), style.COLOURS, strict=False))
    noisy = table[table[SNR] < np.inf].groupby(SNR)
    axes = figure.subplots(1, len(noisy), sharey=True, squeeze=False)[0]
    for ax, (snr_db, panel) in zip(axes, noisy, strict=True):
        for scheme, rows in panel.groupby("scheme"):
            ax.plot(rows["round"] + 1, rows.distance, color=colours[scheme], linewidth=1)
        ax.plot(exact["round"] + 1, exact.distance, color="black", linestyle=":")
        ax.set(title=f"SNR {snr_db:g} dB", xlabel="Round", yscale="log")
    axes[0].set_ylabel("Squared distance from the optimum")
    entries = [(scheme, style.key(color=colour)) for scheme, colour in colours.items()]
    entries.append(("exact averages", style.key(color="black", linestyle=":")))
    style.legend(figure, entries, loc="outside lower center", ncols=5)
    return figure


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "gradient-descent").parse_args(argv)
    table = distances(common.run(args, "descent", scenario(args.small), {}))
    last = table[table["round"] > table["round"].max() - (1 if args.small else 50)]
    common.tabulate(last.groupby([SNR, "scheme"], as_index=False).distance.mean(), args.out / "descent")
    with style.paper_style():
        common.save(figure_of(table), args.out / "descent")


if __name__ == "__main__":
    main()
