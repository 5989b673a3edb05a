"""Greedy Jacobi rotations on a sparse working matrix, for graphs of any size.

Passes over the rows rotate away every entry above a threshold that falls from pass to pass, and
entries far below the threshold are dropped. No row has a cap, so hubs are safe. Where rows fill up
all the same, as on an expander, the small entries are too many to matter and more are dropped.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX, GChain
from ..._runtime import memory
from ..._runtime.jit import lean_kernel, part
from ..._runtime.progress import Progress
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array, Sparse
from ..objective import Curve, pivot_weight, pivot_weights
from .pivots import NEGLIGIBLE, jacobi_angle, jacobi_gain, square
from .row_pool import (
    ROW,
    append_entry,
    close_gaps,
    enlarge,
    entry_type,
    fill_rows,
    sweep_rows,
    sweep_stale,
)

# Where the present pass over the rows stands.
_PASS = np.dtype(
    [
        ("cursor", np.int64),
        ("time", np.int64),  # the number of rotations so far
        ("top", np.int64),  # the pool is free from here on
        ("needed", np.int64),  # the room that the next rotation lacked, if any
        ("fall", float),  # in the objective
        ("dropped", float),  # the energy of the entries dropped so far
    ]
)

_DECAY = 0.93  # of the threshold, from one pass to the next
_ENTRIES_A_STEP = 24  # of the chain, beyond which the matrix counts as filling up
_DROP_GROWTH, _COARSEST_DROP = 1.2, 0.5
# So many times `most_entries` are never exceeded for long, unless a tolerance needs them.
_OVERFULL = 1.5
_SLICE = 20_000_000  # entries visited between two returns to Python
_SLACK = 1.35  # of the pool, over what its rows hold
_SHARES = 8


def most_entries(given: int, steps: int) -> int:
    """That a working matrix should have, for a matrix with so many and a chain of this length."""
    return 2 * given + _ENTRIES_A_STEP * steps


class Triangle(NamedTuple):
    """A symmetric or Hermitian matrix as its diagonal, and each other entry once."""

    diagonal: Array
    i: Array
    j: Array
    value: Array

    @classmethod
    def of(cls, matrix: Sparse) -> "Triangle":
        edges = sparse.triu(matrix, 1, format="coo")
        return cls(
            matrix.diagonal().real, edges.row.astype(INDEX), edges.col.astype(INDEX), edges.data
        )


class _Matrix(NamedTuple):
    """The working matrix as the kernels see it."""

    pool: Array
    rows: Array
    rotated: Array  # the time of each row's last rotation
    bound: Array  # on each row's largest entry
    diagonal: Array
    weight: Array
    curve: Curve
    unit: Any  # the imaginary unit, or for a real matrix zero, which tells a kernel its type


class _Merged(NamedTuple):
    """Scratch space for two rows side by side."""

    place: Array  # of each column in the other two arrays, or −1
    columns: Array
    values: Array


class _Limits(NamedTuple):
    wanted: float  # the fall in the objective at which to stop
    threshold: float  # the smallest pivot
    smallest: float  # the smallest entry that is kept


class SparseJacobi:
    """A working matrix, from which steps are drawn in order. Neighbours should have near numbers.

    It holds each entry times the pivot weights of its row and its column, so that the largest
    entry is the best pivot for the objective's ``curve``.

    Entries are dropped below ``drop`` times the threshold, but never above ``keep``. ``drop``
    rises while the matrix has more entries than ``given`` and a chain of ``budget`` steps warrant.
    """

    def __init__(
        self, matrix: Triangle, curve: Curve, drop: float, keep: float, given: int, budget: int
    ) -> None:
        self._diagonal, n = matrix.diagonal.copy(), len(matrix.diagonal)
        self._curve, self._weight = curve, pivot_weights(curve, self._diagonal)
        self._drop, self._keep, self._given, self._budget = drop, keep, given, budget
        self._rows = rows = np.zeros(n, ROW)
        self._unit = 1j if matrix.value.dtype.kind == "c" else 0.0
        self._entry, self._dtype = entry_type(bool(self._unit)), type(self._unit)
        entries = np.bincount(matrix.i, minlength=n) + np.bincount(matrix.j, minlength=n)
        rows["room"] = entries + entries // 2 + 8
        rows["start"] = np.cumsum(rows["room"]) - rows["room"]
        top = int(rows["room"].sum())
        # Plain bytes, which NumPy can enlarge in place and quickly.
        self._bytes = np.empty((2 * top + 2**16) * self._entry.itemsize, np.uint8)
        self._rotated, self._bound = np.zeros(n, INDEX), np.zeros(n)
        value = matrix.value.astype(self._entry["value"], copy=False)
        fill_rows(self._pool, rows, self._bound, matrix.i, matrix.j, value, self._weight)
        self.threshold = _DECAY * float(self._bound.max())
        self._pass = np.zeros(1, _PASS)[0]
        self._pass["top"] = top
        self._merged = _Merged(
            np.full(n, -1, np.int32), np.empty(n, np.int64), np.empty((n, 2), self._dtype)
        )

    @property
    def _pool(self) -> Array:
        return self._bytes.view(self._entry)

    def _compact(self, smallest: float, progress: Progress) -> None:
        pool, rows, top = self._pool, self._rows, 0

        def sweep(piece: Array, share: int) -> float:
            some = np.array_split(piece, _SHARES)[share]
            return float(sweep_rows(pool, rows, self._rotated, some, smallest))

        for piece in np.array_split(np.argsort(rows["start"]), 1 + len(pool) // _SLICE):
            self._pass["dropped"] += sum(
                run_jobs(partial(sweep, piece), _SHARES, len(piece) > 2000)
            )
            top = self._pass["top"] = close_gaps(pool, rows, piece, top)
            progress.advance()

    def _make_room(self, progress: Progress) -> None:
        self._compact(0.0, progress)
        most = most_entries(self._given, max(self._budget, self._pass["time"]))
        if self.entries > most and self.smallest < self._keep:
            self._drop = max(self._drop, min(_DROP_GROWTH * self._drop, _COARSEST_DROP))
            self._compact(self.smallest, progress)
        # Around a hub all entries are alike, so even some that could be pivots have to go.
        while self.entries > _OVERFULL * most and 0 < self.smallest < self._keep:
            self._drop *= _DROP_GROWTH
            self._compact(self.smallest, progress)
        size = int(_SLACK * self._pass["top"] + self._pass["needed"] + 1) * self._entry.itemsize
        if size > len(self._bytes):
            memory.require(size, "the working matrix", "use a smaller alpha or a larger tol")
            self._bytes.resize(size, refcheck=False)
        self._pass["needed"] = 0

    @property
    def entries(self) -> int:
        """How many are held, stale ones included."""
        return int(self._rows["used"].sum())

    @property
    def dropped(self) -> float:
        """The part of the objective that this matrix no longer sees."""
        return float(self._pass["dropped"])

    @property
    def smallest(self) -> float:
        """The size below which entries are now dropped."""
        return min(self._drop * self.threshold, self._keep)

    def diagonal(self) -> Array:
        return self._diagonal.copy()

    def steps(
        self, count: int, wanted: float, progress: Progress, until_entries: float = np.inf
    ) -> tuple[GChain, float]:
        """Up to ``count`` more steps, and the fall in the objective.

        They end once it has fallen by ``wanted``, or the matrix has more than ``until_entries``.
        """
        state, n, done = self._pass, len(self._rows), 0
        pairs, angle = np.empty((count, 2), INDEX), np.empty(count, self._dtype)
        state["fall"] = 0
        while done < count and state["fall"] < wanted and self.threshold > 0:
            if state["cursor"] == n:
                largest = float(self._bound.max())
                is_diagonal = largest <= NEGLIGIBLE
                self.threshold = 0.0 if is_diagonal else _DECAY * min(self.threshold, largest)
                state["cursor"] = 0
                continue
            limits = _Limits(float(wanted), max(self.threshold, NEGLIGIBLE), float(self.smallest))
            made = _extend(self._matrix(), state, self._merged, limits, pairs[done:], angle[done:])
            done += made
            progress.advance(made)
            if state["needed"]:
                self._make_room(progress)
                if self.entries > until_entries:
                    break
        i, j = pairs[:done].T
        return GChain.of_rotations(n, i, j, angle[:done]), float(state["fall"])

    def _matrix(self) -> _Matrix:
        """Made anew for each call, since the pool may have moved."""
        return _Matrix(
            pool=self._pool,
            rows=self._rows,
            rotated=self._rotated,
            bound=self._bound,
            diagonal=self._diagonal,
            weight=self._weight,
            curve=self._curve,
            unit=self._unit,
        )


@part
def _largest(matrix: _Matrix, r: int) -> tuple[int, Any]:
    """A row's largest entry as (column, value), which also makes its bound exact."""
    pool, rows, unit = matrix.pool, matrix.rows, matrix.unit
    sweep_stale(pool, rows, matrix.rotated, r)
    column, value, most = r, 0 * unit, 0.0
    for k in range(np.uint64(rows[r].start), np.uint64(rows[r].start + rows[r].used)):
        if square(pool[k].value) > most:
            column, value = int(np.int64(pool[k].column)), pool[k].value + 0 * unit
            most = square(value)
    matrix.bound[r] = abs(value)
    return column, value


@part
def _turn(diagonal: Array, i: int, j: int, entry: float) -> tuple[float, float, float]:
    """Update the diagonal for the rotation that removes this entry; its angle, cosine and sine."""
    angle = jacobi_angle(diagonal[i], diagonal[j], entry)
    c, s = np.cos(angle), np.sin(angle)
    diagonal[i] += s / c * entry
    diagonal[j] -= s / c * entry
    return angle, c, s


@part
def _merge(matrix: _Matrix, i: int, j: int, merged: _Merged) -> tuple[int, int]:
    """Put two rows side by side. Returns their length, and the most room that rotating may take."""
    pool, rows = matrix.pool, matrix.rows
    place, columns, values = merged
    size, needed = int(np.int64(0)), 20
    for side in range(2):
        r = j if side else i
        for k in range(np.uint64(rows[r].start), np.uint64(rows[r].start + rows[r].used)):
            m = pool[k].column
            if m != i and m != j:
                if place[m] < 0:
                    place[m], columns[size] = size, m
                    values[size, 0] = values[size, 1] = 0
                    is_full = rows[m].used + 2 > rows[m].room
                    needed += 4 + is_full * (2 * rows[m].room + 8)
                    size += 1
                values[np.uint32(place[m]), side] = pool[k].value
    for k in range(size):
        place[columns[k]] = -1
    return size, needed


@part
def _rotate(
    matrix: _Matrix,
    state: Any,
    pair: tuple[int, int],
    pivot: Any,
    merged: _Merged,
    size: int,
    smallest: float,
) -> Any:
    """Rotate the pivot away, and write the two merged rows back. Returns the angle."""
    pool, rows, rotated, bound, diagonal, weight, curve, unit = matrix
    i, j = pair
    old_i, old_j = weight[i], weight[j]
    pivot /= old_i * old_j
    angle, c, s = _turn(diagonal, i, j, pivot.real)
    # A complex entry takes a second turn, for its imaginary part. Row i becomes c·i + s·j.
    eta, cos_eta, sin_eta = _turn(diagonal, i, j, -pivot.imag) if unit else (0.0, 1.0, 0.0)
    own, other = c * cos_eta + unit * (s * sin_eta), s * cos_eta - unit * (c * sin_eta)
    state.time += 1
    time, dropped = state.time, 0.0
    for r in pair:
        rotated[r], rows[r].used, bound[r] = time, 0, 0.0
        weight[r] = pivot_weight(curve, diagonal[r])
        if rows[r].room < size:
            state.top = enlarge(pool, rows, r, size, state.top)
    ii, ij = own * (weight[i] / old_i), other * (weight[i] / old_j)
    ji, jj = -other.conjugate() * (weight[j] / old_i), own.conjugate() * (weight[j] / old_j)
    for k in range(size):
        m, u, v = merged.columns[k], merged.values[k, 0], merged.values[k, 1]
        if rows[m].used + 2 > rows[m].room:
            sweep_stale(pool, rows, rotated, m)
            if 8 * rows[m].used + 16 > 7 * rows[m].room:  # it would soon be full again
                state.top = enlarge(pool, rows, m, np.int64(rows[m].used), state.top)
        for r, value in ((i, ii * u + ij * v), (j, ji * u + jj * v)):
            if square(value) > smallest**2:
                append_entry(pool, rows, r, m, time, value)
                append_entry(pool, rows, m, r, time, value.conjugate())
                bound[r] = max(bound[r], square(value))
            else:
                dropped += 2 * square(value)
    bound[i], bound[j] = np.sqrt(bound[i]), np.sqrt(bound[j])
    state.dropped += dropped
    return angle + unit * eta


@lean_kernel
def _extend(
    matrix: _Matrix, state: Any, merged: _Merged, limits: _Limits, pairs: Array, angles: Array
) -> int:
    """Go on with the pass, and return the number of rotations made."""
    bound, threshold, i = matrix.bound, limits.threshold, state.cursor
    done = visited = 0
    while done < len(angles) and state.fall < limits.wanted and visited < _SLICE and i < len(bound):
        j, pivot = i, 0 * matrix.unit
        if bound[i] >= threshold:
            j, pivot = _largest(matrix, i)
            visited += matrix.rows[i].used
        if bound[i] < threshold:
            state.cursor += i == state.cursor
            i = state.cursor
            visited += 1
            continue
        if _largest(matrix, j)[0] != i and _DECAY * bound[j] > bound[i]:
            i = j  # it holds a better pivot
            continue
        size, needed = _merge(matrix, i, j, merged)
        if state.top + needed > len(matrix.pool):
            state.needed = needed
            break
        state.fall += jacobi_gain(abs(pivot))
        pairs[done, 0], pairs[done, 1] = i, j
        angles[done] = _rotate(matrix, state, (i, j), pivot, merged, size, limits.smallest)
        done += 1
        visited += 4 * size
        if bound[j] > bound[i]:
            i = j
    return done
