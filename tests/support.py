"""Networks to test on, and recomputations that share no code with otasim."""

from pathlib import Path

import numpy as np
import pandas as pd

import otasim

ROOT = Path(__file__).parents[1]
TDMA = ["tdma", "tdma-sqrt", "tdma-optimal", "tdma-mmse"]
SPACE_TIME = ["space-time", "space-time-unbiased", "space-time-mmse"]
KINDS = TDMA + SPACE_TIME
BASELINES = ["orthogonal", "tdma-truncated", "tdma-full-power"]
SMALL = {"senders": 8, "receivers": 5, "degree": 3}


def instance():
    """One draw of the paper's setting, as keywords for otasim.design."""
    with np.load(ROOT / "tests/fixtures/instance.npz") as file:
        return {"gains": file["gains"], "links": file["links"], "amplitudes": np.abs(file["samples"])}


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw(seed, senders=50, receivers=30, degree=20):
    rng = np.random.default_rng(seed)
    links = rng.permuted(np.tile(np.arange(receivers) < degree, (senders, 1)), axis=1)
    gains = complex_normal(rng, senders, receivers) * links
    return {"gains": gains, "links": links, "amplitudes": np.abs(complex_normal(rng, senders))}


def weight_errors(design, gains, links, **_):
    """What each pair's weight is, less the mean's."""
    if gains.ndim == 3:
        weights = np.einsum("it,ijt,jt->ij", design.precoders, gains, design.decoders)
    elif gains.ndim == 5:
        weights = np.einsum("ita,ijabt,jtb->ij", design.precoders, gains, design.decoders)
    elif gains.ndim == 4:
        weights = np.einsum("ita,ijab,jtb->ij", design.precoders, gains, design.decoders)
    else:
        weights = gains * (design.precoders @ design.decoders.T)
    return weights - links / np.maximum(links.sum(axis=0), 1)


def mse_of(design, gains, links, amplitudes, noise_power=1.0, **_):
    bias = (np.abs(weight_errors(design, gains, links) * amplitudes[:, None]) ** 2).sum(axis=0)
    noise = noise_power * (np.abs(design.decoders) ** 2).reshape(len(bias), -1).sum(axis=1)
    return (bias + noise)[design.answers].mean()


def energies(design, amplitudes, **_):
    return amplitudes**2 * (np.abs(design.precoders) ** 2).reshape(len(amplitudes), -1).sum(axis=1)


def schemes(kinds=KINDS, slots=5, **options):
    return {
        kind: {"kind": kind, **({"slots": slots} if kind in SPACE_TIME else {}), **options} for kind in kinds
    }


def hasty(kinds=KINDS, slots=4):
    """Schemes whose solvers stop early: a prediction has to hold for any design."""
    found = schemes(kinds, slots)
    for kind in set(kinds) - {"tdma", "tdma-sqrt", "space-time-unbiased"}:
        found[kind]["iterations"] = 6
    return found


def run(kinds=("tdma",), slots=5, blocks=5, **tables):
    """A small run; `tables` are the scenario's."""
    return otasim.run({"blocks": blocks, "network": SMALL, "schemes": schemes(kinds, slots), **tables})


def values(table, prefix=""):
    return table[f"{prefix}re"].to_numpy() + 1j * table[f"{prefix}im"].to_numpy()


def links_at(links, slots):
    """The rows of `links` that hold in each of some slots."""
    pair = [column for column in links if column.startswith(("sender", "receiver", "subcarrier"))]
    grid = links[pair].drop_duplicates().merge(pd.DataFrame({"slot": np.unique(slots)}), how="cross")
    held = pd.merge_asof(
        grid.sort_values("slot"), links.sort_values("slot", kind="stable"), on="slot", by=pair
    )
    return held[held.state.isin(["link", "interference"])]


def noise_in(result):
    """rx minus the sum of gain × tx, from the three tables alone."""
    tx, rx = result.tx, result.rx
    links = links_at(result.links, rx.slot)
    sending = [column for column in tx if column.startswith(("sender", "subcarrier"))]
    hearing = ["scheme", "slot", *(column for column in rx if column.startswith(("receiver", "subcarrier")))]
    paths = tx.assign(sent=values(tx)).merge(links.assign(gain=values(links)), on=["slot", *sending])
    signal = paths.assign(signal=paths.sent * paths.gain).groupby(hearing).signal.sum()
    return values(rx) - rx.join(signal, on=hearing).signal.fillna(0).to_numpy(complex)


def heard_values(result, slot_of_block):
    """Each answer's row, with the values of the senders that were linked to it at its block's start."""
    samples = result.samples.assign(value=values(result.samples), slot=slot_of_block(result.samples.block))
    links = links_at(result.links, samples.slot).query("state == 'link'")
    terms = samples.merge(links[["slot", "sender", "receiver"]].drop_duplicates(), on=["slot", "sender"])
    keys = ["scheme", "round", "receiver", *(["component"] if "component" in samples else [])]
    return result.estimates.join(terms.groupby(keys).value.apply(np.array).rename("heard"), on=keys)


def assert_predictions_hold(result, batch=1):
    """Squared error over its prediction averages 1, within four standard errors taken over blocks."""
    answers = result.estimates.dropna(subset="squared_error")
    ratio = answers.squared_error / answers.predicted_mse
    for scheme, ratios in ratio.groupby([answers.scheme, answers.block // batch]).mean().groupby(level=0):
        error = ratios.std() / np.sqrt(len(ratios))
        assert error < 0.08, f"{scheme}: too few blocks to tell"
        assert abs(ratios.mean() - 1) < 4 * error, f"{scheme}: {ratios.mean():.3f} ± {error:.3f}"
