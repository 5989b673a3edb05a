"""A sparse symmetric or Hermitian matrix whose rows can grow and be rewritten in place.

A rotation rewrites its two rows and only *appends* the mirror entries to their neighbours' rows.
Each entry carries the time when it was written, and is stale once its column has been rotated
since. Stale entries are swept out when a row is read or is full.
"""

from typing import Any

import numpy as np

from ..._chains.chain import INDEX
from ..._runtime.jit import inline, lean_kernel, part
from ..._runtime.types import Array
from .pivots import square

ROW = np.dtype([("start", np.int64), ("used", np.int32), ("room", np.int32)])


def entry_type(is_complex: bool) -> np.dtype[Any]:
    value = np.complex64 if is_complex else np.float32
    return np.dtype([("column", INDEX), ("time", INDEX), ("value", value)])


@inline
def sweep_stale(pool: Array, rows: Array, rotated: Array, r: int) -> None:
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
        old, new = pool[source + k], pool[target + k]
        new.column, new.time, new.value = old.column, old.time, old.value
    rows[r].start, rows[r].room = start, room


@inline
def _room_for(entries: int) -> int:
    return entries + entries // 2 + 8


@part
def enlarge(pool: Array, rows: Array, r: int, entries: int, top: int) -> int:
    """Move a row to the free space at ``top``, leaving a gap; returns the new top."""
    _move(pool, rows, r, top, _room_for(entries))
    return top + int(rows[r].room)


@lean_kernel
def sweep_rows(pool: Array, rows: Array, rotated: Array, some: Array, smallest: float) -> float:
    """Remove stale entries and those below ``smallest``; returns the energy of the latter."""
    dropped = 0.0
    for r in some:
        sweep_stale(pool, rows, rotated, r)
        if smallest > 0:
            start = kept = rows[r].start
            for k in range(start, start + rows[r].used):
                small = square(pool[k].value) < smallest**2
                dropped += small * square(pool[k].value)
                pool[kept] = pool[k]
                kept += not small
            rows[r].used = kept - start
    return dropped


@lean_kernel
def close_gaps(pool: Array, rows: Array, in_order: Array, top: int) -> int:
    for r in in_order:
        _move(pool, rows, r, top, min(rows[r].room, _room_for(rows[r].used)))
        top += rows[r].room
    return top


@inline
def append_entry(pool: Array, rows: Array, r: int, column: int, time: int, value: float) -> None:
    entry = pool[np.uint64(rows[r].start + rows[r].used)]
    entry.column, entry.time, entry.value = column, time, value
    rows[r].used += 1


@lean_kernel
def fill_rows(
    pool: Array, rows: Array, bound: Array, i: Array, j: Array, value: Array, weight: Array
) -> None:
    """Enter one triangle on both sides, weighted, and note each row's largest entry."""
    for k in range(len(i)):
        weighted = value[k] * weight[i[k]] * weight[j[k]]
        for r, c, entry in ((i[k], j[k], weighted), (j[k], i[k], weighted.conjugate())):
            append_entry(pool, rows, np.int64(r), np.int64(c), np.int64(0), entry)
            bound[r] = max(bound[r], abs(weighted))
