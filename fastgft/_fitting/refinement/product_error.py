"""The error of shears · core · shears against a matrix, with its gradient.

This one objective serves T̄ diag(c̄) T̄⁻¹, T̄T̄ᵀ and the Schur-like form. Shears are reversible, so
the backward pass recomputes the states that it needs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX
from ..._runtime.jit import inline, kernel, lean_kernel, part
from ..._runtime.progress import Progress
from ..._runtime.simd import load, store, total
from ..._runtime.types import Array, Sparse
from .cones import Marks, Route, follow, place_columns, release, touch_neighbours
from .tiling import TINY, Rows, Tiling, precision_for, tiles_of


class _Factors(NamedTuple):
    """The objective's parts as the kernels read them."""

    pairs: Array
    a: Array
    core: Rows
    target: Rows
    penalty: Array


class ProductError:
    """‖after · core · before − target‖²_F + Σᵣ penaltyᵣ ‖row r of before‖².

    Step t does ``x[i] += a * x[j]`` with (i, j) = ``pairs[t]``; the first ``split`` steps are
    *before*, and the rest *after*. ``positions`` gives the rows and columns of the core's entries,
    ``order`` lists neighbours together, and ``a`` is where the cones are traced.
    """

    def __init__(
        self,
        target: Sparse,
        *,
        pairs: Array,
        split: int,
        a: Array,
        positions: tuple[Array, Array],
        penalty: Array,
        order: Array,
        error: float,
        progress: Progress,
    ) -> None:
        self._dtype, cutoff = precision_for(error)
        self._target = Rows.of(target.T, self._dtype)
        self._pairs = np.ascontiguousarray(pairs, INDEX)
        self._penalty: Array = penalty.astype(self._dtype)
        self._progress = progress
        rows, columns = positions
        self._entry = np.lexsort((rows, columns))
        pattern = sparse.csr_array((np.ones(len(rows)), (columns, rows)), target.shape)
        self._core = Rows.of(pattern, self._dtype)
        self._tiling = tiling = Tiling(
            tiles_of(order, self._dtype), len(order), self._dtype, len(pairs), buffers=3
        )
        self._cones: list[Any] = [None] * len(tiling.columns)
        values: Array = a.astype(self._dtype)[:, None]
        routes = [Route.of(len(order), pairs[half], values[half]) for half in np.s_[:split, split:]]

        def trace(_: int, tile: int, buffers: tuple[Any, ...]) -> None:
            tiles, marks, columns = buffers[:2], buffers[-1], tiling.columns[tile]
            self._cones[tile] = _trace(
                tiles, marks, columns, tuple(routes), self._core, self._target, cutoff
            )

        tiling.visit(trace, progress)

    def __call__(self, a: Array, entries: Array) -> tuple[float, Array, Array]:
        """The value, and its gradients for the shears and for the core's entries."""
        tiling = self._tiling
        core = self._core._replace(value=entries[self._entry].astype(self._dtype))
        factors = _Factors(self._pairs, a.astype(self._dtype), core, self._target, self._penalty)
        values = np.zeros(len(tiling.columns))
        shear_slope = np.zeros((tiling.shares, len(a)))
        core_slope = np.zeros((tiling.shares, len(entries)))

        def differentiate(share: int, tile: int, buffers: tuple[Array, ...]) -> None:
            columns, cone = tiling.columns[tile], self._cones[tile]
            values[tile] = _differentiate(
                buffers[:3], columns, cone, factors, shear_slope[share], core_slope[share]
            )

        tiling.visit(differentiate, self._progress)
        entry_slope = np.empty(len(entries))
        entry_slope[self._entry] = core_slope.sum(axis=0)
        return float(values.sum()), shear_slope.sum(axis=0), entry_slope


@inline
def _add(to: Array, i: int, factor: float, source: Array, j: int) -> None:
    store(to, i, load(to, i) + factor * load(source, j))


@kernel
def _trace(
    tiles: tuple[Array, ...],
    marks: Marks,
    columns: Array,
    routes: tuple[Route, ...],
    core: Rows,
    target: Rows,
    cutoff: float,
) -> tuple[Array, Array, Array, Array]:
    """A tile's steps and rows, before and after the core."""
    (x, y), (first, second) = tiles, routes
    count, size = follow(x, first, marks, place_columns(x, columns, marks), cutoff)
    before, inner = marks.steps[:count].copy(), marks.rows[:size].copy()
    # The core's entries may be zero now and not later, so arbitrary ones are traced instead.
    for r in inner:
        for k in range(core.start[r], core.start[r + 1]):
            _add(y, core.column[k], 1.5 + 0.5 * np.sin(np.float64(k)), x, r)
    size = touch_neighbours(inner, core.start, core.column, marks, size)
    count, size = follow(y, second, marks, size, cutoff)
    size = touch_neighbours(columns, target.start, target.column, marks, size)
    release(marks, size)
    after, outer = marks.steps[:count] + INDEX(len(first.pairs)), marks.rows[:size].copy()
    for r in outer:
        store(x, r, 0.0)
        store(y, r, 0.0)
    return before, inner, after, outer


@part
def _run(x: Array, steps: Array, pairs: Array, a: Array) -> None:
    for t in steps:
        _add(x, pairs[t, 0], a[t], x, pairs[t, 1])


@part
def _undo(x: Array, cotangent: Array, steps: Array, pairs: Array, a: Array, slope: Array) -> None:
    for k in range(len(steps) - 1, -1, -1):
        t = steps[k]
        i, j, factor = pairs[t, 0], pairs[t, 1], a[t]
        slope[t] += 2 * total(load(cotangent, i) * load(x, j))
        _add(x, i, -factor, x, j)
        _add(cotangent, j, factor, cotangent, i)


@lean_kernel
def _differentiate(
    tiles: tuple[Array, ...],
    columns: Array,
    cone: tuple[Array, ...],
    factors: _Factors,
    shear_slope: Array,
    core_slope: Array,
) -> float:
    (x, y, z), (before, inner, after, outer) = tiles, cone
    pairs, a, core, target, penalty = factors
    for r in inner:
        store(x, r, TINY)
    for lane in range(len(columns)):
        x[columns[lane], lane] = 1
    _run(x, before, pairs, a)
    for r in inner:
        for k in range(core.start[r], core.start[r + 1]):
            _add(y, core.column[k], core.value[k], x, r)
    _run(y, after, pairs, a)

    for r in outer:
        store(z, r, load(y, r))
    for lane in range(len(columns)):
        for k in range(target.start[columns[lane]], target.start[columns[lane] + 1]):
            z[target.column[k], lane] -= target.value[k]
    value = 0.0
    for r in outer:
        value += total(load(z, r) * load(z, r))

    _undo(y, z, after, pairs, a, shear_slope)
    for r in inner:
        state = load(x, r)
        value += penalty[r] * total(state * state)
        cotangent = penalty[r] * state
        for k in range(core.start[r], core.start[r + 1]):
            arriving = load(z, core.column[k])
            core_slope[k] += 2 * total(arriving * state)
            cotangent = cotangent + core.value[k] * arriving
        store(y, r, cotangent)
    _undo(x, y, before, pairs, a, shear_slope)
    for r in outer:
        store(x, r, 0.0)
        store(y, r, 0.0)
        store(z, r, 0.0)
    return value
