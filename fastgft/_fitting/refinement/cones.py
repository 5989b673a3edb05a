"""Finding the few steps of a chain that act on a tile of basis vectors: the tile's *cone*.

Basis vectors are local, so most steps act on zeros. A coordinate is *live* while the tile's
entries there are above a cutoff. The tracer goes from each live coordinate straight to the next
step on it, so its time depends on the size of the cone and hardly on the length of the chain.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..._chains.chain import INDEX
from ..._runtime.jit import inline, lean_kernel, part
from ..._runtime.simd import load, store, total
from ..._runtime.types import Array

_ONE = np.uint64(1)


class Route(NamedTuple):
    """Steps in the order in which they run, each linked to the next on either of its coordinates.

    A step with one value a is the shear x[i] += a·x[j]; one with two is a rotation's (cos, sin).
    The number of steps stands for "none".
    """

    pairs: Array  # (steps, 2)
    values: Array  # (steps, 1 or 2)
    first: Array  # (n,)
    following: Array  # (steps, 2)

    @classmethod
    def of(cls, n: int, pairs: Array, values: Array) -> "Route":
        pairs = np.ascontiguousarray(pairs, INDEX)
        first, following = np.full(n, len(pairs), INDEX), np.empty_like(pairs)
        _link(pairs, first, following)
        return cls(pairs, np.ascontiguousarray(values), first, following)


class Marks(NamedTuple):
    """One thread's scratch space for tracing."""

    live: Array
    touched: Array
    rows: Array  # the touched coordinates, as a list
    pending: Array  # a bit for each step that is still to be visited
    busy: Array  # a bit for each word of those, so that a long chain's gaps are crossed quickly
    steps: Array


def new_marks(n: int, steps: int) -> Marks:
    return Marks(
        live=np.zeros(n, bool),
        touched=np.zeros(n, bool),
        rows=np.empty(n, INDEX),
        pending=np.zeros(steps // 64 + 1, np.uint64),
        busy=np.zeros(steps // 64**2 + 1, np.uint64),
        steps=np.empty(steps, INDEX),
    )


@lean_kernel
def _link(pairs: Array, first: Array, following: Array) -> None:
    for t in range(len(pairs) - 1, -1, -1):
        for side in range(2):
            following[t, side] = first[pairs[t, side]]
            first[pairs[t, side]] = t


@inline
def rotate_rows(tile: Array, i: int, j: int, c: float, s: float) -> tuple[Any, Any]:
    u, v = load(tile, i), load(tile, j)
    u, v = c * u - s * v, s * u + c * v
    store(tile, i, u)
    store(tile, j, v)
    return u, v


@inline
def touch(marks: Marks, size: int, r: int) -> int:
    """Add a coordinate to the ``size`` listed in ``marks.rows``, and return their new number."""
    if marks.touched[r]:
        return size
    marks.touched[r], marks.rows[size] = True, r
    return size + 1


@inline
def _wake(marks: Marks, t: int) -> None:
    marks.pending[t >> 6] |= _ONE << np.uint64(t & 63)
    marks.busy[t >> 12] |= _ONE << np.uint64((t >> 6) & 63)


@part
def follow(x: Array, route: Route, marks: Marks, size: int, cutoff: float) -> tuple[int, int]:
    """Run the steps that act on live rows of ``x``, and list them in ``marks.steps``.

    ``x`` is zero outside the ``size`` touched rows. Returns the numbers of steps and of rows.
    """
    pairs, values, first, following = route
    live, pending, busy = marks.live, marks.pending, marks.busy
    count, limit, rotating = 0, cutoff**2, values.shape[1] == 2
    for r in marks.rows[:size]:
        live[r] = total(load(x, r) * load(x, r)) > limit
        if live[r]:
            _wake(marks, first[r])
    group = 0
    while group < len(busy):
        if busy[group] == 0:
            group += 1
            continue
        word = 64 * group + np.int64(trailing_zeros(busy[group]))
        if pending[word] == 0:
            busy[group] &= busy[group] - _ONE
            continue
        t = 64 * word + np.int64(trailing_zeros(pending[word]))
        pending[word] &= pending[word] - _ONE
        if t == len(pairs):
            break
        i, j = pairs[t, 0], pairs[t, 1]
        acts = rotating or live[j]
        if rotating:
            u, v = rotate_rows(x, i, j, values[t, 0], values[t, 1])
            live[i], live[j] = total(u * u) > limit, total(v * v) > limit
        elif acts:
            u = load(x, i) + values[t, 0] * load(x, j)
            store(x, i, u)
            # A new shear still has a = 0, and must not hide where it will lead.
            live[i] = values[t, 0] == 0 or total(u * u) > limit
        if acts:
            size = touch(marks, touch(marks, size, i), j)
            marks.steps[count] = t
            count += 1
        for side in range(2):
            if live[pairs[t, side]]:
                _wake(marks, following[t, side])
    for k in range(size):
        live[marks.rows[k]] = False
    return count, size


@part
def place_columns(x: Array, columns: Array, marks: Marks) -> int:
    """Put these columns of the identity in a tile of zeros; returns the number of touched rows."""
    size = np.int64(0)
    for lane in range(len(columns)):
        x[columns[lane], lane] = 1
        size = touch(marks, size, columns[lane])
    return int(size)


@part
def touch_neighbours(rows: Array, start: Array, column: Array, marks: Marks, size: int) -> int:
    """Touch the columns that a sparse matrix has in these rows."""
    for r in rows:
        for k in range(start[r], start[r + 1]):
            size = touch(marks, size, column[k])
    return size


@part
def release(marks: Marks, size: int) -> None:
    """Clear the marks, and leave the touched rows listed."""
    for k in range(size):
        marks.touched[marks.rows[k]] = False
