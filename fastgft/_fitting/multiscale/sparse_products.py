"""Products of a chain with sparse columns, each tile of them through its own cone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX, GChain, UChain
from ..._chains.complex_basis import basis_of
from ..._linalg.permutations import inverse_permutation
from ..._linalg.real_form import complex_entries, real_matrix
from ..._runtime.jit import lean_kernel
from ..._runtime.progress import Progress
from ..._runtime.simd import load, store, total, zero
from ..._runtime.types import Array, Sparse
from ..refinement.cones import Marks, Route, follow, place_columns, touch, touch_neighbours
from ..refinement.tiling import Rows, Tiling
from ..rotations.gradient import Tiles, synthesis_route
from ..rotations.sparse_jacobi import Triangle


def synthesized(chain: GChain, coefficients: Sparse, tiles: Tiles, progress: Progress) -> Sparse:
    """The transpose of Ū · coefficientsᵀ, without the entries below each tile's cutoff."""
    if isinstance(chain, UChain):
        columns = real_matrix(coefficients.T).tocsc()[:, ::2]
        parts = synthesized(chain.in_real_angles(), columns.T, tiles, progress).tocoo()
        return complex_entries(parts.col, parts.row, parts.data, coefficients.shape[::-1]).T.tocsr()
    route, rows = synthesis_route(chain, tiles.dtype), Rows.of(coefficients, tiles.dtype)
    same, everything = np.ones(chain.n), np.zeros(0, np.int32)

    def read(tile: int, x: Array, _: Array, marks: Marks) -> tuple[Array, Array, Array]:
        columns, cutoff = tiles.columns[tile], tiles.cutoffs[tile]
        size = _synthesize(x, marks, columns, rows, route, cutoff)
        return _entries(x, marks, size, columns, same, everything, cutoff)

    row, column, value = _gather(read, chain, tiles, progress)
    return sparse.csr_array(
        (value, (column.view(np.int32), row.view(np.int32))), coefficients.shape
    )


def working_matrix(
    matrix: Sparse,
    chain: GChain,
    d: Array,
    weight: Array,
    smallest: float,
    tiles: Tiles,
    progress: Progress,
) -> Triangle:
    """ŪᵀSŪ, where |entry| · weightᵢ · weightⱼ > ``smallest``.

    Entry (i, j) is read from the column j whose frequency ``d`` is the lower, since the other's
    cutoff is too coarse for it.
    """
    n, rank = chain.n, inverse_permutation(np.argsort(d, kind="stable"))
    is_complex = isinstance(chain, UChain)
    if isinstance(chain, UChain):
        matrix, chain, tiles = real_matrix(matrix), chain.in_real_angles(), tiles.real_form()
        weight, rank = np.repeat(weight, 2), np.repeat(rank, 2)
    back = synthesis_route(chain, tiles.dtype)
    forth = Route.of(chain.n, back.pairs[::-1, ::-1], back.values[::-1])
    rows, diagonal = Rows.of(matrix, tiles.dtype), np.empty(chain.n)

    def read(tile: int, x: Array, y: Array, marks: Marks) -> tuple[Array, Array, Array]:
        columns = tiles.columns[tile]
        cutoffs = tiles.cutoffs[tile], smallest / weight[columns].max() ** 2
        size = _transform(x, y, marks, columns, back, forth, rows, *cutoffs, diagonal)
        return _entries(y, marks, size, columns, weight, rank, smallest)

    i, j, value = _gather(read, chain, tiles, progress)
    if not is_complex:
        return Triangle(diagonal, i, j, value)
    entries = complex_entries(i, j // 2, value, (n, n)).tocoo()
    return Triangle(
        diagonal[::2].copy(), entries.row.astype(INDEX), entries.col.astype(INDEX), entries.data
    )


def _gather(
    read: Callable[..., Any], chain: GChain, tiles: Tiles, progress: Progress
) -> Iterator[Array]:
    parts: list[Any] = [None] * len(tiles.columns)

    def visit(_: int, tile: int, buffers: tuple[Any, ...]) -> None:
        parts[tile] = read(tile, *buffers)

    Tiling(tiles.columns, chain.n, tiles.dtype, len(chain), buffers=2).visit(visit, progress)
    return map(np.concatenate, zip(*parts, strict=True))


def analyzed(chain: GChain, x: Array) -> Array:
    """Ūᵀx for one dense vector."""
    return basis_of(chain).analyze(x[:, None])[:, 0]


def _entries(
    x: Array, marks: Marks, size: int, columns: Array, weight: Array, rank: Array, smallest: float
) -> tuple[Array, Array, Array]:
    """Empty a tile into (row, column, value), without its small entries.

    Unless ``rank`` is empty, only rows that rank above their column are kept.
    """
    where, value = np.empty((2, size * len(columns)), INDEX), np.empty(size * len(columns))
    count = _take_out(x, marks, size, columns, weight, rank, smallest, where, value)
    return where[0, :count].copy(), where[1, :count].copy(), value[:count].copy()


@lean_kernel
def _take_out(
    x: Array,
    marks: Marks,
    size: int,
    columns: Array,
    weight: Array,
    rank: Array,
    smallest: float,
    where: Array,
    value: Array,
) -> int:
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
                count += (abs(x[r, lane]) * weight[c] > least) & (
                    len(rank) == 0 or rank[r] > rank[c]
                )
        store(x, r, 0.0)
        marks.touched[r] = False
    return count


@lean_kernel
def _synthesize(
    x: Array, marks: Marks, columns: Array, seeds: Rows, route: Route, cutoff: float
) -> int:
    size = np.int64(0)
    for lane in range(len(columns)):
        for k in range(seeds.start[columns[lane]], seeds.start[columns[lane] + 1]):
            x[seeds.column[k], lane] = seeds.value[k]
            size = touch(marks, size, seeds.column[k])
    return follow(x, route, marks, size, cutoff)[1]


@lean_kernel
def _transform(
    x: Array,
    y: Array,
    marks: Marks,
    columns: Array,
    back: Route,
    forth: Route,
    matrix: Rows,
    cutoff: float,
    residual_cutoff: float,
    diagonal: Array,
) -> int:
    """These columns of ŪᵀSŪ: their ``diagonal`` entries, and the rest in ``y``."""
    support = follow(x, back, marks, place_columns(x, columns, marks), cutoff)[1]
    rows, d = marks.rows[:support], zero(x)
    size = touch_neighbours(rows, matrix.start, matrix.column, marks, support)
    for r in rows:
        for k in range(matrix.start[r], matrix.start[r + 1]):
            store(y, matrix.column[k], load(y, matrix.column[k]) + matrix.value[k] * load(x, r))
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
    return follow(y, forth, marks, size, residual_cutoff)[1]
