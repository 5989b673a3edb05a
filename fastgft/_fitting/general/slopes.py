"""The shears along which the objective falls fastest: large entries of RBᵀ − BᵀR.

B is the fitted matrix and R the residual. The whole product costs the square of their rows' length,
so candidates come from their large entries alone, and only those are then scored exactly.
"""

import numpy as np
from scipy import sparse

from ..._jit import kernel
from ..._progress import Progress
from ..._threads import run_jobs
from ..._types import Array, Sparse
from .closed_forms import LARGEST_SHEAR

_CANDIDATES_A_ROW = 4
_WORK_A_ROW = 1500  # multiply-adds in the product of the large entries
_BLOCK_WORK = 30_000_000  # multiply-adds between two returns to Python


def steepest(
    residual: Sparse, fitted: Sparse, curvature: tuple[Array, Array, Array], progress: Progress
) -> tuple[Array, Array, Array]:
    """In each row i, the columns j that promise most, and their slopes.

    With ``curvature`` = (d, u, v), shear (i, j) has curvature (dᵢ − dⱼ)² + uᵢ + vⱼ.
    """
    n = fitted.shape[0]
    r, b = _large_parts(residual, fitted)
    transposed, work = b.T.tocsr(), _work(r, b)
    left = sparse.hstack([r, -transposed], format="csr")
    right = sparse.vstack([transposed, r], format="csr")
    blocks = min(n, 2 + work // _BLOCK_WORK)
    edges = np.linspace(0, n, blocks + 1).astype(int)

    def job(block: int) -> tuple[Array, Array]:
        slopes = left[edges[block] : edges[block + 1]] @ right
        return _best_of_rows(slopes.indptr, slopes.indices, slopes.data, edges[block], *curvature)

    i, j = map(np.concatenate, zip(*run_jobs(job, blocks, work > 1e5), strict=True))
    progress.advance()

    def half(k: int) -> Array:
        x, y = (fitted.T.tocsr(), residual.T.tocsr()) if k else (residual, fitted)
        return _row_products(x.indptr, x.indices, x.data, y.indptr, y.indices, y.data, i, j)

    first, second = run_jobs(half, 2, work > 1e5)
    return i, j, first - second


def _work(r: Sparse, b: Sparse) -> int:
    n = b.shape[0]
    by_columns = np.bincount(r.indices, minlength=n) @ np.bincount(b.indices, minlength=n)
    return int(by_columns + np.diff(r.indptr).astype(np.int64) @ np.diff(b.indptr))


def _large_parts(r: Sparse, b: Sparse) -> tuple[Sparse, Sparse]:
    """Both matrices without their smallest entries, until their product is affordable."""
    affordable = _WORK_A_ROW * b.shape[0]
    while (work := _work(r, b)) > affordable:
        share = 0.9 * np.sqrt(affordable / work)
        r, b = _thinned(r, share), _thinned(b, share)
    return r, b


def _thinned(matrix: Sparse, share: float) -> Sparse:
    """About ``share`` of the entries, the largest, and always the diagonal."""
    size = np.abs(matrix.data)
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    size[rows == matrix.indices] = np.inf
    count = int(share * len(size))
    kept = np.sort(np.argpartition(-size, count)[:count])
    start = np.searchsorted(kept, matrix.indptr).astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], start), matrix.shape)


@kernel
def _row_products(
    x_start: Array,
    x_column: Array,
    x_value: Array,
    y_start: Array,
    y_column: Array,
    y_value: Array,
    i: Array,
    j: Array,
) -> Array:
    """Entries (i, j) of XYᵀ; equal i must be next to each other."""
    row, out = np.zeros(len(x_start) - 1), np.zeros(len(i))
    for t in range(len(i)):
        own = slice(x_start[i[t]], x_start[i[t] + 1])
        if t == 0 or i[t] != i[t - 1]:
            row[x_column[own]] = x_value[own]
        for k in range(y_start[j[t]], y_start[j[t] + 1]):
            out[t] += row[y_column[k]] * y_value[k]
        if t + 1 < len(i) and i[t] != i[t + 1]:
            row[x_column[own]] = 0
    return out


@kernel
def _best_of_rows(
    start: Array, column: Array, slope: Array, first_row: int, d: Array, u: Array, v: Array
) -> tuple[Array, Array]:
    rows = len(start) - 1
    chosen, promise = (
        np.zeros((rows, _CANDIDATES_A_ROW), np.int64),
        np.zeros((rows, _CANDIDATES_A_ROW)),
    )
    for r in range(rows):
        i, weakest = first_row + r, 0
        for k in range(start[r], start[r + 1]):
            j, size = column[k], abs(slope[k])
            gain = size * min(size / ((d[i] - d[j]) ** 2 + u[i] + v[j]), 2 * LARGEST_SHEAR)
            if gain > promise[r, weakest] and i != j:
                chosen[r, weakest], promise[r, weakest] = k, gain
                weakest = int(np.argmin(promise[r]))
    found = np.flatnonzero(promise.ravel() > 0)
    places = chosen.ravel()[found]
    return first_row + found // _CANDIDATES_A_ROW, column[places]
