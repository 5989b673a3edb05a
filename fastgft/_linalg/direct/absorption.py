"""Where a random walk ends: solving (diag(leak + W·1) − W)y = b for positive weights W.

Ordinary elimination finds each pivot by subtracting, and so loses a small leak beside large
weights. Grassmann, Taksar and Heyman's adds up what is left of the row instead, which is right for
any weights. It is slower, so it runs only where the ordinary answer fails a check.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from ..._runtime.jit import lean_kernel
from ..._runtime.types import Array, Sparse
from ..arrays import inverse_permutation
from ..tolerances import MAGNIFIED_ROUNDING
from .factors import unpivoted_lu


def absorbed(weights: Sparse, leak: Array, right: Array) -> Array:
    """For real columns b. Every row must lead to a leak; NaN marks those where that underflows."""
    sizes = leak + weights.sum(axis=1)
    weights = weights.copy()
    weights.data /= np.repeat(sizes, np.diff(weights.indptr))
    both = np.c_[leak, right] / sizes[:, None]
    with suppress(RuntimeError):  # a pivot has cancelled
        found = unpivoted_lu((sparse.eye_array(len(leak)) - weights).T).solve(both, "T")
        # The walk ends somewhere, so the answer for the leak itself is 1.
        if (np.abs(found[:, 0] - 1) <= 10 * MAGNIFIED_ROUNDING).all() or leak.min() < 0:
            return found[:, 1:]
    return _without_subtracting(weights, both)


def _without_subtracting(weights: Sparse, both: Array) -> Array:
    n, links = len(both), sparse.csr_array(weights + weights.T).sign()
    # SuperLU gives its ordering only with factors, so it gets a harmless matrix of this pattern.
    harmless = sparse.diags_array(links.sum(axis=1) + 1) - links
    order = inverse_permutation(unpivoted_lu(harmless.tocsc()).perm_c)
    weights, links, both = weights[order][:, order], links[order][:, order], both[order]
    pattern = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    starts, columns = np.zeros(n + 1, np.int64), np.zeros(0, np.int64)
    for _ in range(2):  # to count the lower factor's entries, and then to list them
        _lower_pattern(
            *pattern, np.full((2, n), -1), starts, columns := np.empty(starts[-1], np.int64)
        )
    upper = sparse.csr_array((np.zeros(len(columns)), columns, starts), (n, n)).T.tocsr()
    lower = upper.T.tocsr()
    given, lower_arrays, upper_arrays = (
        (part.indptr.astype(np.int64), part.indices.astype(np.int64), part.data)
        for part in (weights, lower, upper)
    )
    _eliminate(given, lower_arrays, upper_arrays, np.zeros(n), both)
    return both[inverse_permutation(order), 1:]


@lean_kernel
def _lower_pattern(start: Array, column: Array, links: Array, starts: Array, out: Array) -> None:
    """A row holds the paths from its entries up the elimination tree."""
    parent, seen, count = links[0], links[1], 0
    for row in range(len(parent)):
        seen[row] = row
        for k in range(start[row], start[row + 1]):
            other = column[k]
            while other < row and seen[other] != row:
                if count < len(out):
                    out[count] = other
                parent[other] = row if parent[other] < 0 else parent[other]
                seen[other], other, count = row, parent[other], count + 1
        starts[row + 1] = count


_Rows = tuple[Array, Array, Array]


@lean_kernel
def _eliminate(given: _Rows, lower: _Rows, upper: _Rows, row: Array, both: Array) -> None:
    """``both`` holds the leak and then the right sides, and ends as the solutions."""
    start, column, share = upper
    for i in range(len(row)):
        for at in range(given[0][i], given[0][i + 1]):
            row[given[1][at]] = given[2][at]
        for k in lower[1][lower[0][i] : lower[0][i + 1]]:
            weight, row[k] = row[k], 0
            for at in range(start[k], start[k + 1]):
                row[column[at]] += weight * share[at]
            for c in range(both.shape[1]):
                both[i, c] += weight * both[k, c]
        pivot, row[i] = both[i, 0], 0  # what comes back to the vertex itself does not count
        for at in range(start[i], start[i + 1]):
            pivot += row[column[at]]
        pivot = pivot if pivot > 1e-290 else np.nan
        for at in range(start[i], start[i + 1]):
            share[at], row[column[at]] = row[column[at]] / pivot, 0
        for c in range(both.shape[1]):
            both[i, c] /= pivot
    for i in range(len(row) - 1, -1, -1):
        for at in range(start[i], start[i + 1]):
            for c in range(both.shape[1] if share[at] else 0):
                both[i, c] += share[at] * both[column[at], c]
