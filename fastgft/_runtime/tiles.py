"""Moving signals in and out of tiles, and sharing the tiles of a batch between threads."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .jit import inline, part
from .simd import aligned_empty, lane_count, load, load_flat, store, store_flat, total, zero
from .threads import share
from .types import Array

# A tile costs about as much as this many signals taken one by one.
FEWEST_TILED = 4
# Below this many flops, waking another thread takes longer than it saves.
_THREADED_FLOPS = 2_000_000
_HUGE_PAGE = 2**21
_local = threading.local()


def for_each_tile(
    task: Callable[[Array, Array], bool], signals: Array, rows: int, flops: int
) -> bool:
    """Call ``task(work, counter)`` on enough threads; true if every call returned true.

    ``work`` is scratch space of ``rows`` rows, and the task claims tile numbers from ``counter``.
    """
    count = signals.shape[1]
    counter = np.zeros(1, np.int64)
    if count == 1:
        return task(np.empty(rows, signals.dtype), counter)
    lanes = lane_count(signals.dtype) if count >= FEWEST_TILED else 1
    shape = (rows, lanes) if lanes > 1 else (rows,)
    most = -(-count // lanes) if count * flops >= _THREADED_FLOPS else 1
    return all(share(lambda: task(_scratch(shape, signals.dtype), counter), most))


def _scratch(shape: tuple[int, ...], dtype: Any) -> Array:
    """Space in this thread's own huge page, if it fits.

    A tile fills most of the second-level cache, and on scattered small pages it would collide with
    itself there. NumPy asks the system for huge pages only for arrays of 4 MB or more.
    """
    if math.prod(shape) * dtype.itemsize > 2 * _HUGE_PAGE:
        return aligned_empty(shape, dtype)
    if not hasattr(_local, "pages"):
        _local.pages = aligned_empty((2 * _HUGE_PAGE,), np.uint8, _HUGE_PAGE)
    return np.ndarray(shape, dtype, _local.pages)


def read_only(signals: Array) -> Array:
    """A contiguous view that is read-only whatever came in, so that Numba compiles one version."""
    view = np.ascontiguousarray(signals).view()
    view.setflags(write=False)
    return view


def empty_signals(shape: tuple[int, ...], like: Array) -> Array:
    """An output array, aligned if it will be written a tile at a time."""
    if like.shape[1] < FEWEST_TILED:
        return np.empty(shape, like.dtype)
    return aligned_empty(shape, like.dtype)


@part
def gather(signals: Array, column: int, rows: Array, factors: Array, work: Array) -> bool:
    """``work[rows[r]] = factors[r] * signals[r, column:]``; true if all of that is finite."""
    n, count = signals.shape
    lanes = work.size // len(work)
    poison = zero(work)
    if work.ndim == 1 and count == 1:
        return gather_one(signals, rows, factors, work, np.int64(0), n)
    if column + lanes <= count:
        for r in range(n):
            value = load_flat(signals, r * count + column, work)
            store(work, rows[r], factors[r] * value)
            poison = poison + value * zero(work)
    else:
        for r in range(n):
            store(work, rows[r], 0.0)
            for lane in range(count - column):
                work.flat[rows[r] * lanes + lane] = factors[r] * signals[r, column + lane]
            poison = poison + load(work, rows[r]) * zero(work)
    return total(poison) == 0


@inline
def gather_one(
    signal: Array, rows: Array, factors: Array, work: Array, first: int, stop: int
) -> bool:
    """`gather` for part of one signal, in two loops, because only the check vectorises."""
    poison = zero(work)
    for r in range(np.uint64(first), np.uint64(stop)):
        poison = poison + load_flat(signal, r, work) * zero(work)
    for r in range(np.uint64(first), np.uint64(stop)):
        store(work, rows[r], factors[r] * load_flat(signal, r, work))
    return total(poison) == 0


@part
def scatter(work: Array, rows: Array, factors: Array, signals: Array, column: int) -> None:
    """``signals[r, column:] = factors[r] * work[rows[r]]``."""
    n, count = signals.shape
    lanes = work.size // len(work)
    if column + lanes <= count:
        for r in range(n):
            store_flat(signals, r * count + column, factors[r] * load(work, rows[r]))
    else:
        for r in range(n):
            for lane in range(count - column):
                signals[r, column + lane] = factors[r] * work.flat[rows[r] * lanes + lane]
