"""Writing out a default, as docs/scenario.md states it, changes no number."""

import math
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import otasim

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
FUNCTIONS = ["geometric-mean", "norm", "variance", "smooth-max", "smooth-min", "majority", "sum"]
BASE = {"blocks": 3, "network.senders": 5, "network.receivers": 2, "controller.rounds_per_block": 2}
ONLY_STATIONS = {"network.receivers": None, "network.kind": "geometric"}
READINGS = pd.DataFrame(
    {
        "step": np.repeat(range(3), 5),
        "node": [f"s{n}" for n in range(5)] * 3,
        "value": np.arange(1.0, 16) ** 1.5,
    }
)
FIRST_STEP = {"data.offset": READINGS.value[:5].mean(), "data.scale": READINGS.value[:5].std(ddof=0)}

# A situation's keys, and the defaults that the reference states for it in words.
SITUATIONS = {
    "plain": (
        {"controller.rounds_per_block": None, "schemes": {"tdma": {}}, "data.refresh": "never"},
        {"controller.rounds_per_block": 30, "slot_seconds": 1e-4, "network.kind": "random"}
        | {"network.degree": 2, "radio.budget": "round", "channel.coherence_slots": 60}
        | {"channel.correlation": 0, "controller.period_slots": 60, "controller.knows": "amplitudes"}
        | {
            "data.real": False,
            "data.dimension": 1,
            "data.offset": 0,
            "data.scale": 1,
            "data.function": "mean",
        },
    ),
    "length": ({"blocks": None, "schemes": {"tdma": {}}}, {"blocks": 100}),
    "the paper's scheme": (
        {"network.receivers": None, "radio.p_max": 3, "schemes": {"space-time": {}}},
        {"network.receivers": 30, "network.degree": 20, "schemes.space-time.kind": "space-time"}
        | {"schemes.space-time.slots": 5, "schemes.space-time.penalty": 0.03},
    ),
    "pilots on a moving channel": (
        {"channel.kind": "jakes", "controller.csi": "pilots", "radio.p_max": 3},
        {"radio.pilot_energy": 3, "channel.doppler_hz": 0.423 / 60e-4, "controller.period_slots": 60},
    ),
    "Doppler": ({"channel.kind": "jakes", "channel.doppler_hz": 141}, {"channel.coherence_slots": 30}),
    "Gauss-Markov": ({"channel.kind": "gauss-markov"}, {"channel.correlation": 0.5 ** (1 / 60)}),
    "vectors": ({"data.dimension": 3}, {"controller.knows": "powers", "data.real": True}),
    "offset": ({"data.mean": 3, "data.std": 4, "data.offset": 0}, {"data.scale": 5}),
    "consensus": (
        {"data.kind": "consensus", "data.mean": 2, "network.receivers": None},
        {"network.receivers": "all", "data.function": "metropolis", "data.offset": 2}
        | {"controller.knows": "statistics"},
    ),
    "distances": (
        {"network.kind": "geometric", "channel.path_loss_exponent": 2, "channel.reference_m": 30},
        {"network.interference_range_m": 50, "network.association": "range", "network.sender_height_m": 0}
        | {"network.receiver_height_m": 0, "channel.shadowing_db": 0},
    ),
    "moving shadows": (
        {"mobility.kind": "random-waypoint", "channel.shadowing_db": 6},
        {"network.kind": "geometric", "channel.shadowing_distance_m": math.inf},
    ),
    "cells": (
        {"network.kind": "cells", "network.receivers": None, "channel.path_loss": "uma"}
        | {"channel.line_of_sight": False, "radio.power_dbm": 0, "radio.bandwidth_hz": 1e6},
        {"network.association": "nearest", "network.interference_range_m": math.inf, "radio.budget": "slot"}
        | {"network.sender_height_m": 1.5, "network.receiver_height_m": 25, "radio.noise_figure_db": 0}
        | {"channel.shadowing_db": 6, "channel.shadowing_distance_m": 50},
    ),
    "subcarriers": ({"radio.subcarriers": 2, "radio.spacing_hz": 15e3}, {"slot_seconds": 1.07 / 15e3}),
    **{
        name: (
            {"data.function": name, "data.mean": 9, "data.std": 2, "data.threshold": 9.5},
            {"data.offset": 9, "data.scale": 2, "data.real": name != "sum"},
        )
        for name in FUNCTIONS
    },
    **{
        f"{name} of readings": ({"data.file": READINGS, "data.function": name, "blocks": None}, FIRST_STEP)
        for name in ("mean", "norm", "geometric-mean")
    },
}


def literal_defaults():
    """Those in the reference's column of defaults, unless the key's meaning says more about them."""
    table, found = "", {}
    for line in (ROOT / "docs/scenario.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            table = line.strip("#[]` ") + "." if "[" in line else ""
        row = re.fullmatch(r"\| `(\w+)` \| `(.+?)` \| (.*)", line)
        if (
            row
            and "default" not in row[3].lower()
            and not table.startswith(("schemes", "processes", "sweep"))
        ):
            found[table + row[1]] = tomllib.loads(f"value = {row[2]}")["value"]
    return found


def numbers(keys):
    scenario = {"schemes": {"tdma-mmse": {}}, "trace": {"tables": ["estimates"]}}
    result = otasim.run(scenario, {key: value for key, value in keys.items() if value is not None})
    return result.summary, result.estimates


@pytest.mark.parametrize("situation", SITUATIONS)
def test_a_default_equals_itself_written_out(situation):
    keys, stated = SITUATIONS[situation]
    keys, literal = BASE | keys, literal_defaults()
    assert len(literal) > 30
    # Some keys rule others out, or imply a kind.
    literal = {key: value for key, value in literal.items() if not re.search("kind$|cell|p_max|snr_db", key)}
    for left_out, written in zip(numbers(keys), numbers(literal | keys | stated), strict=True):
        pd.testing.assert_frame_equal(left_out, written, rtol=1e-6)
