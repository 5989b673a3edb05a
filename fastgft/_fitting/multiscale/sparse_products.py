"""Products of a chain with sparse columns, each tile of them through its own cone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..._chains.basis import Basis
from ..._chains.chain import INDEX, GChain
from ..._linalg.permutations import inverse_permutation
from ..._runtime.jit import kernel
from ..._runtime.progress import Progress
from ..._runtime.simd import load, store, total, zero
from ..._runtime.types import Array, Sparse
from ..refinement.cones import Marks, Route, follow, place_columns, release, touch, touch_neighbours
from ..refinement.tiling import Rows, Tiling
from ..rotations.gradient import Tiles, synthesis_route
from ..rotations.sparse_jacobi import Triangle


def synthesized(chain: GChain, coefficients: Sparse, tiles: Tiles, progress: Progress) -> Sparse:
    """The transpose of Ū · coefficientsᵀ, without the entries below each tile's cutoff."""
    route, rows = synthesis_route(chain, tiles.dtype), Rows.of(coefficients, tiles.dtype)

    def read(tile: int, x: Array, _: Array, marks: Marks) -> tuple[Array, Array, Array]:
        return _synthesize(x, marks, tiles.columns[tile], rows, route, tiles.cutoffs[tile])

    row, column, value = _gather(read, chain, tiles, progress)
    return sparse.csr_array((value, (column, row)), coefficients.shape)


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
    back = synthesis_route(chain, tiles.dtype)
    forth = Route.of(chain.n, back.pairs[::-1, ::-1], back.values[::-1])
    rows, rank = Rows.of(matrix, tiles.dtype), inverse_permutation(np.argsort(d, kind="stable"))

    def read(tile: int, x: Array, y: Array, marks: Marks) -> tuple[Array, Array, Array]:
        return _read_columns(
            x,
            y,
            marks,
            tiles.columns[tile],
            back,
            forth,
            rows,
            rank,
            weight,
            tiles.cutoffs[tile],
            smallest,
        )

    row, column, value = _gather(read, chain, tiles, progress)
    diagonal, off = np.empty(chain.n), row != column
    diagonal[row[~off]] = value[~off]
    return Triangle(diagonal, row[off].view(INDEX), column[off].view(INDEX), value[off])


def _gather(
    read: Callable[..., Any], chain: GChain, tiles: Tiles, progress: Progress
) -> Iterator[Array]:
    parts: list[Any] = [None] * len(tiles.columns)

    def visit(_: int, tile: int, buffers: tuple[Any, ...]) -> None:
        parts[tile] = read(tile, *buffers)

    Tiling(tiles.columns, chain.n, tiles.dtype, len(chain), buffers=2).visit(visit, progress)
    return map(np.concatenate, zip(*parts, strict=True))


@kernel
def _synthesize(
    x: Array, marks: Marks, columns: Array, seeds: Rows, route: Route, cutoff: float
) -> tuple[Array, Array, Array]:
    size = 0
    for lane in range(len(columns)):
        for k in range(seeds.start[columns[lane]], seeds.start[columns[lane] + 1]):
            x[seeds.column[k], lane] = seeds.value[k]
            size = touch(marks, size, seeds.column[k])
    size = follow(x, route, marks, size, cutoff)[1]
    row, column = np.empty((2, size * len(columns)), np.int32)
    value, count = np.empty(len(row)), 0
    for r in release(marks, size):
        for lane in range(len(columns)):
            row[count], column[count], value[count] = r, columns[lane], x[r, lane]
            count += abs(x[r, lane]) > cutoff
        store(x, r, 0.0)
    return row[:count].copy(), column[:count].copy(), value[:count].copy()


@kernel
def _read_columns(
    x: Array,
    y: Array,
    marks: Marks,
    columns: Array,
    back: Route,
    forth: Route,
    matrix: Rows,
    rank: Array,
    weight: Array,
    cutoff: float,
    smallest: float,
) -> tuple[Array, Array, Array]:
    support = follow(x, back, marks, place_columns(x, columns, marks), cutoff)[1]
    size = touch_neighbours(marks.rows[:support], matrix.start, matrix.column, marks, support)
    d = zero(x)
    for r in marks.rows[:support]:
        for k in range(matrix.start[r], matrix.start[r + 1]):
            store(y, matrix.column[k], load(y, matrix.column[k]) + matrix.value[k] * load(x, r))
    for r in marks.rows[:support]:
        d = d + load(x, r) * load(y, r)
    # Only the residual Su − du goes back through the chain: it is small, and so is its cone.
    for r in marks.rows[:support]:
        store(y, r, load(y, r) - d * load(x, r))
        store(x, r, 0.0)
    lanes = np.empty((1, x.shape[1]), x.dtype)
    store(lanes, 0, d)
    heaviest = 0.0
    for c in columns:
        heaviest = max(heaviest, weight[c])
    size = follow(y, forth, marks, size, smallest / heaviest**2)[1]

    row, column = np.empty((2, (size + 1) * len(columns)), np.int32)
    value, count = np.empty(len(row)), len(columns)
    for lane in range(len(columns)):
        row[lane], column[lane], value[lane] = columns[lane], columns[lane], lanes[0, lane]
    for k in range(size):
        r = marks.rows[k]
        least = smallest / weight[r]
        if total(load(y, r) * load(y, r)) * heaviest**2 > least**2:
            for lane in range(len(columns)):
                c = columns[lane]
                row[count], column[count], value[count] = r, c, y[r, lane]
                count += (abs(y[r, lane]) * weight[c] > least) & (rank[r] > rank[c])
        store(y, r, 0.0)
        marks.touched[r] = False
    return row[:count].copy(), column[:count].copy(), value[:count].copy()


def analyzed(chain: GChain, x: Array) -> Array:
    """Ūᵀx for one dense vector."""
    return Basis(chain).analyze(x[:, None])[:, 0]
