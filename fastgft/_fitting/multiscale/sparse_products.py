"""Products with many sparse columns, a tile of neighbouring columns at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX, GChain, UChain
from ..._linalg.arrays import inverse_permutation
from ..._linalg.real_form import complex_entries, real_matrix
from ..._runtime.jit import lean_kernel, part
from ..._runtime.progress import Progress
from ..._runtime.simd import load, store, total, zero
from ..._runtime.types import Array, Sparse
from ..refinement.cones import Marks, Route, follow, place_columns, touch
from ..refinement.tiling import Rows, Tiling, tiles_of
from ..rotations.gradient import Tiles, synthesis_route
from ..rotations.sparse_jacobi import Triangle

_Entries = tuple[Array, Array, Array]  # rows, columns and values
_ONE = np.uint64(1)
_SAMPLED = 200  # entries of a sample should pass a sieve, for it to tell how many pass in all


class _Sieve(NamedTuple):
    """Passes entry (i, j) if |entry| · weightᵢ · weightⱼ > ``smallest``.

    Unless ``rank`` is empty, i must also rank above j.
    """

    weight: Array
    rank: Array
    smallest: float


class _Similarity(NamedTuple):
    """ŪᵀSŪ as the three factors that a tile passes through."""

    back: Route
    matrix: Rows
    forth: Route


def synthesized(chain: GChain, coefficients: Sparse, tiles: Tiles, progress: Progress) -> Sparse:
    """The transpose of Ū · coefficientsᵀ, without the entries below each tile's cutoff."""
    if isinstance(chain, UChain):
        columns = real_matrix(coefficients.T).tocsc()[:, ::2]
        parts = synthesized(chain.in_real_angles(), columns.T, tiles, progress).tocoo()
        return complex_entries(parts.col, parts.row, parts.data, coefficients.shape[::-1]).T.tocsr()
    route, rows = synthesis_route(chain, tiles.dtype), Rows.of(coefficients, tiles.dtype)
    alike, unranked = np.ones(chain.n), np.zeros(0, np.int32)

    def read(tile: int, x: Array, _: Array, marks: Marks) -> _Entries:
        columns, cutoff = tiles.columns[tile], tiles.cutoffs[tile]
        size = _synthesize(x, marks, columns, rows, route, cutoff)
        return _entries(x, marks, size, columns, _Sieve(alike, unranked, cutoff))

    row, column, value = _gather(read, tiles, chain.n, len(chain), progress)
    where = column.view(np.int32), row.view(np.int32)
    return sparse.csr_array((value, where), coefficients.shape)


def working_matrix(
    matrix: Sparse,
    chain: GChain,
    d: Array,
    weight: Array,
    smallest: float,
    most: float,
    tiles: Tiles,
    progress: Progress,
) -> Triangle:
    """ŪᵀSŪ, where |entry| · weightᵢ · weightⱼ > ``smallest``; about the ``most`` largest of those.

    Entry (i, j) is read from the column j whose frequency ``d`` is the lower, since the other's
    cutoff is too coarse for it.
    """
    sieve = _Sieve(weight, inverse_permutation(np.argsort(d, kind="stable")), smallest)
    if isinstance(chain, UChain):
        matrix, chain, tiles = real_matrix(matrix), chain.in_real_angles(), tiles.real_form()
        sieve = _real_form(sieve)
    back = synthesis_route(chain, tiles.dtype)
    forth = Route.of(chain.n, back.pairs[::-1, ::-1], back.values[::-1])
    factors, diagonal = _Similarity(back, Rows.of(matrix, tiles.dtype), forth), np.empty(chain.n)

    def read(tile: int, x: Array, y: Array, marks: Marks) -> _Entries:
        columns = tiles.columns[tile]
        cutoffs = tiles.cutoffs[tile], smallest / sieve.weight[columns].max() ** 2
        size = _transform(x, y, marks, columns, factors, cutoffs, diagonal)
        # Of each pair that passes, only one is taken.
        own = _tightened(sieve, y, marks.rows[:size], columns, 2 * most * len(columns) / len(d))
        return _entries(y, marks, size, columns, own)

    return _triangle(len(d), diagonal, _gather(read, tiles, chain.n, len(chain), progress))


def projected(
    matrix: Sparse, vectors: Sparse, d: Array, smallest: float, dtype: type, progress: Progress
) -> Triangle:
    """VᴴSV, where the rows of ``vectors`` are the columns of V, and neighbours follow each other.

    Entries below ``smallest`` · √(dᵢdⱼ) are left out, where ``d`` is roughly the diagonal.
    """
    n, count = matrix.shape[0], len(d)
    tiles = Tiles(tiles_of(np.arange(count, dtype=INDEX), dtype), np.zeros(0), dtype)
    # The result shares a tile with the n rows of V, so the sieve must cover those too.
    weight = np.pad(1 / np.sqrt(d), (0, n - count), constant_values=1)
    sieve = _Sieve(weight, np.arange(n, dtype=np.int32), smallest)
    if matrix.dtype.kind == "c":
        matrix, vectors = real_matrix(matrix), real_matrix(vectors.T).T.tocsr()
        tiles, sieve = tiles.real_form(), _real_form(sieve)
    turned = sparse.csr_array(vectors.T)
    turned.sort_indices()
    factors = tuple(Rows.of(factor, dtype) for factor in (vectors, matrix, turned))
    diagonal, n = np.empty(vectors.shape[0]), matrix.shape[0]

    def read(tile: int, x: Array, y: Array, marks: Marks) -> _Entries:
        columns = tiles.columns[tile]
        size = _project(x, y, marks, columns, factors)
        diagonal[columns] = x[columns, np.arange(len(columns))]
        return _entries(x, marks, size, columns, sieve)

    return _triangle(count, diagonal, _gather(read, tiles, n, n, progress))


def _real_form(sieve: _Sieve) -> _Sieve:
    return _Sieve(np.repeat(sieve.weight, 2), np.repeat(sieve.rank, 2), sieve.smallest)


def _triangle(n: int, diagonal: Array, entries: _Entries) -> Triangle:
    """A ``diagonal`` of 2n is that of a complex matrix's real form."""
    i, j, value = entries
    if len(diagonal) == n:
        return Triangle(diagonal, i, j, value)
    joined = complex_entries(i, j // 2, value, (n, n)).tocoo()
    i, j = joined.row.astype(INDEX), joined.col.astype(INDEX)
    return Triangle(diagonal[::2].copy(), i, j, joined.data)


def _gather(
    read: Callable[..., _Entries], tiles: Tiles, n: int, steps: int, progress: Progress
) -> _Entries:
    parts: list[Any] = [None] * len(tiles.columns)

    def visit(_: int, tile: int, buffers: tuple[Any, ...]) -> None:
        parts[tile] = read(tile, *buffers)

    Tiling(tiles.columns, n, tiles.dtype, steps, buffers=2).visit(visit, progress)
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    return row, column, value


def _entries(x: Array, marks: Marks, size: int, columns: Array, sieve: _Sieve) -> _Entries:
    """Empty a tile, and return what passes the sieve."""
    where, value = np.empty((2, size * len(columns)), INDEX), np.empty(size * len(columns), x.dtype)
    count = _take_out(x, marks, size, columns, sieve, where, value)
    return where[0, :count].copy(), where[1, :count].copy(), value[:count].copy()


def _tightened(sieve: _Sieve, x: Array, rows: Array, columns: Array, count: float) -> _Sieve:
    """So that about ``count`` of a tile's entries pass at most, to judge by a sample of its rows.

    All of a hub's neighbours are coupled, so without a bound their matrix would be dense.
    """
    if len(rows) * len(columns) <= count:
        return sieve
    rows = rows[:: (stride := 1 + int(count) // _SAMPLED)]
    sizes = np.abs(x[rows, : len(columns)]) * np.outer(sieve.weight[rows], sieve.weight[columns])
    least = np.partition(sizes, rank := -1 - int(count) // stride, axis=None)[rank]
    return sieve._replace(smallest=max(sieve.smallest, float(least)))


@lean_kernel
def _take_out(
    x: Array, marks: Marks, size: int, columns: Array, sieve: _Sieve, where: Array, value: Array
) -> int:
    weight, rank, smallest = sieve
    count, heaviest = 0, 0.0
    for c in columns:
        heaviest = max(heaviest, weight[c])
    for k in range(size):
        r = marks.rows[k]
        least = smallest / weight[r]
        if total(load(x, r) * load(x, r)) * heaviest * heaviest > least * least:
            for lane in range(len(columns)):
                c = columns[lane]
                where[0, count], where[1, count], value[count] = r, c, x[r, lane]
                is_large = abs(x[r, lane]) * weight[c] > least
                count += is_large & (len(rank) == 0 or rank[r] > rank[c])
        store(x, r, 0.0)
        marks.touched[r] = False
    return count


@part
def _place_rows(x: Array, marks: Marks, columns: Array, source: Rows) -> int:
    """Make these rows of ``source`` the columns of a tile of zeros; returns the touched rows."""
    size = np.int64(0)
    for lane in range(len(columns)):
        for k in range(source.start[columns[lane]], source.start[columns[lane] + 1]):
            x[source.column[k], lane] = source.value[k]
            size = touch(marks, size, source.column[k])
    return int(size)


@part
def _add_product(x: Array, y: Array, marks: Marks, size: int, matrix: Rows, first: int) -> int:
    """y += matrixᵀx from row ``first`` on, which needs sorted columns if it is not 0."""
    for r in marks.rows[:size]:
        row, k = load(x, r), matrix.start[r + 1]
        while k > matrix.start[r] and matrix.column[k - _ONE] >= first:
            k -= _ONE
            size = touch(marks, size, matrix.column[k])
            store(y, matrix.column[k], load(y, matrix.column[k]) + matrix.value[k] * row)
    return size


@lean_kernel
def _synthesize(
    x: Array, marks: Marks, columns: Array, seeds: Rows, route: Route, cutoff: float
) -> int:
    return follow(x, route, marks, _place_rows(x, marks, columns, seeds), cutoff)[1]


@lean_kernel
def _project(
    x: Array, y: Array, marks: Marks, columns: Array, factors: tuple[Rows, Rows, Rows]
) -> int:
    """Leave these columns of VᵀSV in ``x``, from the row of the first one down."""
    vectors, matrix, turned = factors
    size = _add_product(x, y, marks, _place_rows(x, marks, columns, vectors), matrix, np.int64(0))
    for r in marks.rows[:size]:
        store(x, r, 0.0)
    more = _add_product(y, x, marks, size, turned, np.int64(columns[0]))
    for r in marks.rows[:size]:
        store(y, r, 0.0)
    return more


@lean_kernel
def _transform(
    x: Array,
    y: Array,
    marks: Marks,
    columns: Array,
    factors: _Similarity,
    cutoffs: tuple[float, float],
    diagonal: Array,
) -> int:
    """These columns of ŪᵀSŪ: their ``diagonal`` entries, and the rest in ``y``.

    The first cutoff is for the basis vectors, and the second for their residuals.
    """
    support = follow(x, factors.back, marks, place_columns(x, columns, marks), cutoffs[0])[1]
    size = _add_product(x, y, marks, support, factors.matrix, np.int64(0))
    rows, d = marks.rows[:support], zero(x)
    for r in rows:
        d = d + load(x, r) * load(y, r)
    # Only the residual Su − du goes back through the chain: it is small, and so is its cone.
    for r in rows:
        store(y, r, load(y, r) - d * load(x, r))
        store(x, r, 0.0)
    store(x, 0, d)
    for lane in range(len(columns)):
        diagonal[columns[lane]] = x[0, lane]
    store(x, 0, 0.0)
    return follow(y, factors.forth, marks, size, cutoffs[1])[1]
