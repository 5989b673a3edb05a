"""Choosing pairs of coordinates that do not get in each other's way."""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.types import Array


def best_disjoint(n: int, i: Array, j: Array, gain: Array, count: int) -> Array:
    """Greedily, up to ``count`` pairs with positive gain that share no coordinate, best first."""
    ranking = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
    return _take(n, i.astype(np.int64), j.astype(np.int64), ranking, count)


@kernel
def _take(n: int, i: Array, j: Array, ranking: Array, count: int) -> Array:
    used = np.zeros(n, np.bool_)
    chosen, size = np.empty(min(count, len(ranking)), np.int64), 0
    for k in ranking:
        if size < count and i[k] != j[k] and not (used[i[k]] or used[j[k]]):
            used[i[k]] = used[j[k]] = True
            chosen[size] = k
            size += 1
    return chosen[:size]
