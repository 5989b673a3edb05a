"""Sparse LU factors without pivoting, as arrays of our own that solve for a tile at a time."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from ..._runtime.jit import lean_kernel
from ..._runtime.plain import CALL, Spend, plain_form
from ..._runtime.progress import Progress, interruptibly
from ..._runtime.simd import lane_count, load, new_tile, store, zero
from ..._runtime.threads import run_jobs
from ..._runtime.types import AnySparse, Array, Sparse
from ..arrays import csr_rows, inverse_permutation
from ..real_form import complex_rows, real_indices, real_matrix, real_rows
from .elimination_tree import by_subtrees

# A triangle's CSR arrays, with zeros on the diagonal, and one over its true diagonal.
_Triangle = tuple[Array, Array, Array, Array]
_Weights = tuple[float, float, float]
_SHARED_ENTRIES = 300_000  # fewer are not worth a second thread


class Factors:
    """Of a real matrix or a Hermitian one. A singular matrix raises RuntimeError.

    ``is_definite`` tells of a symmetric or Hermitian one whether all its eigenvalues are positive,
    which the pivots show.
    """

    def __init__(self, matrix: AnySparse, progress: Progress) -> None:
        lower, upper, into, out_of = interruptibly(partial(_superlu, matrix.tocsr()), progress)
        self._is_complex, pivots = matrix.dtype.kind == "c", lower.diagonal().real
        self.is_definite = bool((pivots > 0).all() and np.array_equal(into, out_of))
        order, self._edges = by_subtrees(lower, upper)
        rank = inverse_permutation(order)
        ends = [inverse_permutation(rank[places]) for places in (into, out_of)]
        self.entries = lower.nnz + upper.nnz
        lower = _triangle(lower[order], rank)
        self._triangles = lower, _triangle(upper[order], rank)
        if self._is_complex:
            ends, self._edges = [real_indices(rows) for rows in ends], 2 * self._edges
        self._ends = [
            rows.astype(np.uint32) for rows in ends
        ]  # where each row comes from, and goes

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

    def solve_tile(
        self, tile: Array, out: Array, scratch: Array, weights: _Weights = (1.0, 0.0, 0.0)
    ) -> None:
        """out = (w₀M⁻¹ + w₁)·tile + w₂·out, in the real form if the matrix is complex."""
        rows, edges = len(self._ends[0]), self._edges
        if not tile.shape == out.shape == scratch.shape == (rows, lane_count(float)):
            raise ValueError(f"tiles of shape {tile.shape} do not suit factors of {rows} rows")

        def sweep(is_back: int, k: int) -> None:
            span = edges[k], edges[k + 1] if k + 1 < len(edges) else rows, is_back
            _sweep(tile, out, scratch, weights, span, self._ends[is_back], self._triangles[is_back])

        last, is_large = len(edges) - 1, self.entries >= _SHARED_ENTRIES
        run_jobs(partial(sweep, 0), last, is_large)
        sweep(0, last)
        sweep(1, last)
        run_jobs(partial(sweep, 1), last, is_large)


def unpivoted_lu(columns: Any) -> Any:
    """SuperLU's factors of a CSC matrix, in the ordering with the least fill."""
    options = {"SymmetricMode": True}
    # Its default supernodes are padded with zeros, which takes up to twice as long on a mesh.
    return splu(columns, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=4, options=options)


def negative_eigenvalues(matrix: Sparse) -> int | None:
    """A Hermitian matrix has as many as it has negative pivots, by Sylvester's law of inertia.

    None if a pivot is zero, so that they do not tell.
    """
    with suppress(RuntimeError):
        factors = unpivoted_lu(matrix.T)
        if np.array_equal(factors.perm_r, factors.perm_c):
            return int(np.count_nonzero(factors.U.diagonal().real < 0))
    return None


def _superlu(matrix: Sparse) -> tuple[Any, Any, Array, Array]:
    """It factors the transpose, since SuperLU's columns are then the rows that we need.

    Only copies leave here, because SciPy can free its factors only in the thread that made them.
    """
    factors = unpivoted_lu(matrix.T)
    return factors.U.T, factors.L.T, factors.perm_c.copy(), factors.perm_r.copy()


def _triangle(rows: Sparse, rank: Array) -> _Triangle:
    factor = sparse.csr_array((rows.data, rank[rows.indices], rows.indptr), rows.shape)
    if factor.dtype.kind == "c":
        factor = real_matrix(factor - sparse.diags_array(1j * factor.diagonal().imag))
    start, column, value = factor.indptr, factor.indices.astype(np.int32, copy=False), factor.data
    on_diagonal = column == np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))
    inverse, value[on_diagonal] = 1 / value[on_diagonal], 0
    return start.astype(np.uint64), column.view(np.uint32), value, inverse


def _plain_sweep(
    spend: Spend,
    tile: Array,
    out: Array,
    work: Array,
    weights: _Weights,
    span: tuple[int, int, int],
    ends: Array,
    triangle: _Triangle,
) -> None:
    (first, stop, is_back), (start, _, _, inverse) = span, triangle
    if first == stop:
        return
    spend(500 * CALL + 4 * tile.shape[1] * (int(start[stop] - start[first]) + 4 * (stop - first)))
    own, rows = slice(first, stop), csr_rows(triangle, first, stop, len(work))
    right, work[own] = work[own].copy() if is_back else tile[ends[own]], 0
    block = sparse.csr_array(rows[:, own] + sparse.diags_array(1 / inverse[own]))
    # An older SciPy solves only with these indices.
    block.indices, block.indptr = block.indices.astype(np.int32), block.indptr.astype(np.int32)
    work[own] = spsolve_triangular(block, right - rows @ work, lower=not is_back)
    if is_back:
        rest = weights[1] * tile[ends[own]] + weights[2] * out[ends[own]]
        out[ends[own]] = weights[0] * work[own] + rest


@plain_form(_plain_sweep, 0.5)
@lean_kernel
def _sweep(
    tile: Array,
    out: Array,
    work: Array,
    weights: _Weights,
    span: tuple[int, int, int],
    ends: Array,
    triangle: _Triangle,
) -> None:
    """Substitute forward from ``tile`` into ``work``, or back from there into ``out``."""
    (first, stop, is_back), (start, column, value, inverse), one = span, triangle, np.uint64(1)
    for step in range(stop - first):
        row = np.uint64(stop - 1 - step if is_back else first + step)
        even, odd = load(work if is_back else tile, row if is_back else ends[row]), zero(work)
        store(work, row, 0.0)  # the diagonal's zero would not clear an old NaN
        k, end = start[row], start[row + one]
        while k + one < end:
            even = even - value[k] * load(work, column[k])
            odd = odd - value[k + one] * load(work, column[k + one])
            k += one + one
        if k < end:
            even = even - value[k] * load(work, column[k])
        store(work, row, inverse[row] * (even + odd))
        if is_back:
            rest = weights[1] * load(tile, ends[row]) + weights[2] * load(out, ends[row])
            store(out, ends[row], weights[0] * load(work, row) + rest)
