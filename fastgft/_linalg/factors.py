"""Sparse LU factors without pivoting, as arrays of our own that solve for a tile at a time."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from .._runtime.jit import lean_kernel
from .._runtime.progress import Progress, interruptibly
from .._runtime.simd import lane_count, load, new_tile, store, zero
from .._runtime.threads import run_jobs
from .._runtime.types import AnySparse, Array
from .real_form import complex_rows, real_indices, real_matrix, real_rows

# A triangle without its diagonal: the CSR arrays, and one over the diagonal.
_Triangle = tuple[Array, Array, Array, Array]


class Factors:
    """Of a real matrix or a Hermitian one. A singular matrix raises RuntimeError.

    ``is_definite`` tells of a symmetric or Hermitian one whether all its eigenvalues are positive,
    which the pivots show.
    """

    def __init__(self, matrix: AnySparse, progress: Progress) -> None:
        lower, upper, into, out_of = interruptibly(partial(_superlu, matrix.tocsc()), progress)
        pivots = upper.diagonal().real
        self.is_definite = bool((pivots > 0).all() and np.array_equal(into, out_of))
        self._is_complex = matrix.dtype.kind == "c"
        if self._is_complex:
            into, out_of, pivots = real_indices(into), real_indices(out_of), np.repeat(pivots, 2)
        self._into, self._out_of = into.astype(np.uint32), out_of.astype(np.uint32)
        self._lower = _triangle(lower, np.ones(len(pivots)))
        self._upper = _triangle(upper, pivots)

    @property
    def entries(self) -> int:
        return len(self._lower[1]) + len(self._upper[1])

    def solve_tile(self, tile: Array, out: Array, scratch: Array) -> None:
        """For three tiles of one size, in the real form if the matrix is complex."""
        if not tile.shape == out.shape == scratch.shape == (len(self._into), lane_count(float)):
            raise ValueError(f"tiles of shape {tile.shape} do not suit {len(self._into)} rows")
        _solve(tile, out, scratch, self._into, self._out_of, self._lower, self._upper)

    def solve(self, x: Array) -> Array:
        """For columns that are complex just if the matrix is."""
        x, lanes = real_rows(x) if self._is_complex else x, lane_count(float)
        result = np.empty(x.shape)

        def job(k: int) -> None:
            given, tile = x[:, k * lanes :][:, :lanes], new_tile(len(x), float)
            tile[:, : given.shape[1]] = given
            self.solve_tile(tile, tile, new_tile(len(x), float))
            result[:, k * lanes :][:, :lanes] = tile[:, : given.shape[1]]

        run_jobs(job, -(-x.shape[1] // lanes))
        return complex_rows(result) if self._is_complex else result


def _superlu(matrix: AnySparse) -> tuple[Any, Any, Array, Array]:
    """Only copies leave, since SciPy can free the factors only in the thread that made them."""
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return factors.L, factors.U, factors.perm_r.copy(), factors.perm_c.copy()


def _triangle(factor: Any, diagonal: Array) -> _Triangle:
    factor.setdiag(0)
    factor.eliminate_zeros()
    rows = real_matrix(factor) if factor.dtype.kind == "c" else factor.tocsr()
    return rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data, 1 / diagonal


@lean_kernel
def _solve(
    tile: Array,
    out: Array,
    work: Array,
    into: Array,
    out_of: Array,
    lower: _Triangle,
    upper: _Triangle,
) -> None:
    n, one = len(into), np.uint64(1)
    for r in range(n):
        store(work, into[r], load(tile, r))
    for turn in range(2):
        start, column, value, inverse = upper if turn else lower
        for step in range(n):
            row = np.uint64(n - 1 - step if turn else step)
            even = odd = zero(work)
            k, end = start[row], start[row + one]
            while k + one < end:
                even = even + value[k] * load(work, column[k])
                odd = odd + value[k + one] * load(work, column[k + one])
                k += one + one
            if k < end:
                even = even + value[k] * load(work, column[k])
            store(work, row, inverse[row] * (load(work, row) - (even + odd)))
    for r in range(n):
        store(out, r, load(work, out_of[r]))
