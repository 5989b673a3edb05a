"""Moving signals in and out of tiles, and sharing the tiles of a batch between threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .jit import inline, lean_kernel, part
from .simd import (
    NARROW_LANES,
    aligned_empty,
    lane_count,
    load,
    load_flat,
    narrow_tile,
    store,
    store_flat,
    total,
    zero,
)
from .threads import run_jobs, thread_count
from .types import Array

# Below this many flops, waking another thread takes longer than it saves.
_THREADED_FLOPS = 2_000_000


def narrow_count(count: int, dtype: Any, most: int = 2) -> int:
    """How many of a batch's last signals are quicker in narrow tiles than in a wide one.

    A wide tile costs about two and a half narrow ones in a chain, and more in a large polynomial.
    So a batch takes at ``most`` so many narrow tiles.
    """
    lanes = lane_count(dtype)
    if count <= most * NARROW_LANES:
        return count
    return count - lanes if lanes < count <= lanes + NARROW_LANES else 0


def in_tiles(
    wide: Callable[[Array, Array, int], bool],
    narrow: Callable[[slice, bool], bool],
    signals: Array,
    rows: int,
    flops: int,
    most_narrow: int = 2,
) -> bool:
    """Share a batch out between threads; true if every call returned true.

    ``wide(work, counter, stop)`` claims tiles of the first ``stop`` signals from ``counter``, with
    ``rows`` rows of scratch space. ``narrow(columns, is_alone)`` does up to four signals.
    """
    count, lanes, counter = signals.shape[1], lane_count(signals.dtype), np.zeros(1, np.int64)
    stop = count - narrow_count(count, signals.dtype, most_narrow)
    groups = [slice(k, min(k + NARROW_LANES, count)) for k in range(stop, count, NARROW_LANES)]
    if len(groups) == 1 and stop == 0:
        return narrow(groups[0], True)
    workers = min(-(-stop // lanes), thread_count())

    def job(k: int) -> bool:
        if k < workers:
            return wide(aligned_empty((rows, lanes), signals.dtype), counter, stop)
        return narrow(groups[k - workers], False)

    return all(run_jobs(job, workers + len(groups), count * flops >= _THREADED_FLOPS))


def read_only(signals: Array) -> Array:
    """A contiguous view that is read-only whatever came in, so that Numba compiles one version."""
    view = np.ascontiguousarray(signals).view()
    view.setflags(write=False)
    return view


def as_rows(signals: Array) -> Array:
    """A copy of one signal as a vector, or of up to four as a narrow tile."""
    n, count = signals.shape
    if count == 1:
        return signals[:, 0].copy()
    tile = narrow_tile(n, signals.dtype)
    _copy_lanes(signals, tile[:, 0], count)
    return tile


def from_rows(rows: Array, signals: Array) -> None:
    """The inverse of `as_rows`, into some columns of a batch."""
    if rows.ndim == 1:
        signals[:, 0] = rows
    else:
        _copy_lanes(rows[:, 0], signals, signals.shape[1])


@lean_kernel
def _copy_lanes(source: Array, target: Array, count: int) -> None:
    """NumPy is slow over so short a last axis. The target's other lanes become zero."""
    for r in range(len(source)):
        for lane in range(np.uint64(target.shape[1])):
            target[r, lane] = source[r, lane] if lane < count else 0


@part
def gather(signals: Array, column: int, rows: Array, factors: Array, work: Array) -> bool:
    """``work[rows[r]] = factors[r] * signals[r, column:]``; true if all of that is finite."""
    n, count = signals.shape
    lanes = work.size // len(work)
    poison = zero(work)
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
    """`gather` for part of a signal that is shaped like ``work``. Only the check vectorises."""
    poison = zero(work)
    for r in range(np.uint64(first), np.uint64(stop)):
        poison = poison + load(signal, r) * zero(work)
    for r in range(np.uint64(first), np.uint64(stop)):
        store(work, rows[r], factors[r] * load(signal, r))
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
