"""An objective Σ φ(ūₖᵀSūₖ) as a function of all the angles of a chain, with its gradient.

Rotations are reversible, so the gradient needs no stored states: each tile of basis vectors runs
back through the chain beside its cotangent.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._chains.chain import GChain, UChain
from ..._chains.schedule import cluster_order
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
from ..refinement.lbfgs import minimize, preconditioner
from ..refinement.pruning import squeezing, survivors
from ..refinement.tiling import TINY, Lists, Rows, Tiling, precision_for, tiles_of

_MOMENTS = 7  # the sums that a step's curvature is made of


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


class TooMuchWork(Exception):
    """The cones are so wide that a gradient would cost more than was allowed."""


class _Tracing(NamedTuple):
    """What `_trace` needs besides its tile."""

    route: Route
    matrix: Rows
    eigenvalues: Array
    curve: Curve
    whole_residual: bool


class _Cones(NamedTuple):
    """Each tile's columns, the steps that act on it, and the rows that those touch."""

    columns: Lists
    steps: Lists
    rows: Lists


class _Point(NamedTuple):
    """The chain, the matrix and the objective at which `_differentiate` works."""

    pairs: Array
    turns: Array
    matrix: Rows
    curve: Curve


class AngleObjective(Protocol):
    """A value and its gradient, with each angle's Gauss-Newton second derivative."""

    curvature: Array
    progress: Progress

    def __call__(self, angle: Array) -> tuple[float, Array]: ...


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
        *,
        most_work: float = np.inf,
    ) -> None:
        """Work is counted in visits of a tile to a step, or to eight entries of the matrix."""
        self._dtype, self._copies = tiles.dtype, 1
        if isinstance(chain, UChain):
            matrix, chain, tiles = real_matrix(matrix), chain.in_real_angles(), tiles.real_form()
            eigenvalues, self._copies = np.repeat(eigenvalues, 2), 2
        dtype = tiles.dtype
        self._matrix = Rows.of(matrix, dtype)
        self._objective, self.progress = objective, progress
        route = synthesis_route(chain, dtype)
        self._pairs = route.pairs
        self._tiling = tiling = Tiling(tiles.columns, chain.n, dtype, len(chain), buffers=2)
        cones: list[Any] = [None] * len(tiles.columns)
        self._used = np.arange(lane_count(dtype)) < np.c_[[len(c) for c in tiles.columns]]
        sums: list[Any] = [None] * tiling.shares
        tracing = _Tracing(
            route, self._matrix, eigenvalues, objective.curve, objective.needs_residual
        )
        row_work, work = np.diff(matrix.indptr) / 8, np.zeros(tiling.shares)

        def trace(share: int, buffers: tuple[Any, ...]) -> None:
            x, lanes, marks = buffers
            moments: Array = np.zeros((len(chain), _MOMENTS), dtype)
            met = np.zeros(len(chain), bool)
            for tile in tiling.tiles_in(share):
                columns, cutoff = tiles.columns[tile], tiles.cutoffs[tile]
                count, size = _trace(x, lanes, marks, columns, tracing, cutoff, moments)
                cones[tile] = steps, rows = marks.steps[:count].copy(), marks.rows[:size].copy()
                met[steps] = True
                work[share] += count + row_work[rows].sum()
                if work.sum() > most_work * self._copies**2:  # before the cones fill the memory
                    raise TooMuchWork
                progress.check()
            sums[share] = np.flatnonzero(met), moments[met]  # a share meets few of the steps

        tiling.visit_shares(trace, progress)
        self.curvature = _curvatures(self._tied(_added(sums, len(chain))))[::-1].copy()
        self._cones = _Cones(*map(Lists.of, (tiles.columns, *zip(*cones, strict=True))))

    def _tied(self, sums: Array) -> Array:
        return sums if self._copies == 1 else sums[::2] + sums[1::2]

    def __call__(self, angle: Array) -> tuple[float, Array]:
        tiling, turns = self._tiling, _turns(np.repeat(angle, self._copies), self._dtype)
        sums: Array = np.zeros((2 * len(tiling.columns), lane_count(self._dtype)), self._dtype)
        gradient: Array = np.zeros((tiling.shares, len(turns)), self._dtype)
        point = _Point(self._pairs, turns, self._matrix, self._objective.curve)

        def differentiate(share: int, buffers: tuple[Any, ...]) -> None:
            x, y, _ = buffers
            own = tiling.tiles_in(share)
            span = own.start, own.stop
            _differentiate(x, y, span, self._cones, point, sums, gradient[share])

        tiling.visit_shares(differentiate, self.progress)
        d, residual = sums[::2][self._used], sums[1::2][self._used]
        value = self._objective.of_columns(d.astype(float), residual.astype(float))
        return value, self._tied(gradient.sum(axis=0))[::-1].astype(angle.dtype)


def _added(sums: list[tuple[Array, Array]], count: int) -> Array:
    """The total of the shares' steps and moments, which are given up on the way."""
    result = np.zeros((count, _MOMENTS), sums[0][1].dtype)
    while sums:
        steps, moments = sums.pop()
        result[steps] += moments
    return result


def _curvatures(moments: Array) -> Array:
    """With a and b the two rows that a step turns, and g = φ′(d), from sums over the columns."""
    aad, bbd, abd, aag, bbg, abg, both = moments.T
    return 2 * (aag * bbd + bbg * aad - 2 * abg * abd - both).astype(float)


@lean_kernel
def _trace(
    x: Array,
    lanes: Array,
    marks: Marks,
    columns: Array,
    tracing: _Tracing,
    cutoff: float,
    moments: Array,
) -> tuple[int, int]:
    """List a tile's steps and rows in ``marks``, and add to the sums that `_curvatures` needs."""
    route, matrix, eigenvalues, curve, whole_residual = tracing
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
    gradient: AngleObjective,
    iterations: int,
    spare: int,
    *,
    damping: float = 0.01,
    dtype: type = np.float64,
) -> tuple[GChain, float]:
    """The chain after L-BFGS, less its ``spare`` least useful steps, and the objective."""
    curvature = gradient.curvature
    start: Array = np.ascontiguousarray(chain.angle).view(float).astype(dtype)
    width = chain.angle.itemsize // 8
    scaling: Array = preconditioner(curvature, damping).astype(dtype)
    objective = squeezing(gradient, start, curvature, spare, width)
    angle, value = minimize(objective, start, scaling, iterations, gradient.progress)
    chain = replace(chain, angle=angle.astype(float).view(chain.angle.dtype))
    return chain.take(survivors(angle, curvature, spare, width)), value


@lean_kernel
def _differentiate(
    x: Array,
    y: Array,
    span: tuple[int, int],
    cones: _Cones,
    point: _Point,
    sums: Array,
    gradient: Array,
) -> None:
    """Add some tiles' part of the gradient. Rows of ``sums`` get each one's d and ‖Su − du‖²."""
    pairs, turns, (start, neighbour, weight), curve = point
    for tile in range(span[0], span[1]):
        columns = cones.columns.items[cones.columns.start[tile] : cones.columns.start[tile + 1]]
        steps = cones.steps.items[cones.steps.start[tile] : cones.steps.start[tile + 1]]
        rows = cones.rows.items[cones.rows.start[tile] : cones.rows.start[tile + 1]]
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
