"""What factoring a sparse matrix will cost, judged before it is tried.

On a mesh the fill depends on the size of the separators, which the bandwidth bounds. A tree or a
network of hubs has a huge bandwidth, but little fill if the vertices go by their degrees.
"""

import numpy as np

from ..._runtime import memory
from ..._runtime.jit import lean_kernel
from ..._runtime.plain import interpreted
from ..._runtime.types import Array
from ..arrays import inverse_permutation
from ..operator import Operator
from ..rows import Rows

_WIDEST = 40  # the square of the bandwidth, over n; a surface stays below this and a solid does not
_BYTES_AN_ENTRY = 50  # of one factor, while SuperLU's and ours are both held
_SPARSE_FILL = 8  # times the matrix's entries; the count by degrees stops there
# In entries of a product with a tile: to make an entry of a factor, and to solve with it.
_MAKING, _SOLVING = 220, 4


def is_narrow(rows: Rows, n: int) -> bool:
    """For the rows of a matrix on n vertices, or of its real form."""
    return (rows.bandwidth * n / len(rows.components)) ** 2 <= _WIDEST * n


def factoring_cost(operator: Operator) -> tuple[float, float]:
    """The time to factor, and to solve for a tile, in entries of a product with a tile."""
    fill, work = _fill_and_work(operator)
    if _BYTES_AN_ENTRY * fill > memory.allowance():
        return np.inf, np.inf
    return _MAKING * fill + work, _SOLVING * (fill + 4 * operator.matrix.shape[0])


def factor_bytes(operator: Operator) -> float:
    return _BYTES_AN_ENTRY * _fill_and_work(operator)[0]


def _fill_and_work(operator: Operator) -> tuple[float, float]:
    n, width = operator.matrix.shape[0], operator.rows.bandwidth
    # This is within a factor of three on surfaces, solids and expanders.
    fill = 2 * n * np.sqrt(width) + width**2 / 2
    work = fill**2 / n
    if not is_narrow(operator.rows, n) and (counts := _fill_by_degrees(operator)) is not None:
        degrees = np.diff(operator.matrix.indptr).astype(float)  # ordering is slow at a hub
        fill, work = min(fill, counts.sum()), 0.3 * counts @ counts + degrees @ degrees
    return fill, work


def _fill_by_degrees(operator: Operator) -> Array | None:
    """The entries in each column of the factor, if they are few."""
    start, column = operator.layout("d").matrix[:2]
    order, n = np.argsort(np.diff(start), kind="stable"), len(start) - 1
    counts, links = np.ones(n), np.full((2, n), -1)
    most = _SPARSE_FILL * operator.matrix.nnz
    is_sparse = _count(start, column, order, inverse_permutation(order), most, links, counts)
    return counts if is_sparse else None


@interpreted
@lean_kernel
def _count(
    start: Array, column: Array, order: Array, rank: Array, most: int, links: Array, counts: Array
) -> bool:
    """A row of the factor holds the paths from its entries up the elimination tree (Liu, 1990)."""
    parent, seen = links[0], links[1]
    for row in range(len(order)):
        seen[row] = row
        for k in range(start[order[row]], start[order[row] + 1]):
            other = np.int64(rank[column[k]])
            while other < row and seen[other] != row:
                parent[other] = row if parent[other] < 0 else parent[other]
                seen[other], counts[other] = row, counts[other] + 1
                other, most = parent[other], most - 1
        if most < 0:
            return False
    return True
