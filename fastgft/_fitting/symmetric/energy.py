"""The off-diagonal energy of ŪᵀSŪ as a function of all the angles, with its gradient.

With s̄ from Lemma 1 this is the paper's objective, and it equals Σₖ ‖S ūₖ − s̄ₖ ūₖ‖². Rotations
are reversible, so the gradient needs no stored states: each tile of basis vectors runs back
through the chain beside its cotangent.
"""

from typing import Any

import numpy as np

from ..._chains.chain import INDEX, GChain
from ..._chains.schedule import cluster_order
from ..._jit import inline, kernel
from ..._progress import Progress
from ..._simd import load, store, total, zero
from ..._types import Array, Sparse
from ..cones import TINY, Rows, Tiling, mark_neighbours, precision_for


class Energy:
    """The objective for one chain of rotations, whose pairs are fixed.

    ``curvature`` holds each angle's Gauss-Newton second derivative.
    """

    def __init__(
        self, matrix: Sparse, chain: GChain, eigenvalues: Array, error: float, progress: Progress
    ) -> None:
        self._dtype, cutoff = precision_for(error)
        self._matrix = Rows.of(matrix, self._dtype)
        self._pairs = np.column_stack([chain.i, chain.j])
        self._progress = progress
        order = cluster_order(chain.n, chain.i, chain.j)
        self._tiling = tiling = Tiling(order, self._dtype, len(chain), buffers=2)
        self._cones: list[Any] = [None] * len(tiling.columns)
        turns = self._turns(chain.angle)
        moments = np.zeros((tiling.shares, len(chain), 4))

        def trace(share: int, tile: int, buffers: tuple[Array, ...]) -> None:
            columns = tiling.columns[tile]
            self._cones[tile] = _trace(
                *buffers, columns, self._pairs, turns, self._matrix,
                eigenvalues[columns], cutoff, moments[share],
            )  # fmt: skip

        tiling.visit(trace, progress)
        b_ii, b_jj, b_ij, row_energy = moments.sum(axis=0).T
        self.curvature = 4 * (row_energy - 2 * b_ii * b_jj + 2 * b_ij**2)

    def _turns(self, angle: Array) -> Array:
        turns: Array = np.empty((len(angle), 2), self._dtype)
        angle = angle.astype(self._dtype)
        turns[:, 0], turns[:, 1] = np.cos(angle), np.sin(angle)
        return turns

    def __call__(self, angle: Array) -> tuple[float, Array]:
        tiling, turns = self._tiling, self._turns(angle)
        values = np.zeros(len(tiling.columns))
        gradient = np.zeros((tiling.shares, len(angle)))

        def differentiate(share: int, tile: int, buffers: tuple[Array, ...]) -> None:
            values[tile] = _differentiate(
                *buffers, tiling.columns[tile], *self._cones[tile],
                self._pairs, turns, *self._matrix, gradient[share],
            )  # fmt: skip

        tiling.visit(differentiate, self._progress)
        return float(values.sum()), gradient.sum(axis=0)


@inline
def _turn(tile: Array, i: int, j: int, c: float, s: float) -> tuple[Any, Any]:
    u, v = load(tile, i), load(tile, j)
    u, v = c * u - s * v, s * u + c * v
    store(tile, i, u)
    store(tile, j, v)
    return u, v


@kernel
def _trace(
    x: Array,
    spare: Array,
    columns: Array,
    pairs: Array,
    turns: Array,
    matrix: Rows,
    eigenvalues: Array,
    cutoff: float,
    moments: Array,
) -> tuple[Array, Array]:
    """A tile's steps and rows. Adds its part of the entries of B⁽ᵏ⁾ that curvatures need."""
    for lane in range(len(columns)):
        x[columns[lane], lane] = 1
        spare[0, lane] = eigenvalues[lane]
    d = load(spare, 0)
    store(spare, 0, 0.0)
    live, touched = np.zeros(len(x), np.bool_), np.zeros(len(x), np.bool_)
    for r in columns:
        live[r] = touched[r] = True
    steps, count = np.empty(len(pairs), INDEX), 0
    for t in range(len(pairs) - 1, -1, -1):
        i, j = pairs[t, 0], pairs[t, 1]
        if live[i] | live[j]:
            u, v = _turn(x, i, j, turns[t, 0], turns[t, 1])
            live[i], live[j] = total(u * u) > cutoff**2, total(v * v) > cutoff**2
            touched[i] = touched[j] = True
            steps[count] = t
            count += 1
            du, dv = d * u, d * v
            moments[t, 0] += total(du * u)
            moments[t, 1] += total(dv * v)
            moments[t, 2] += total(du * v)
            moments[t, 3] += total(du * du + dv * dv)
    support = np.flatnonzero(touched)
    for r in support:
        store(x, r, 0.0)
    mark_neighbours(support, matrix, touched)
    return steps[:count].copy(), np.flatnonzero(touched).astype(INDEX)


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
    gradient: Array,
) -> float:
    for r in rows:
        store(x, r, TINY)
    for lane in range(len(columns)):
        x[columns[lane], lane] = 1
    for t in steps:
        _turn(x, pairs[t, 0], pairs[t, 1], turns[t, 0], turns[t, 1])

    d = zero(x)
    for r in rows:
        product = zero(x)
        for k in range(start[r], start[r + 1]):
            product = product + weight[k] * load(x, neighbour[k])
        store(y, r, product)
        d = d + product * load(x, r)
    value = 0.0
    for r in rows:
        residual = load(y, r) - d * load(x, r)
        value += total(residual * residual)
        store(y, r, -4.0 * d * residual)

    for k in range(len(steps) - 1, -1, -1):
        t = steps[k]
        i, j, c, s = pairs[t, 0], pairs[t, 1], turns[t, 0], turns[t, 1]
        gradient[t] += total(load(y, j) * load(x, i) - load(y, i) * load(x, j))
        _turn(x, i, j, c, -s)
        _turn(y, i, j, c, -s)
    for r in rows:
        store(x, r, 0.0)
        store(y, r, 0.0)
    return value
