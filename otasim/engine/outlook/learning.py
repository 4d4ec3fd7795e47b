"""From each measurement, and those before it, to an outlook."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from otasim import limits
from otasim.engine.estimate import Estimate, knows_steady_phase
from otasim.engine.outlook.correlations import Correlations
from otasim.engine.outlook.feedback import quantised
from otasim.engine.outlook.outlook import Outlook
from otasim.engine.outlook.posterior import Reports, condition
from otasim.world import World
from otasim.world.channel import locate, pair_keys
from otasim.world.jakes import renewal

_TRACE_MISFIT = (
    1e-3  # noise on a trace's earlier reports, since it follows the assumed correlation only roughly
)
_BYTES_PER_CELL = 120


@dataclass(frozen=True)
class _Measurement:
    """One report of each path, at a mean power of 1; arrays as in `Reports`, without the last axis."""

    start: int
    keys: np.ndarray  # pairs
    subcarrier: np.ndarray  # pairs: where in the first subband it was measured
    value: np.ndarray
    noise: np.ndarray
    slot: np.ndarray


class Learning:
    def __init__(self, world: World) -> None:
        self._world, self._settings, clocks = world, world.scenario.controller, world.clocks
        self._past: deque[_Measurement] = deque(maxlen=self._settings.predict_from)
        # Oscillators turn the two directions opposite ways, and then one says little of the other.
        self._both_ways = bool(world.model and world.model.reciprocal and self._settings.csi == "pilots")
        self._both_ways &= not (clocks.drift or clocks.late)
        self._reports = self._settings.predict_from * (1 + self._both_ways)
        self.needed = self._reports > 1 or bool(self._settings.feedback_bits) or not knows_steady_phase(world)

    def check_size(self, prior: Estimate) -> None:
        needed = _BYTES_PER_CELL * prior.gain.size * self._reports**2
        limits.check_memory("predicting the gains", needed, "use a smaller controller.predict_from")

    def with_outlook(self, estimate: Estimate) -> Estimate:
        """`estimate` is the linear one from the newest measurement alone."""
        if not len(estimate.sender):
            return estimate
        world, size, bands = self._world, np.sqrt(estimate.mean_power), estimate.subcarrier.shape[1]
        ends = np.stack([world.nodes.senders[estimate.sender], world.nodes.receivers[estimate.receiver]])
        self._past.appendleft(newest := self._reported(estimate, size))
        reports = Reports(
            *(np.stack(each, axis=3) for each in zip(*self._all_reports(ends, newest, bands), strict=True))
        )
        steady = world.channel.statistics(estimate.sender, estimate.receiver, estimate.slot)[0]
        steady = np.tile(steady, bands)
        posterior = condition(self._correlations(estimate, ends), reports, steady, knows_steady_phase(world))
        return estimate.expecting(Outlook(posterior, size, np.ones((len(size), 3))))

    def _reported(self, estimate: Estimate, size: np.ndarray) -> _Measurement:
        """Undo the estimate's shrinking. A quantised report counts as one with as much more noise."""
        unit = np.where(size > 0, size, 1)[:, None, None]
        steady, scatter = estimate.ageing.steady / unit, estimate.ageing.scatter[:, None, None] / unit**2
        moved = estimate.gain / unit - steady
        error = np.broadcast_to(estimate.error_power[:, None, None] / unit**2, moved.shape)
        learnt = np.maximum(scatter - error, 0)
        if bits := self._settings.feedback_bits:
            deviation, shift = np.sqrt(learnt / 2), np.zeros(())
            parts = np.stack([moved.real, moved.imag]) / np.where(deviation > 0, deviation, 1)
            if (
                self._reports > 1
            ):  # or reports of a slow gain would repeat one error, and pass for independent
                shift = self._world.streams.generator("feedback", estimate.slot).random(parts.shape) - 0.5
            parts, variances = quantised(parts, bits, shift)
            moved, lost = deviation * (parts[0] + 1j * parts[1]), deviation**2 * variances.sum(axis=0)
            error, learnt = error + lost, learnt - lost
        told = learnt > 1e-12 * scatter
        stretch = np.divide(scatter, learnt, out=np.zeros(moved.shape), where=told)
        return _Measurement(
            estimate.slot,
            pair_keys(estimate.sender, estimate.receiver),
            np.broadcast_to(estimate.subcarrier[:, 0], size.shape),
            steady + stretch * moved,
            np.where(told, stretch * error, np.inf),
            np.broadcast_to(estimate.ageing.measured_at[:, :, None], moved.shape),
        )

    def _all_reports(
        self, ends: np.ndarray, newest: _Measurement, bands: int
    ) -> Iterator[tuple[np.ndarray, ...]]:
        nodes = self._world.nodes
        for past in self._past:
            misfit = np.zeros(1) if past is newest else self._misfit(ends, past.start, newest.start)
            yield _report(past, newest.keys, newest, misfit, 0)
            if self._both_ways:
                back = pair_keys(nodes.as_sender[ends[1]], nodes.as_receiver[ends[0]])
                yield _report(past, back, newest, misfit, bands)

    def _misfit(self, ends: np.ndarray, then: int, now: int) -> np.ndarray:
        """Noise for an earlier report of nodes that have since changed their speed or course."""
        if self._world.model is None:
            return np.full(1, _TRACE_MISFIT)
        travel = self._world.model.steady_travel or self._world.model.scatter_travel
        return np.zeros(1) if travel is None else (2 * np.pi * travel.strayed(ends, then, now)) ** 2

    def _correlations(self, estimate: Estimate, ends: np.ndarray) -> Correlations:
        world, model, doppler = self._world, self._world.model, estimate.ageing.doppler
        steady_doppler, cycles = np.zeros(doppler.shape), np.zeros(len(doppler))
        if model is not None and model.steady_travel is not None:
            steady_doppler = model.steady_travel.fastest_turn(ends, estimate.slot)
        if model is not None and model.scatter_travel is not None:
            cycles = (model.scatter_travel.of_ends(ends, estimate.slot)[0] - estimate.slot * doppler).sum(
                axis=1
            )
        return Correlations(
            world.channel.correlation,
            renewal if world.scenario.channel.kind == "jakes" else None,
            world.clocks.rate,
            world.clocks.walk,
            2 * (ends[0] != ends[1]),
            doppler,
            steady_doppler,
            cycles,
        )


def _report(
    past: _Measurement, keys: np.ndarray, newest: _Measurement, misfit: np.ndarray, mirrored_bands: int
) -> tuple[np.ndarray, ...]:
    """What a measurement has of these pairs, on the newest one's subcarriers. Mirroring swaps antennas."""
    places = np.minimum(np.searchsorted(past.keys, keys), len(past.keys) - 1)
    usable = locate(keys, past.keys)[0] & (past.subcarrier[places] == newest.subcarrier)
    value, noise, slot = (each[places] for each in (past.value, past.noise, past.slot))
    if mirrored_bands:
        by_band = (*value.shape[:2], mirrored_bands, -1)
        value, noise, slot = (
            each.reshape(by_band).swapaxes(1, 3).reshape(each.shape) for each in (value, noise, slot)
        )
    return value * usable[:, None, None], noise + np.where(usable, misfit, np.inf)[:, None, None], slot
