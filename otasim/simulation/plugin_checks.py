"""Try a user's own fading model and data source for faults that would give wrong numbers, not errors."""

import math

import numpy as np

from otasim import plugins
from otasim.errors import InputError, warn
from otasim.world import Fading, Inputs, World
from otasim.world.channel import time_scales
from otasim.world.fading import COHERENCE_CYCLES, Paths
from otasim.world.streams import derive

_PATHS = 2048  # enough to measure a mean power to about 2 %


def check_plugins(world: World, inputs: Inputs) -> None:
    own = dict(plugins.used_by(world.scenario))
    if "fading" in own:
        _fading(world, own["fading"])
    if "data" in own:
        _source(world, World(world.scenario, inputs, world.streams.repeat), own["data"])


def _source(world: World, twin: World, name: str) -> None:
    first, other, again = (each.sensing.sample(0, 0).values for each in (world, twin, twin))
    advice = 'so schemes would not see the same data; draw from self.streams.generator("name", block, round)'
    if not np.array_equal(first, other):
        raise InputError(f"data source {name} gives other values each time it is made, {advice}")
    if not np.array_equal(first, again):
        warn(f"data source {name} gives other values each time it is asked for one round, {advice}")


def _fading(world: World, name: str) -> None:
    coherence, doppler = time_scales(world.scenario, world.motion)
    doppler = COHERENCE_CYCLES / coherence if doppler is None else doppler
    keys = derive(world.streams.keys("plugin check", [name]), np.arange(_PATHS))

    def model() -> Fading:
        return plugins.make("fading", name, world.scenario, coherence, doppler)

    change = model().next_change(0)
    if not isinstance(change, int | float | np.number) or not (
        change == math.inf or (change >= 1 and change % 1 == 0)
    ):
        raise InputError(f"fading model {name}: next_change(0) should be a later slot, not {change!r:.60}")
    slots = np.array([0, min(change - 1, 10**6), min(change, 10**6 + 1)], np.int64)
    slots, places = np.unique(slots, return_inverse=True)
    gains, again = (
        np.asarray(model().gains(Paths(keys[part]), slots[part])) for part in (slice(None), slice(-1, None))
    )
    if gains.shape != (len(slots), _PATHS) or again.shape != (1, 1):
        raise InputError(f"fading model {name} should return gains of shape slots × paths, not {gains.shape}")
    if gains.dtype.kind not in "biufc" or not np.isfinite(gains).all():
        raise InputError(f"fading model {name} should return finite numbers as gains")
    if not np.allclose(gains[-1, -1], again, rtol=1e-6, atol=1e-9):
        raise InputError(
            f"fading model {name} gave two gains for one path and slot, so schemes would not see the same "
            "channel; a gain has to follow from paths.keys and the slot alone, as with paths.gaussian(slot)"
        )
    if not np.allclose(gains[0], gains[places[1]]):
        raise InputError(f"fading model {name} changes a gain before the slot that its next_change gives")
    found = np.asarray(model().correlation(slots[:, None], slots, np.array([[doppler, 0.0]])))
    if found.dtype.kind not in "biuf" or found.shape not in ((), (len(slots), len(slots))):
        raise InputError(
            f"fading model {name} should return real correlations, in the shape of first - second"
        )
    if not 0.85 < (power := np.mean(np.abs(gains) ** 2)) < 1.15:
        warn(f"fading model {name} has a mean power of {power:.2g}, and the SNR and predictions assume 1")
