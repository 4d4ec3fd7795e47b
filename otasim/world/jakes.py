"""Jakes fading: waves from all directions, each shifted by its own Doppler.

The waves have Gaussian amplitudes, so a gain is exactly Rayleigh. Fixed amplitudes would give each path
its own mean power for ever, so new ones fade in as the old fade out, every 16 Doppler cycles. That lowers
the autocorrelation by 0.1 % of its value at half a cycle and 2 % at two.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import j0

from otasim.world import streams
from otasim.world.fading import Fading, Paths

_WAVES = 144
_STRIDE = 55  # pairs the directions at the two ends evenly: a Fibonacci lattice
_RENEWAL_CYCLES = 16
_PATHS_AT_ONCE = 4096
_PARTS_KEPT = 8  # whose amplitudes take 230 MB


class Jakes(Fading):
    """Autocorrelation J₀(2π f τ); the product of two such where both ends move (Akki and Haber, 1986)."""

    def gains(self, paths: Paths, slots: np.ndarray) -> np.ndarray:
        if paths.travel is None or paths.ends is None:
            cycles = slots[:, None] * (self.doppler or 0.0)
        else:
            cycles = paths.travel[:, paths.ends].sum(axis=1)
        age = cycles / _RENEWAL_CYCLES % 2**40
        first = age[0].astype(np.int64)
        sets = int((age[-1] - first).max()) + 2
        if not 2 <= sets <= 4:  # very fast fading: take the slots one by one
            rows = [slice(row, row + 1) for row in range(len(slots))]
            travel = [None if paths.travel is None else paths.travel[row] for row in rows]
            return np.vstack(
                [self.gains(replace(paths, travel=t), slots[r]) for t, r in zip(travel, rows, strict=True)]
            )
        shares = [
            np.cos(np.pi / 2 * np.minimum(np.abs(age - first - later), 1)) / np.sqrt(_WAVES)
            for later in range(sets)
        ]
        total = np.zeros((len(slots), len(paths.keys)), complex)
        if paths.travel is None or paths.ends is None or paths.node_keys is None:
            waves = _waves(cycles, np.full(1, 0.25), 1, _WAVES // 2)[:, 0].view(float)
            for part in _parts(len(paths.keys), _PATHS_AT_ONCE):
                for later, share in enumerate(shares):
                    amplitudes = self._paired_amplitudes(paths, part, first + later)
                    total[:, part] += ((share * waves) @ amplitudes.view(float)).view(complex)
        else:
            turns = [streams.uniform(paths.node_keys, end) for end in (0, 1)]
            leaving, arriving = _waves(paths.travel, turns[0], 1), _waves(paths.travel, turns[1], _STRIDE)
            for part in _parts(len(paths.keys), max(1, 512 // len(slots))):
                waves = (leaving[:, paths.ends[0, part]] * arriving[:, paths.ends[1, part]]).swapaxes(0, 1)
                for later, share in enumerate(shares):
                    amplitudes = _amplitudes(paths.keys[part], first[part] + later)
                    total[:, part] += share[:, part] * (waves @ amplitudes[..., None])[..., 0].T
        return total

    def correlation(self, first: np.ndarray, second: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        lag = 2 * np.pi * (first - second)
        return np.asarray(
            j0(lag * doppler[..., 0]) * (j0(lag * doppler[..., 1]) if doppler[..., 1].any() else 1)
        )

    @cached_property
    def _recent(self) -> dict[tuple[bytes, int], np.ndarray]:
        return {}

    def _paired_amplitudes(self, paths: Paths, part: slice, number: np.ndarray) -> np.ndarray:
        """waves × paths: what multiplies the cosine and the sine that two opposite waves share.

        Those are real, which halves the work. One set serves many blocks, so the last few are kept.
        """
        keys, parts = paths.keys[part], -(-len(paths.keys) // _PATHS_AT_ONCE)
        name = (keys.tobytes(), int(number[0]))
        if name not in self._recent:
            while len(self._recent) >= (max(4, 3 * parts) if parts <= _PARTS_KEPT else 4):
                del self._recent[next(iter(self._recent))]
            ahead, behind = np.split(_amplitudes(keys, number).T, 2)
            paired = np.stack([ahead + behind, 1j * (ahead - behind)], axis=1)
            self._recent[name] = np.ascontiguousarray(paired).reshape(_WAVES, -1)
        return self._recent[name]


def renewal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The factor by which new amplitudes lower the correlation, between two counts of Doppler cycles."""
    (first_set, first_part), (second_set, second_part) = (
        np.divmod(each / _RENEWAL_CYCLES, 1) for each in (first, second)
    )
    first_old, first_new, second_old, second_new = (
        wave(np.pi / 2 * part) for part in (first_part, second_part) for wave in (np.cos, np.sin)
    )
    later = second_set - first_set
    return np.asarray(
        (later == 0) * (first_old * second_old + first_new * second_new)
        + (later == 1) * (first_new * second_old)
        + (later == -1) * (first_old * second_new)
    )


def _amplitudes(keys: np.ndarray, number: np.ndarray) -> np.ndarray:
    return streams.gaussian(keys[:, None], number[:, None] * _WAVES + np.arange(_WAVES))


def _waves(cycles: np.ndarray, turn: np.ndarray, stride: int, count: int = _WAVES) -> np.ndarray:
    """slots × nodes × waves: each wave's phase, for directions spread evenly and turned by each node."""
    directions = np.cos(2 * np.pi * (stride * np.arange(count) + turn[:, None]) / _WAVES)
    turns = cycles[..., None] * directions
    # Single precision is many times faster, and enough once the whole turns are taken off.
    angle = ((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32)
    waves = np.empty(angle.shape, complex)
    waves.real, waves.imag = np.cos(angle), np.sin(angle)
    return waves


def _parts(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]
