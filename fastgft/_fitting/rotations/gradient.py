"""An objective Σ φ(ūₖᵀSūₖ) as a function of all the angles of a chain, with its gradient.

Rotations are reversible, so the gradient needs no stored states: each tile of basis vectors runs
back through the chain beside its cotangent.
"""

from typing import Any

import numpy as np

from ..._chains.chain import GChain
from ..._chains.schedule import cluster_order
from ..._runtime.jit import kernel
from ..._runtime.progress import Progress
from ..._runtime.simd import lane_count, load, store, total, zero
from ..._runtime.types import Array, Sparse
from ..objective import Curve, Objective, gradient_weight
from ..refinement.cones import (
    Marks,
    Route,
    follow,
    place_columns,
    release,
    rotate_rows,
    touch_neighbours,
)
from ..refinement.tiling import TINY, Precision, Rows, Tiling


class AngleGradient:
    """The objective for one chain of rotations, whose pairs are fixed.

    ``curvature`` holds each angle's Gauss-Newton second derivative.
    """

    def __init__(
        self,
        matrix: Sparse,
        chain: GChain,
        eigenvalues: Array,
        objective: Objective,
        precision: Precision,
        progress: Progress,
    ) -> None:
        self._dtype, cutoff = precision
        self._matrix = Rows.of(matrix, self._dtype)
        self._objective, self._progress = objective, progress
        # A basis vector meets the last step first.
        route = Route.of(
            chain.n, np.column_stack([chain.i, chain.j])[::-1], self._turns(chain.angle)
        )
        self._pairs = route.pairs
        order = cluster_order(chain.n, chain.i, chain.j)
        self._tiling = tiling = Tiling(order, self._dtype, len(chain), buffers=2)
        self._cones: list[Any] = [None] * len(tiling.columns)
        moments = np.zeros((tiling.shares, len(chain), 4))

        def trace(share: int, tile: int, buffers: tuple[Any, ...]) -> None:
            columns = tiling.columns[tile]
            self._cones[tile] = _trace(
                *buffers, columns, route, self._matrix, eigenvalues[columns], cutoff, moments[share]
            )

        tiling.visit(trace, progress)
        b_ii, b_jj, b_ij, row_energy = moments.sum(axis=0)[::-1].T
        self.curvature = 4 * (row_energy - 2 * b_ii * b_jj + 2 * b_ij**2)

    def _turns(self, angle: Array) -> Array:
        turns: Array = np.empty((len(angle), 2), self._dtype)
        angle = angle[::-1].astype(self._dtype)
        turns[:, 0], turns[:, 1] = np.cos(angle), np.sin(angle)
        return turns

    def __call__(self, angle: Array) -> tuple[float, Array]:
        tiling, turns = self._tiling, self._turns(angle)
        sums = np.zeros((len(tiling.columns), 2, lane_count(self._dtype)))
        gradient = np.zeros((tiling.shares, len(angle)))

        def differentiate(share: int, tile: int, buffers: tuple[Any, ...]) -> None:
            _differentiate(
                *buffers[:2], tiling.columns[tile], *self._cones[tile], self._pairs, turns,
                *self._matrix, self._objective.curve, sums[tile], gradient[share],
            )  # fmt: skip

        tiling.visit(differentiate, self._progress)
        d, residual = sums.transpose(1, 0, 2).reshape(2, -1)[:, : len(self._matrix.start) - 1]
        return self._objective.of_columns(d, residual), gradient.sum(axis=0)[::-1].copy()


@kernel
def _trace(
    x: Array,
    spare: Array,
    marks: Marks,
    columns: Array,
    route: Route,
    matrix: Rows,
    eigenvalues: Array,
    cutoff: float,
    moments: Array,
) -> tuple[Array, Array]:
    """A tile's steps and rows. Adds its part of the entries of B⁽ᵏ⁾ that curvatures need."""
    steps, size = follow(x, route, marks, place_columns(x, columns, marks), cutoff)
    for lane in range(len(columns)):
        spare[0, lane] = eigenvalues[lane]
    d = load(spare, 0)
    store(spare, 0, 0.0)
    for t in steps[::-1]:
        i, j = route.pairs[t, 0], route.pairs[t, 1]
        u, v = load(x, i), load(x, j)
        du, dv = d * u, d * v
        moments[t, 0] += total(du * u)
        moments[t, 1] += total(dv * v)
        moments[t, 2] += total(du * v)
        moments[t, 3] += total(du * du + dv * dv)
        rotate_rows(x, i, j, route.values[t, 0], -route.values[t, 1])
    support = marks.rows[:size]
    for r in support:
        store(x, r, 0.0)
    return steps, release(
        marks, touch_neighbours(support, matrix.start, matrix.column, marks, size)
    )


@kernel
def _differentiate(
    x: Array,
    y: Array,
    columns: Array,
    steps: Array,
    rows: Array,
    pairs: Array,
    turns: Array,
    start: Array,
    neighbour: Array,
    weight: Array,
    curve: Curve,
    sums: Array,
    gradient: Array,
) -> None:
    """Add a tile's part of the gradient, and put each column's d and ‖Su − du‖² in ``sums``."""
    for r in rows:
        store(x, r, TINY)
    for lane in range(len(columns)):
        x[columns[lane], lane] = 1
    for t in steps:
        rotate_rows(x, pairs[t, 0], pairs[t, 1], turns[t, 0], turns[t, 1])

    d = zero(x)
    for r in rows:
        product = zero(x)
        for k in range(start[r], start[r + 1]):
            product = product + weight[k] * load(x, neighbour[k])
        store(y, r, product)
        d = d + product * load(x, r)
    lanes = np.zeros((2, x.shape[1]), x.dtype)
    store(lanes, 0, d)
    for lane in range(len(columns)):
        sums[0, lane] = lanes[0, lane]
        lanes[0, lane] = 2 * gradient_weight(curve, sums[0, lane])
    factor, squares = load(lanes, 0), zero(x)
    for r in rows:
        residual = load(y, r) - d * load(x, r)
        squares = squares + residual * residual
        store(y, r, factor * residual)
    store(lanes, 1, squares)
    for lane in range(len(columns)):
        sums[1, lane] = lanes[1, lane]

    for k in range(len(steps) - 1, -1, -1):
        t = steps[k]
        i, j, c, s = pairs[t, 0], pairs[t, 1], turns[t, 0], turns[t, 1]
        gradient[t] += total(load(y, j) * load(x, i) - load(y, i) * load(x, j))
        rotate_rows(x, i, j, c, -s)
        rotate_rows(y, i, j, c, -s)
    for r in rows:
        store(x, r, 0.0)
        store(y, r, 0.0)
