"""A softmax regression on small images, which are shared out unequally among some nodes."""

import gzip
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import softmax

from otasim import InputError

CONCENTRATION = 0.3  # of the Dirichlet draw: the lower, the fewer classes a node has


@dataclass(frozen=True)
class Examples:
    images: np.ndarray  # examples × pixels, from 0 to 1
    labels: np.ndarray
    for_testing: np.ndarray  # a mask


def digits() -> Examples:
    """Alpaydin and Kaynak's 1,797 handwritten digits of 8 × 8 pixels, a fifth of them for testing."""
    try:
        from sklearn.datasets import load_digits
    except ImportError:
        raise InputError(
            "the digits need scikit-learn: pip install -e '.[learning]', or give --idx"
        ) from None
    images, labels = load_digits(return_X_y=True)
    return Examples(images / 16, labels, np.arange(len(labels)) % 5 == 0)


def idx_files(folder: Path) -> Examples:
    images, labels = (
        [_idx(folder / f"{part}-{kind}-ubyte") for part in ("train", "t10k")]
        for kind in ("images-idx3", "labels-idx1")
    )
    if [len(each) for each in images] != [len(each) for each in labels]:
        raise InputError(f"{folder} does not have one label for each image")
    pixels = np.concatenate(images).reshape(sum(map(len, labels)), -1)
    return Examples(
        pixels / np.float32(255), np.concatenate(labels), np.arange(len(pixels)) >= len(labels[0])
    )


def _idx(path: Path) -> np.ndarray:
    """An array of unsigned bytes, from a plain file or from one with the further suffix .gz."""
    packed = path.with_name(f"{path.name}.gz")
    try:
        content = path.read_bytes() if path.is_file() else gzip.decompress(packed.read_bytes())
    except (OSError, EOFError) as error:
        raise InputError(f"neither {path} nor {packed.name} can be read: {error}") from None
    if content[:3] != b"\0\0\x08" or len(content) < 4 or len(content) < 4 + 4 * content[3]:
        raise InputError(f"{path} is not an IDX file of unsigned bytes")
    shape = np.frombuffer(content, ">u4", content[3], 4).tolist()
    values = np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape))
    if len(values) != math.prod(shape):
        raise InputError(f"{path} states the shape {shape}, and holds {len(values):,} values")
    return values.reshape(shape)


class Task:
    """A model is classes × features."""

    def __init__(self, examples: Examples, nodes: int, seed: int) -> None:
        rng, labels, testing = np.random.default_rng(seed), examples.labels, examples.for_testing
        features = examples.images - examples.images[~testing].mean(axis=0)
        # Rows of length 2 on average, so that one step size suits images of any size.
        features *= 2 / np.sqrt((features**2).sum(axis=1).mean())
        features = np.column_stack([features, np.full(len(features), 0.5)])
        self._classes, owner = int(labels.max()) + 1, np.empty(len(labels), int)
        for label in range(self._classes):
            shares = rng.dirichlet([CONCENTRATION] * nodes)
            owner[labels == label] = rng.choice(nodes, np.count_nonzero(labels == label), p=shares)
        owner[testing] = nodes
        *self._own, self._test = (
            (features[owner == each], labels[owner == each]) for each in range(nodes + 1)
        )
        self.sizes = np.bincount(owner)[:nodes]

    def start(self) -> np.ndarray:
        return np.zeros((self._classes, self._test[0].shape[1]))

    def gradient(self, model: np.ndarray, node: int) -> np.ndarray:
        """Of the mean cross-entropy over the node's examples."""
        features, labels = self._own[node]
        wrong = softmax(features @ model.T, axis=1) - np.eye(self._classes)[labels]
        return wrong.T @ features / max(len(labels), 1)

    def accuracy(self, model: np.ndarray) -> float:
        features, labels = self._test
        return float(np.mean((features @ model.T).argmax(axis=1) == labels))
