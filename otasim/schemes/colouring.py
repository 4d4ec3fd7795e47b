"""Who may share a slot."""

from typing import Any

import numpy as np

from otasim import limits


def share_slots(first: Any, second: Any) -> np.ndarray:
    """A slot for each column of two sparse matrices of ones.

    Columns j and k get different slots if some row has j in one matrix and k in the other. This is
    DSATUR (Brélaz, 1979) on the sparse matrix itself: NetworkX's takes cubic time on dense graphs.
    """
    count = first.shape[1]
    meetings = min(float(first.sum(axis=1) @ second.sum(axis=1)), count**2)
    limits.check_memory("sharing out the slots", 40 * meetings, "shorten the range, so that fewer nodes meet")
    clashes = first.T @ second
    clashes = (clashes + clashes.T).tocsr()
    degree = np.diff(clashes.indptr)
    urgency = degree / (degree.max(initial=0) + 1)  # whole units count the slots that neighbours took
    taken = np.zeros((count, degree.max(initial=0) + 1), bool)
    slots = np.zeros(count, int)
    for _ in range(count):
        node = urgency.argmax()
        slots[node] = slot = taken[node].argmin()
        neighbours = clashes.indices[clashes.indptr[node] : clashes.indptr[node + 1]]
        urgency[neighbours] += ~taken[neighbours, slot]
        taken[neighbours, slot] = True
        urgency[node] = -np.inf
    return slots
