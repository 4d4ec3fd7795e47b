"""How often the 95 % intervals of mse() and compare() cover the true value, and how often they are marked.

One receiver hears all senders, so every repeat has the same true mean, which a closed form gives.
"""

import math

import common
import numpy as np
import pandas as pd
from scipy.stats import binom

import otasim

OURS, RIVAL = "tdma-mmse", "orthogonal"
BLOCK_SECONDS = 60 * 1e-4


def churn(blocks: float) -> dict[str, object]:
    """Senders that stay for so many blocks, and are then away for as long."""
    seconds = blocks * BLOCK_SECONDS
    return {"churn.mean_up_seconds": seconds, "churn.mean_down_seconds": seconds, "churn.nodes": "senders"}


CASES = {  # senders, SNR in dB, other keys
    "light tail": (8, 0, {}),
    "middling tail": (4, 10, {}),
    "heavy tail": (4, 30, {}),
    "fading of 2 blocks": (8, 0, {"channel.correlation": 0.7}),
    "fading of 50 blocks": (4, 10, {"channel.correlation": 0.99}),
    "churn of 3 blocks": (8, 0, churn(3)),
    "churn of 100 blocks": (4, 10, churn(100)),
}


def true_means(senders: int, snr_db: float, draws: int) -> np.ndarray:
    """Over Rayleigh gains and Gaussian data. That of tdma-mmse is Cao, Zhu, Xu and Huang's optimum."""
    rng, snr = np.random.default_rng(senders), 10 ** (snr_db / 10)
    wanted, gain = np.sqrt(rng.exponential(size=(2, draws, senders))) / np.array([senders, 1])[:, None, None]
    order = np.argsort(gain / wanted, axis=1)
    wanted, gain = (np.take_along_axis(each, order, 1) for each in (wanted, gain))
    scalars = np.cumsum(wanted * gain, 1) / (np.cumsum(gain**2, 1) + 1 / snr)
    errors = [(np.maximum(wanted - q[:, None] * gain, 0) ** 2).sum(1) + q**2 / snr for q in scalars.T]
    return np.array([np.min(errors, axis=0).mean(), (wanted**2 / (1 + snr * gain**2)).sum(1).mean()])


def truth(senders: int, snr_db: float, churns: bool, draws: int) -> dict[str, float]:
    """Under churn each sender is there half the time. The few that leave within a round are left out."""
    counts = np.arange(1, senders + 1) if churns else np.array([senders])
    means = [true_means(count, snr_db, draws) for count in counts]
    ours, rival = np.average(means, axis=0, weights=binom.pmf(counts, senders, 0.5))
    return {OURS: ours, RIVAL: rival, "ratio": ours / rival, "difference": ours - rival}


def intervals(result: otasim.Result, runs: range) -> pd.DataFrame:
    means, pair = result.mse(runs=runs), result.compare(OURS, RIVAL, runs=runs).iloc[0]
    rows = [(row.scheme, row.low, row.high, row.trusted) for row in means.itertuples()]
    rows += [
        (name, pair[f"{name}_low"], pair[f"{name}_high"], pair.trusted) for name in ("ratio", "difference")
    ]
    return pd.DataFrame(rows, columns=["of", "low", "high", "trusted"])


def coverage(rows: pd.DataFrame) -> pd.Series:
    unmarked = rows[rows.trusted]
    return pd.Series(
        {
            "intervals": len(rows),
            "covered": rows.covers.mean(),
            "unmarked": len(unmarked),
            "unmarked_covered": unmarked.covers.mean() if len(unmarked) else math.nan,
        }
    )


def main(arguments: list[str] | None = None) -> None:
    args = common.parser(__doc__, "coverage").parse_args(arguments)
    blocks, repeats, draws = (40, 3, 20_000) if args.small else (100, 120, 1_000_000)
    cases = {name: CASES[name] for name in ("light tail", "churn of 100 blocks")} if args.small else CASES
    found = []
    for case, (senders, snr_db, keys) in cases.items():
        scenario = {
            "blocks": blocks,
            "network": {"kind": "complete", "senders": senders, "receivers": 1},
            "radio": {"snr_db": snr_db},
            "controller": {"rounds_per_block": 1},
            "schemes": {OURS: {}, RIVAL: {}},
            "trace": {"tables": ["rounds"]},
            "sweep": {"repeats": repeats},
        }
        result = common.run(args, case.replace(" ", "-"), scenario, keys)
        true = truth(senders, snr_db, "churn.nodes" in keys, draws)
        for row in result.mse().itertuples():
            print(f"{case}, {row.scheme}: {row.mse:.4g} over all repeats, and truly {true[row.scheme]:.4g}")
        for size in (1, 3, 10):
            for first in range(0, repeats - size + 1, size):
                rows = intervals(result, range(first, first + size))
                value = rows.of.map(true)
                found.append(rows.assign(case=case, repeats=size, covers=value.between(rows.low, rows.high)))
    rows = pd.concat(found)
    for name, keys in {
        "coverage-in-detail": ["case", "repeats", "of"],
        "coverage": ["case", "repeats"],
    }.items():
        common.tabulate(rows.groupby(keys, sort=False).apply(coverage).reset_index(), args.out / name)


if __name__ == "__main__":
    main()
