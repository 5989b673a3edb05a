"""Greedy Jacobi rotations on a sparse working matrix, for graphs of any size.

Passes over the rows rotate away every entry above a threshold that falls from pass to pass, and
entries far below the threshold are dropped. No row has a cap, so hubs are safe. Where rows fill up
all the same, as on an expander, the small entries are too many to matter and more are dropped.

A rotation rewrites its two rows and only *appends* the mirror entries to their neighbours' rows.
Each entry carries the time when it was written, and is stale once its column has been rotated
since. Stale entries are swept out when a row is read or is full.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX, GChain
from ..._chains.schedule import cluster_order
from ..._linalg.permutations import inverse_permutation
from ..._runtime import memory
from ..._runtime.jit import inline, kernel
from ..._runtime.progress import Progress
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array, Sparse
from ..objective import Curve, pivot_weight
from .pivots import NEGLIGIBLE, jacobi_angle, jacobi_gain

_ENTRY = np.dtype([("column", INDEX), ("time", INDEX), ("value", np.float32)])
_ROW = np.dtype([("start", np.int64), ("used", np.int32), ("room", np.int32)])
_STATE = np.dtype(
    [
        ("count", np.int64),  # rotations so far, which is also the time
        ("cursor", np.int64),  # the row that this pass has reached
        ("top", np.int64),  # the pool is unused from here on
        ("needed", np.int64),  # room that the next rotation may take
        ("threshold", float),
        ("fall", float),  # in the objective
        ("dropped", float),  # the energy of the entries dropped so far
    ]
)
_DECAY = 0.93
_ENTRIES_A_STEP = 24  # of the chain, beyond which the matrix counts as filling up
_COARSEST_DROP = 0.5
_SLICE = 20_000_000  # entries visited between two returns to Python
_SHARES = 8
_PAUSED, _POOL_FULL, _FINISHED = range(3)


class SparseJacobi:
    """A working matrix, from which steps are drawn in order.

    It holds each entry times the pivot weights of its row and its column, so that the largest
    entry is the best pivot for the objective's ``curve``.
    Entries are dropped below ``drop`` times the threshold, but never above ``keep``. ``drop``
    rises while the matrix has more entries than ``given`` and a chain of ``budget`` steps warrant.
    """

    def __init__(
        self, matrix: Sparse, curve: Curve, drop: float, keep: float, given: int, budget: int
    ) -> None:
        n = matrix.shape[0]
        edges = sparse.triu(matrix, 1, format="coo")
        self._vertex = cluster_order(n, edges.row.astype(INDEX), edges.col.astype(INDEX))
        self._diagonal = matrix.diagonal()[self._vertex]
        number = inverse_permutation(self._vertex)
        self._curve, self._weight = curve, _pivot_weights(curve, self._diagonal)
        rows, columns = number[edges.row], number[edges.col]
        weighted = edges.data * self._weight[rows] * self._weight[columns]
        half = sparse.csr_array((weighted, (rows, columns)), (n, n))
        off = (half + half.T).tocsr()
        self._drop, self._keep, self._given, self._budget = drop, keep, given, budget

        self._rows = rows = np.zeros(n, _ROW)
        rows["used"] = np.diff(off.indptr)
        rows["room"] = rows["used"] + 8
        rows["start"] = np.cumsum(rows["room"]) - rows["room"]
        self._state = np.zeros(1, _STATE)
        self._state["top"] = rows["room"].sum()
        # Plain bytes, which NumPy can enlarge in place and quickly.
        self._bytes = np.zeros(4 * int(rows["room"].sum()) * _ENTRY.itemsize, np.uint8)
        places = np.repeat(rows["start"] - off.indptr[:-1], rows["used"]) + np.arange(off.nnz)
        self._pool["column"][places], self._pool["value"][places] = off.indices, off.data
        self._rotated = np.zeros(n, INDEX)
        self._bound = abs(off).max(axis=1).toarray().ravel()
        self._state["threshold"] = _DECAY * self._bound.max()
        self._scratch = np.full(n, -1, np.int32), np.empty(n, INDEX), np.empty((n, 2))

    @property
    def _pool(self) -> Array:
        return self._bytes.view(_ENTRY)

    def _compact(self, smallest: float, progress: Progress) -> None:
        pool, rows, top = self._pool, self._rows, 0

        def sweep(part: Array, share: int) -> float:
            some = np.array_split(part, _SHARES)[share]
            return float(_sweep_rows(pool, rows, self._rotated, some, smallest))

        for part in np.array_split(np.argsort(rows["start"]), 1 + len(pool) // _SLICE):
            self._state["dropped"] += sum(run_jobs(partial(sweep, part), _SHARES))
            top = _close_gaps(pool, rows, part, top)
            progress.advance()
        self._state["top"] = top

    def _make_room(self, progress: Progress) -> None:
        state = self._state[0]
        self._compact(0.0, progress)
        most = 2 * self._given + _ENTRIES_A_STEP * max(self._budget, int(state["count"]))
        if self._rows["used"].sum() > most and self.smallest < self._keep:
            self._drop = min(1.2 * self._drop, _COARSEST_DROP)
            self._compact(self.smallest, progress)
        size = int(1.25 * state["top"]) + int(state["needed"])
        if size > len(self._pool):
            size *= _ENTRY.itemsize
            memory.require(size, "the working matrix", "use a smaller alpha or a larger tol")
            self._bytes.resize(size, refcheck=False)

    @property
    def dropped(self) -> float:
        """The part of the objective that this matrix no longer sees."""
        return float(self._state["dropped"][0])

    @property
    def smallest(self) -> float:
        """The size below which entries are now dropped."""
        return min(self._drop * float(self._state["threshold"][0]), self._keep)

    def diagonal(self) -> Array:
        return self._diagonal[inverse_permutation(self._vertex)]

    def steps(self, count: int, wanted: float, progress: Progress) -> tuple[GChain, float]:
        """Up to ``count`` more steps, fewer once the objective has fallen by ``wanted``.

        Also returns that fall.
        """
        state = self._state[0]
        state["fall"], first = 0.0, int(state["count"])
        pairs, angle = np.empty((count, 2), INDEX), np.empty(count)
        outcome = _PAUSED
        while outcome != _FINISHED:
            done = state["count"] - first
            outcome = _extend(
                self._pool, self._rows, self._rotated, self._bound, self._diagonal, self._weight,
                self._curve, self._state, *self._scratch,
                pairs[done:], angle[done:], wanted, self._drop, self._keep,
            )  # fmt: skip
            progress.advance(state["count"] - first - done)
            if outcome == _POOL_FULL:
                self._make_room(progress)
        done = state["count"] - first
        i, j = self._vertex[pairs[:done].T]
        return GChain.of_rotations(len(self._vertex), i, j, angle[:done]), float(state["fall"])


@kernel
def _pivot_weights(curve: Curve, diagonal: Array) -> Array:
    weights = np.empty(len(diagonal))
    for k in range(len(diagonal)):
        weights[k] = pivot_weight(curve, diagonal[k])
    return weights


@inline
def _sweep_stale(pool: Array, rows: Array, rotated: Array, r: int) -> None:
    start = kept = np.uint64(rows[r].start)
    for k in range(start, start + np.uint64(rows[r].used)):
        column, time, value = pool[k].column, pool[k].time, pool[k].value
        pool[kept].column, pool[kept].time, pool[kept].value = column, time, value
        kept += np.uint64(time >= rotated[column])
    rows[r].used = kept - start


@inline
def _move(pool: Array, rows: Array, r: int, start: int, room: int) -> None:
    source, target = np.uint64(rows[r].start), np.uint64(start)
    for k in range(np.uint64(rows[r].used)):
        pool[target + k] = pool[source + k]
    rows[r].start, rows[r].room = start, room


@inline
def _room_for(entries: int) -> int:
    return entries + entries // 2 + 8


@kernel
def _enlarge(pool: Array, rows: Array, states: Array, r: int, entries: int) -> None:
    """Move a row to the top of the pool, leaving a gap for `_close_gaps` to close."""
    _move(pool, rows, r, states[0].top, _room_for(entries))
    states[0].top += rows[r].room


@kernel
def _sweep_rows(pool: Array, rows: Array, rotated: Array, some: Array, smallest: float) -> float:
    """Remove stale entries and those below ``smallest``; returns the energy of the latter."""
    dropped = 0.0
    for r in some:
        _sweep_stale(pool, rows, rotated, r)
        if smallest > 0:
            start = kept = rows[r].start
            for k in range(start, start + rows[r].used):
                small = abs(pool[k].value) < smallest
                dropped += small * pool[k].value ** 2
                pool[kept] = pool[k]
                kept += not small
            rows[r].used = kept - start
    return dropped


@kernel
def _close_gaps(pool: Array, rows: Array, in_order: Array, top: int) -> int:
    for r in in_order:
        _move(pool, rows, r, top, min(rows[r].room, _room_for(rows[r].used)))
        top += rows[r].room
    return top


@inline
def _append(pool: Array, rows: Array, r: int, column: int, time: int, value: float) -> None:
    entry = pool[np.uint64(rows[r].start + rows[r].used)]
    entry.column, entry.time, entry.value = column, time, value
    rows[r].used += 1


@kernel
def _extend(
    pool: Array,
    rows: Array,
    rotated: Array,
    bound: Array,
    diagonal: Array,
    weight: Array,
    curve: Curve,
    states: Array,
    place: Array,
    columns: Array,
    values: Array,
    pairs: Array,
    angles: Array,
    wanted: float,
    drop: float,
    keep: float,
) -> int:
    state, done, visited = states[0], 0, 0
    i = np.int64(state.cursor)
    while done < len(angles) and state.fall < wanted:
        if visited > _SLICE:
            return _PAUSED
        if bound[i] < state.threshold or bound[i] <= NEGLIGIBLE:
            if i == state.cursor:
                state.cursor += 1
            if state.cursor == len(rows):
                if bound.max() <= NEGLIGIBLE:
                    state.cursor = 0
                    break
                state.cursor, state.threshold = 0, _DECAY * min(state.threshold, bound.max())
            i = state.cursor
            visited += 1
            continue

        _sweep_stale(pool, rows, rotated, i)
        j, pivot = i, 0.0
        for k in range(rows[i].start, rows[i].start + rows[i].used):
            if abs(pool[k].value) > abs(pivot):
                j, pivot = np.int64(pool[k].column), np.float64(pool[k].value)
        bound[i] = abs(pivot)
        visited += rows[i].used
        if bound[i] < state.threshold or bound[i] <= NEGLIGIBLE:
            continue
        if _DECAY * bound[j] > bound[i]:
            i = j  # it may hold a better pivot
            continue

        # Merge the two rows, and see that the pool could double every row involved.
        _sweep_stale(pool, rows, rotated, j)
        size = needed = 0
        for side in range(2):
            r = j if side else i
            for k in range(rows[r].start, rows[r].start + rows[r].used):
                m = pool[k].column
                if m != i and m != j:
                    if place[m] < 0:
                        place[m], columns[size] = size, m
                        values[size, 0] = values[size, 1] = 0
                        needed += 2 * rows[m].room + 16
                        size += 1
                    values[place[m], side] = pool[k].value / weight[r]
        for k in range(size):
            place[columns[k]] = -1
        state.needed = needed + 16
        if state.top + state.needed > len(pool):
            return _POOL_FULL

        state.fall += jacobi_gain(pivot)
        pivot /= weight[i] * weight[j]
        angle = jacobi_angle(diagonal[i], diagonal[j], pivot)
        c, s = np.cos(angle), np.sin(angle)
        diagonal[i] += s / c * pivot
        diagonal[j] -= s / c * pivot
        pairs[done, 0], pairs[done, 1], angles[done] = i, j, angle
        done += 1
        state.count += 1
        time, smallest = state.count, min(drop * state.threshold, keep)
        for r in (i, j):
            rotated[r], rows[r].used, bound[r] = time, 0, 0.0
            weight[r] = pivot_weight(curve, diagonal[r])
            if rows[r].room < size:
                _enlarge(pool, rows, states, r, size)
        for k in range(size):
            m, u, v = columns[k], values[k, 0], values[k, 1]
            if rows[m].used + 2 > rows[m].room:
                _sweep_stale(pool, rows, rotated, m)
                if 8 * rows[m].used + 16 > 7 * rows[m].room:
                    _enlarge(pool, rows, states, np.int64(m), np.int64(rows[m].used))
            for r, value in ((i, weight[i] * (c * u + s * v)), (j, weight[j] * (c * v - s * u))):
                if abs(value) > smallest:
                    _append(pool, rows, r, m, time, value)
                    _append(pool, rows, m, r, time, value)
                    bound[r] = max(bound[r], abs(value))
                else:
                    state.dropped += jacobi_gain(value)
        visited += 4 * size
        if bound[j] > bound[i]:
            i = j
    return _FINISHED
