"""One receiver serves each sender."""

import itertools

import numpy as np
from scipy.spatial import KDTree


def best_of_each(sender: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """In each row of times × pairs, a mask of every sender's best pair; none where all its merits are −∞."""
    if not len(sender):
        return np.zeros(merit.shape, bool)
    _, starts, group = np.unique(sender, return_index=True, return_inverse=True)
    ties = (merit == np.maximum.reduceat(merit, starts, axis=1)[:, group]) & (merit > -np.inf)
    places = np.arange(len(sender))
    return np.asarray(
        np.minimum.reduceat(np.where(ties, places, len(sender)), starts, axis=1)[:, group] == places
    )


def may_be_nearest(senders: np.ndarray, receivers: KDTree, drift: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs that include each sender's nearest receiver, while no distance changes by more than `drift`."""
    second = receivers.query(senders, [min(2, receivers.n)])[0][:, 0]  # the first may be the sender itself
    found = receivers.query_ball_point(senders, (second + 2 * drift) * (1 + 1e-9))
    sender = np.repeat(np.arange(len(senders)), [len(each) for each in found])
    return sender, np.fromiter(itertools.chain.from_iterable(found), int)
