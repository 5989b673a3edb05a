"""An objective Σ φ(ūₖᵀSūₖ) as a function of all the angles of a chain, with its gradient.

Rotations are reversible, so the gradient needs no stored states: each tile of basis vectors runs
back through the chain beside its cotangent.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._chains.chain import GChain, UChain
from ..._chains.schedule import cluster_order
from ..._linalg.lbfgs import minimize, preconditioner
from ..._linalg.real_form import real_matrix
from ..._runtime.jit import lean_kernel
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
from ..refinement.pruning import squeezing, survivors
from ..refinement.tiling import TINY, Lists, Rows, Tiling, precision_for, tiles_of


class Tiles(NamedTuple):
    """How to cut a basis into tiles, and how precisely to follow each through the chain."""

    columns: list[Array]
    cutoffs: Array
    dtype: type

    @classmethod
    def uniform(cls, chain: GChain, error: float) -> "Tiles":
        """Neighbouring columns, precise enough for a fit with this relative error."""
        dtype, cutoff = precision_for(error)
        columns = tiles_of(cluster_order(chain.n, chain.i, chain.j), dtype)
        return cls(columns, np.full(len(columns), cutoff), dtype)

    def real_form(self) -> "Tiles":
        """A complex basis's columns in real coordinates; the odd ones are only i times these."""
        return self._replace(columns=[2 * columns for columns in self.columns])


def synthesis_route(chain: GChain, dtype: type) -> Route:
    """The steps as a basis vector meets them: the last one first."""
    return Route.of(chain.n, np.column_stack([chain.i, chain.j])[::-1], _turns(chain.angle, dtype))


def _turns(angle: Array, dtype: type) -> Array:
    turns: Array = np.empty((len(angle), 2), dtype)
    angle = angle[::-1].astype(dtype)
    np.cos(angle, out=turns[:, 0])
    np.sin(angle, out=turns[:, 1])
    return turns


class AngleGradient:
    """The objective for one chain of rotations, whose pairs are fixed.

    ``curvature`` holds each angle's Gauss-Newton second derivative. A complex chain has two real
    angles a step, and runs in real coordinates, where each of them turns two pairs.
    """

    def __init__(
        self,
        matrix: Sparse,
        chain: GChain,
        eigenvalues: Array,
        objective: Objective,
        tiles: Tiles,
        progress: Progress,
    ) -> None:
        self._dtype, self._copies = tiles.dtype, 1
        if isinstance(chain, UChain):
            matrix, chain, tiles = real_matrix(matrix), chain.in_real_angles(), tiles.real_form()
            eigenvalues, self._copies = np.repeat(eigenvalues, 2), 2
        dtype = tiles.dtype
        self._matrix = Rows.of(matrix, dtype)
        self._objective, self._progress = objective, progress
        route = synthesis_route(chain, dtype)
        self._pairs = route.pairs
        self._tiling = tiling = Tiling(tiles.columns, chain.n, dtype, len(chain), buffers=2)
        cones: list[Any] = [None] * len(tiles.columns)
        self._used = np.arange(lane_count(dtype)) < np.c_[[len(c) for c in tiles.columns]]
        moments: Array = np.zeros((tiling.shares, len(chain), 7), dtype)

        def trace(share: int, tile: int, buffers: tuple[Any, ...]) -> None:
            columns = tiles.columns[tile]
            x, lanes, marks = buffers
            count, size = _trace(
                x, lanes, marks, columns, route, self._matrix, eigenvalues, objective.curve,
                objective.needs_residual, tiles.cutoffs[tile], moments[share],
            )  # fmt: skip
            cones[tile] = marks.steps[:count].copy(), marks.rows[:size].copy()

        tiling.visit(trace, progress)
        self._cones = tuple(map(Lists.of, (tiles.columns, *zip(*cones, strict=True))))
        rows = self._cones[2].items
        # In visits of a tile to a step, each of which takes as long as some entries of the matrix.
        self.work = len(self._cones[1].items) + int(np.diff(matrix.indptr)[rows].sum()) // 8
        self.work //= self._copies**2
        self.curvature = _curvatures(self._tied(moments.sum(axis=0, dtype=float)))[::-1].copy()

    def _tied(self, sums: Array) -> Array:
        return sums if self._copies == 1 else sums[::2] + sums[1::2]

    def __call__(self, angle: Array) -> tuple[float, Array]:
        tiling, turns = self._tiling, _turns(np.repeat(angle, self._copies), self._dtype)
        sums: Array = np.zeros((2 * len(tiling.columns), lane_count(self._dtype)), self._dtype)
        gradient: Array = np.zeros((tiling.shares, len(turns)), self._dtype)

        def differentiate(share: int, buffers: tuple[Any, ...]) -> None:
            _differentiate(
                *buffers[:2], *tiling.edges[share : share + 2], self._cones, self._pairs, turns,
                self._matrix, self._objective.curve, sums, gradient[share],
            )  # fmt: skip

        tiling.visit_shares(differentiate, self._progress)
        value = self._objective.of_columns(*(sums[k::2][self._used].astype(float) for k in (0, 1)))
        return value, self._tied(gradient.sum(axis=0))[::-1].astype(angle.dtype)


def _curvatures(moments: Array) -> Array:
    """With a and b the two rows that a step turns, and g = φ′(d), from sums over the columns."""
    aad, bbd, abd, aag, bbg, abg, both = moments.T
    return 2 * (aag * bbd + bbg * aad - 2 * abg * abd - both)


@lean_kernel
def _trace(
    x: Array,
    lanes: Array,
    marks: Marks,
    columns: Array,
    route: Route,
    matrix: Rows,
    eigenvalues: Array,
    curve: Curve,
    whole_residual: bool,
    cutoff: float,
    moments: Array,
) -> tuple[int, int]:
    """List a tile's steps and rows in ``marks``, and add to the sums that `_curvatures` needs."""
    count, size = follow(x, route, marks, place_columns(x, columns, marks), cutoff)
    for lane in range(len(columns)):
        lanes[0, lane] = eigenvalues[columns[lane]]
        lanes[1, lane] = gradient_weight(curve, eigenvalues[columns[lane]])
    d, g = load(lanes, 0), load(lanes, 1)
    store(lanes, 0, 0.0)
    store(lanes, 1, 0.0)
    for k in range(count - 1, -1, -1):
        t = marks.steps[k]
        i, j = route.pairs[t, 0], route.pairs[t, 1]
        a, b = load(x, i), load(x, j)
        aa, bb, ab = a * a, b * b, a * b
        moments[t, 0] += total(aa * d)
        moments[t, 1] += total(bb * d)
        moments[t, 2] += total(ab * d)
        moments[t, 3] += total(aa * g)
        moments[t, 4] += total(bb * g)
        moments[t, 5] += total(ab * g)
        moments[t, 6] += total((aa + bb) * d * g)
        rotate_rows(x, i, j, route.values[t, 0], -route.values[t, 1])
    for k in range(size):
        store(x, marks.rows[k], 0.0)
    if whole_residual:  # the gradient needs it only where the basis vectors are not zero
        size = touch_neighbours(marks.rows[:size], matrix.start, matrix.column, marks, size)
    release(marks, size)
    return count, size


def refined(
    chain: GChain,
    gradient: AngleGradient,
    iterations: int,
    spare: int,
    progress: Progress,
    damping: float = 0.01,
    dtype: type = np.float64,
) -> tuple[GChain, float]:
    """The chain after L-BFGS, less its ``spare`` least useful steps, and the objective."""
    curvature = gradient.curvature
    start: Array = np.ascontiguousarray(chain.angle).view(float).astype(dtype)
    width = chain.angle.itemsize // 8
    scaling: Array = preconditioner(curvature, damping).astype(dtype)
    angle, value = minimize(
        squeezing(gradient, start, curvature, spare, width), start, scaling, iterations, progress
    )
    chain = replace(chain, angle=angle.astype(float).view(chain.angle.dtype))
    return chain.take(survivors(angle, curvature, spare, width)), value


@lean_kernel
def _differentiate(
    x: Array,
    y: Array,
    first: int,
    stop: int,
    cones: tuple[Lists, Lists, Lists],
    pairs: Array,
    turns: Array,
    matrix: Rows,
    curve: Curve,
    sums: Array,
    gradient: Array,
) -> None:
    """Add some tiles' part of the gradient. Rows of ``sums`` get each one's d and ‖Su − du‖²."""
    start, neighbour, weight = matrix
    for tile in range(first, stop):
        columns = cones[0].items[cones[0].start[tile] : cones[0].start[tile + 1]]
        steps = cones[1].items[cones[1].start[tile] : cones[1].start[tile + 1]]
        rows = cones[2].items[cones[2].start[tile] : cones[2].start[tile + 1]]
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
        store(sums, 2 * tile, d)
        for lane in range(x.shape[1]):
            slope = gradient_weight(curve, np.float64(sums[2 * tile, lane]))
            sums[2 * tile + 1, lane] = 2 * slope * (lane < len(columns))
        factor, squares = load(sums, 2 * tile + 1), zero(x)
        for r in rows:
            residual = load(y, r) - d * load(x, r)
            squares = squares + residual * residual
            store(y, r, factor * residual)
        store(sums, 2 * tile + 1, squares)

        for k in range(len(steps) - 1, -1, -1):
            t = steps[k]
            i, j, c, s = pairs[t, 0], pairs[t, 1], turns[t, 0], turns[t, 1]
            gradient[t] += total(load(y, j) * load(x, i) - load(y, i) * load(x, j))
            rotate_rows(x, i, j, c, -s)
            rotate_rows(y, i, j, c, -s)
        for r in rows:
            store(x, r, 0.0)
            store(y, r, 0.0)
