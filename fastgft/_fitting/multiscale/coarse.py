"""The matrix that a finished level hands on to the next."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._chains.chain import INDEX
from ..._runtime.jit import lean_kernel, part
from ..._runtime.progress import Progress
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array, Sparse
from ..refinement.tiling import Rows
from ..rotations.pivots import square

_ONE = np.uint64(1)
_NONZERO = 1e-200  # marks a sum as begun, even if its terms cancel


def galerkin_matrix(
    matrix: Sparse,
    vectors: Sparse,
    null: Array | None,
    d: Array,
    smallest: float,
    progress: Progress,
) -> Sparse:
    """VᴴSV, where the rows of ``vectors`` are the columns of V, with this null vector.

    Entries below ``smallest`` · √(dᵢdⱼ) are left out, where ``d`` is roughly the diagonal.
    """
    dtype = matrix.dtype.type
    factors = [Rows.of(factor, dtype) for factor in (vectors.conj(copy=False), matrix, vectors.T)]
    n, limit = len(d), np.sqrt(smallest * d)
    edges = np.linspace(0, n, 3 + n // 500).astype(int)

    count = np.zeros(n, np.int64)

    def some_rows(k: int) -> list[tuple[Array, Array]]:
        size, first, found = matrix.shape[0], edges[k], []
        scratch = np.zeros((2, size), dtype), np.empty((2, 2 * size + 1), INDEX)
        column, value = np.empty(n + 200_000, np.int32), np.empty(n + 200_000, dtype)
        while first < edges[k + 1]:
            progress.check()
            stop = _upper_rows(*factors, first, edges[k + 1], limit, *scratch, count, column, value)
            used, first = count[first:stop].sum(), stop
            found.append((column[:used].copy(), value[:used].copy()))
        return found

    parts = [piece for found in run_jobs(some_rows, len(edges) - 1) for piece in found]
    column, value = map(np.concatenate, zip(*parts, strict=True))
    del parts
    half = sparse.csr_array((value, column, np.r_[0, np.cumsum(count)].astype(np.int32)), (n, n))
    return _with_null_vector(sparse.csr_array(half + half.T.conj(copy=False)), null)


def thinned(matrix: Sparse, null: Array | None, smallest: float) -> Sparse:
    """Without the entries below ``smallest`` times the geometric mean of their diagonal entries."""
    root, matrix = np.sqrt(np.abs(matrix.diagonal())), matrix.copy()
    matrix.data[np.abs(matrix.data) < smallest * _by_row(matrix, root) * root[matrix.indices]] = 0
    matrix.eliminate_zeros()
    return _with_null_vector(matrix, null)


def _by_row(matrix: Sparse, values: Array) -> Array:
    return np.repeat(values, np.diff(matrix.indptr))


def _with_null_vector(matrix: Sparse, z: Array | None) -> Sparse:
    """``matrix``, overwritten with the least relative change that makes ``z`` a null vector again.

    Without this, what was dropped would add to every low eigenvalue and soon swamp it. The change
    is |Sᵢⱼ|·(yᵢz̄ⱼ + zᵢȳⱼ) for some y, damped where z is so small that it could wipe out a row.
    """
    if z is None:
        return matrix
    size = abs(matrix)
    squares = np.abs(z) ** 2
    reach = size @ squares + 1e-3 * np.mean(squares) * size.diagonal() + 1e-300
    right = -(matrix @ z).view(float)  # the system is linear over the real numbers only

    def change(y: Array) -> Array:
        y = y.view(z.dtype)
        return (reach * y + z * (size @ (z * y.conj()))).view(float)

    system = LinearOperator((len(right),) * 2, change, dtype=float)
    jacobi = sparse.diags_array(np.repeat(1 / reach, len(right) // len(z)))
    y = cg(system, right, rtol=1e-4, maxiter=30, M=jacobi)[0].view(z.dtype)
    for own, other in ((y, z), (z, y)):
        matrix.data += size.data * _by_row(matrix, own) * other.conj()[matrix.indices]
    return matrix


@part
def _add_row(
    matrix: Rows, r: int, factor: complex, first: int, sums: Array, listed: Array, size: int
) -> int:
    """Add a multiple of row ``r`` from column ``first`` on to ``sums``, and list its new places."""
    k = matrix.start[r + 1]
    while k > matrix.start[r] and matrix.column[k - _ONE] >= first:
        k -= _ONE
        c = matrix.column[k]
        listed[size] = c
        size += sums[c] == 0
        sums[c] += factor * matrix.value[k] + _NONZERO
    return size


@lean_kernel
def _upper_rows(
    left: Rows,
    middle: Rows,
    right: Rows,
    first: int,
    stop: int,
    limit: Array,
    sums: Array,
    listed: Array,
    count: Array,
    columns: Array,
    values: Array,
) -> int:
    """Rows of a product of three, from half of the diagonal entry on; ``right`` is sorted.

    Returns the row that it reached before ``values`` was nearly full.
    """
    half, whole, at, where, used, origin = sums[0], sums[1], listed[0], listed[1], 0, np.int64(0)
    for r in range(first, stop):
        if used + len(limit) > len(values):
            return r
        size = length = origin
        for k in range(left.start[r], left.start[r + 1]):
            size = _add_row(middle, left.column[k], left.value[k], origin, half, at, size)
        for c in at[:size]:
            length = _add_row(right, c, half[c], r, whole, where, length)
            half[c] = 0
        whole[r] /= 2
        for c in where[:length]:
            if square(whole[c]) > (limit[r] * limit[c]) ** 2 or c == r:
                columns[used], values[used] = c, whole[c]
                used += 1
                count[r] += 1
            whole[c] = 0
    return stop
