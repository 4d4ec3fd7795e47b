"""Randomness, derived by name from the seed and the repeat, so that no draw depends on any other."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    seed: int
    repeat: int

    def generator(self, name: str, *indices: int) -> np.random.Generator:
        """An index that is a NumPy number gives the same stream as the Python number."""
        plain = tuple(map(_plain, indices))
        return np.random.default_rng(_digest(f"{self.seed} {self.repeat} {name} {plain}", 16))

    def keys(self, name: str, ids: Iterable[str]) -> np.ndarray:
        """A key for each id, to draw from with `uniform` and `gaussian`."""
        return np.array([_digest(f"{self.seed} {self.repeat} {name} {each}", 8) for each in ids], np.uint64)


def _plain(index: object) -> object:
    if isinstance(index, tuple):
        return tuple(map(_plain, index))
    return index.tolist() if isinstance(index, np.generic | np.ndarray) else index


def _digest(text: str, size: int) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=size).digest())


def derive(keys: np.ndarray, counters: np.ndarray | int) -> np.ndarray:
    """New keys: the output number `counters` of SplitMix64 generators seeded with `keys`.

    NumPy's generators give one stream at a time. A world needs any link's draw at any slot, for all
    links at once and whichever others exist.
    """
    z = keys + (np.atleast_1d(counters).astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)))


def uniform(keys: np.ndarray, counters: np.ndarray | int) -> np.ndarray:
    """Strictly between 0 and 1, the same for the same key and counter."""
    return np.asarray(((derive(keys, counters) >> np.uint64(12)) + 0.5) * 2.0**-52)


def gaussian(keys: np.ndarray, counters: np.ndarray | int) -> np.ndarray:
    """CN(0, 1), the same for the same key and counter."""
    bits = derive(keys, counters)
    radius = np.sqrt(-np.log(((bits >> np.uint64(24)) + 0.5) * 2.0**-40))
    # Two small tables give the 2**24 phases several times faster than sines and cosines would.
    coarse, fine = (bits >> np.uint64(12)) & np.uint64(4095), bits & np.uint64(4095)
    return np.asarray(radius * _COARSE[coarse.astype(np.intp)] * _FINE[fine.astype(np.intp)])


_COARSE = np.exp(2j * np.pi * np.arange(4096) / 2**12)
_FINE = np.exp(2j * np.pi * np.arange(4096) / 2**24)
