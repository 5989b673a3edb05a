"""Ordering the rows of LU factors so that a solve stays in the cache, and threads can share it.

A row's parent is the first later row that depends on it. Separate subtrees are independent.
"""

import numpy as np

from ..._runtime.jit import lean_kernel
from ..._runtime.plain import interpreted
from ..._runtime.types import Array, Sparse
from ..arrays import inverse_permutation

_SHARES = 8


def by_subtrees(lower: Sparse, upper: Sparse) -> tuple[Array, Array]:
    """An order of the rows, and the edges of independent ranges in it. The rest need all those."""
    n, weight = lower.shape[0], 4.0 + np.diff(lower.indptr) + np.diff(upper.indptr)
    parent, below, place = np.full(n, n), np.r_[weight, 0], np.zeros((2, n + 1), np.int64)
    _postorder(upper.indptr, upper.indices, parent, below, place)
    is_top = below[:n] > below[n] / _SHARES
    order = np.argsort(place[0, :n] + n * is_top)
    # A range ends at the root of a subtree.
    ends = 1 + np.flatnonzero((np.r_[is_top, True][parent] & ~is_top)[order])
    totals = np.r_[0, np.cumsum(weight[order])][ends := np.r_[0, ends]]
    edges = np.unique(ends[np.searchsorted(totals, np.linspace(0, totals[-1], _SHARES + 1))])
    rank = inverse_permutation(order)
    share = np.searchsorted(edges, rank, "right").astype(np.int8)
    # A matrix that is not symmetric may have dependencies that its tree does not show.
    for factor, sign in ((lower, 1), (upper, -1)):
        if not _is_respected(factor.indptr, factor.indices, rank, share, len(edges), sign):
            return np.arange(n), np.zeros(1, np.int64)
    return order, edges


@interpreted
@lean_kernel
def _postorder(start: Array, column: Array, parent: Array, below: Array, place: Array) -> None:
    """Each row's parent, the weight of its subtree, and its place; row n is the root of all."""
    n, own, size = len(parent), place[0], place[1]
    for r in range(n):
        for k in range(start[r], start[r + 1]):
            if r < column[k] < parent[r]:
                parent[r] = column[k]
        below[parent[r]] += below[r]
        size[parent[r]] += size[r] + 1
    own[n] = size[n]
    for r in range(n - 1, -1, -1):  # now ``size`` becomes the end of a subtree's free places
        own[r] = size[parent[r]] - 1
        size[parent[r]], size[r] = own[r] - size[r], own[r]


@interpreted
@lean_kernel
def _is_respected(
    start: Array, column: Array, rank: Array, share: Array, top: int, sign: int
) -> bool:
    for r in range(len(rank)):
        for k in range(start[r], start[r + 1]):
            own, other = share[r], share[column[k]]
            if sign * (rank[r] - rank[column[k]]) < 0 or (own != other and max(own, other) < top):
                return False
    return True
