"""Choosing pairs of coordinates that do not get in each other's way."""

import numpy as np

from .._runtime.jit import lean_kernel
from .._runtime.types import Array


def best_disjoint(n: int, i: Array, j: Array, gain: Array, count: int) -> Array:
    """Greedily, up to ``count`` pairs with positive gain that share no coordinate, best first."""
    ranking = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
    chosen = np.empty(min(count, len(ranking)), np.int64)
    size = _take(i.astype(np.int64), j.astype(np.int64), ranking, np.zeros(n, bool), chosen)
    return chosen[:size]


@lean_kernel
def _take(i: Array, j: Array, ranking: Array, used: Array, chosen: Array) -> int:
    size = 0
    for k in ranking:
        if size < len(chosen) and i[k] != j[k] and not (used[i[k]] or used[j[k]]):
            used[i[k]] = used[j[k]] = True
            chosen[size] = k
            size += 1
    return size
