"""A run that has no answer, or none that is clearly better than silence, and the likeliest reason.

The texts hold no measured number, so that the runs of a sweep that share a reason share a warning.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from otasim.engine.estimate import Estimate
from otasim.engine.measuring import Measuring
from otasim.errors import InputWarning
from otasim.scenario import Scenario
from otasim.simulation.assumptions.idle_senders import key_of_links
from otasim.world import Inputs, World
from otasim.world.clocks import drift_variance
from otasim.world.functions import Terms

CLEARLY = 0.8
"""The share of the error without the air that some scheme has to stay below."""

Row = Mapping[str, Any]


class Setup(Protocol):
    @property
    def scenario(self) -> Scenario: ...

    @property
    def inputs(self) -> Inputs: ...


def outcome_warnings(setup: Setup, repeat: int, summary: Sequence[Row]) -> list[str]:
    """`summary` has a row for each scheme of one run."""
    answered = [row for row in summary if row["answers"]]
    if any(row["mse"] < CLEARLY * _without_air(row) for row in answered):
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the run itself has given these
        world = World(setup.scenario, setup.inputs, repeat)
        start = Measuring(world).open_block(0)[0]
    if not answered:
        return [f"a run has no answer at all, so its mse is empty: {_why_no_answer(world, start, summary)}"]
    best = min(answered, key=lambda row: row["mse"])
    column = "silent_mse" if best["silent_mse"] <= best["deaf_mse"] else "deaf_mse"
    return [
        f"in a run no scheme does clearly better than silence (compare mse with {column}), so the air adds "
        f"next to nothing: {_why_no_gain(world, start, best)}"
    ]


def _without_air(row: Row) -> float:
    return float(min(row["silent_mse"], row["deaf_mse"]))


def _why_no_answer(world: World, start: Estimate, summary: Sequence[Row]) -> str:
    scenario, nodes = world.scenario, world.nodes
    if not any(row["unanswered"] for row in summary) or not start.present[nodes.senders].any():
        return "the senders or the receivers were away; see [churn], [mobility] and [processes]"
    if not start.linked.any():
        return f"no sender is linked to any receiver; see {key_of_links(scenario)}"
    if not world.sensing.sample(0, 0).has_reading[start.sender[start.linked]].any():
        return "no sender that is linked has a reading; see data.file and data.node"
    return "the column `status` of `rounds` says why; see [churn] for a receiver that left"


def _why_no_gain(world: World, start: Estimate, best: Row) -> str:
    scenario, radio = world.scenario, world.scenario.radio
    power_key = "radio.snr_db" if radio.power_dbm is None else "radio.power_dbm"
    link_snr = np.median(start.mean_power[start.linked]) * radio.p_max if start.linked.any() else np.inf
    if _offset_is_near(world, start, best):
        if scenario.data.offset is None and scenario.data.kind not in ("gaussian", "consensus"):
            return (
                "data.offset defaults to the mean of the first step, which is already about the answer; "
                "set it to what the receivers would know beforehand"
            )
        return "data.offset is already about the answer; set it to what the receivers would know beforehand"
    if link_snr < radio.noise_power:
        return f"the links are weaker than the noise; raise {power_key}, or lessen the path loss"
    if best["lost_senders"] and best["mse"] > 1.3 * best["predicted_mse"]:
        return "senders leave between a design and its rounds; shorten controller.period_slots"
    age = best["estimate_age_slots"]
    if drift_variance(world.clocks.rate, world.clocks.walk, age) > 0.15:
        return (
            "the oscillators have drifted by the time a design is used; lower radio.frequency_error_hz, "
            "radio.linewidth_hz or controller.latency_slots"
        )
    if _kept_correlation(start, age) < 0.85:
        if scenario.controller.rounds_per_block == 1 and not scenario.controller.latency_slots:
            return "the channel changes within the pilots and one round; see [channel] and slot_seconds"
        return (
            "the channel has changed by the time a design is used; shorten controller.period_slots or "
            "controller.latency_slots, or set controller.rounds_per_block = 1"
        )
    if (
        scenario.controller.csi == "pilots"
        and link_snr * (radio.pilot_energy or np.inf) < radio.noise_power * radio.p_max
    ):
        return "the pilots are weaker than the noise; raise radio.pilot_energy"
    if scenario.processes and best["mse"] > 2 * best["predicted_mse"]:
        return "the controller does not know what [processes] do"
    if best["predicted_noise"] > best["predicted_bias"]:
        return (
            f"inverting weak gains amplifies the noise; raise {power_key}, or add a scheme such as tdma-mmse"
        )
    return (
        f"the weights are far from those wanted; raise a scheme's `slots` or {power_key}, or add orthogonal"
    )


def _offset_is_near(world: World, start: Estimate, best: Row) -> bool:
    """Whether the error without the air is far below that of independent values with the data's spread."""
    sensing = world.sensing
    if sensing.typical is not None and world.scenario.data.refresh != "never":
        return False
    if not sensing.linear:  # an MMSE scheme predicts no more than it expects of silence
        return bool(_without_air(best) < best["predicted_mse"] / 4)
    sender, receiver = start.sender[start.linked], start.receiver[start.linked]
    terms = Terms(len(world.nodes.senders), len(world.nodes.receivers), sender, receiver, sender < 0)
    squares = np.sum(sensing.weights(terms) ** 2) / max(np.count_nonzero(terms.counts), 1)
    return bool(_without_air(best) <= sensing.mse_unit * squares / 4)


def _kept_correlation(start: Estimate, age: float) -> float:
    """Of a gain with its estimate, at the mean age of the estimates in use."""
    if not np.isfinite(age) or not start.linked.any():
        return 1.0
    ageing = start.ageing.take(start.linked)
    kept = ageing.correlation(np.array(0), np.array(round(age)), ageing.doppler)
    scattered = ageing.scatter / np.maximum(start.mean_power[start.linked], 1e-300)
    return float(np.mean(1 - scattered * (1 - np.real(kept))))
