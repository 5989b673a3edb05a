"""The compiled transform: gather, multiply-adds, scale, reflectors, scatter, one tile at a time."""

from typing import NamedTuple

import numpy as np

from .._runtime.atomics import claim
from .._runtime.jit import inline, kernel
from .._runtime.simd import as_read_only, load, store, zero
from .._runtime.tiles import gather, scatter
from .._runtime.types import Array
from .schedule import LONGEST_STAR

# Dense reflectors are taken this many at a time, which fills sixteen vector registers.
REFLECTOR_BLOCK = 3
_CACHED_ROWS = 128  # of a tile, which stay in the first-level cache while all reflectors pass
# NumPy integers, because Numba compiles a function anew for each literal that it is given.
_PULL, _PUSH, _BOTH = np.arange(3)
_ONE, _TWO, _THREE, _FOUR = np.arange(1, LONGEST_STAR + 1)


class Program(NamedTuple):
    """All that `run` needs, with every coordinate renumbered as a row of the scratch space."""

    vertex_row: Array
    vertex_scale: Array
    coefficient_row: Array
    coefficient_scale: Array
    runs: Array  # rows of (length, count): so many stars of that length follow
    centre: Array  # one a star
    leaf: Array  # one a step
    a: Array  # centre += a * leaf; empty to leave centres alone
    b: Array  # leaf += b * centre; empty to leave leaves alone
    scale: Array  # by row, before the reflectors; without those it is in coefficient_scale
    group_start: Array
    member: Array
    weight: Array  # x −= weight · ⟨dual, x⟩ in each group
    dual: Array
    vectors: Array
    coupling: Array


@inline
def _stars(
    work: Array, centre: Array, leaf: Array, a: Array, b: Array, length: int, kind: int
) -> None:
    for star in range(len(centre)):
        hub = centre[star]
        u = load(work, hub)
        for k in range(length):
            t = np.uint64(star * length + k)
            row = leaf[t]
            v = load(work, row)
            pushed = v + b[t] * u if kind != _PULL else v
            u = u + a[t] * v if kind != _PUSH else u
            if kind != _PULL:
                store(work, row, pushed)
        if kind != _PUSH:
            store(work, hub, u)


@inline
def _sweep_as(
    work: Array, runs: Array, centre: Array, leaf: Array, a: Array, b: Array, kind: int
) -> None:
    star = step = 0
    for r in range(len(runs)):
        length, count = runs[r, 0], runs[r, 1]
        hubs, leaves, pull, push = centre[star : star + count], leaf[step:], a[step:], b[step:]
        # Constant lengths, so that each inner loop is unrolled.
        if length == 1:
            _stars(work, hubs, leaves, pull, push, _ONE, kind)
        elif length == 2:
            _stars(work, hubs, leaves, pull, push, _TWO, kind)
        elif length == 3:
            _stars(work, hubs, leaves, pull, push, _THREE, kind)
        else:
            _stars(work, hubs, leaves, pull, push, _FOUR, kind)
        star += count
        step += count * length


@kernel
def _sweep(work: Array, runs: Array, centre: Array, leaf: Array, a: Array, b: Array) -> None:
    if not len(b):
        _sweep_as(work, runs, centre, leaf, a, a, _PULL)
    elif not len(a):
        _sweep_as(work, runs, centre, leaf, b, b, _PUSH)
    else:
        _sweep_as(work, runs, centre, leaf, a, b, _BOTH)


@kernel
def _scale(work: Array, factors: Array) -> None:
    for r in range(len(factors)):
        store(work, r, factors[r] * load(work, r))


@kernel
def _reflect_groups(work: Array, start: Array, member: Array, weight: Array, dual: Array) -> None:
    for g in range(len(start) - 1):
        overlap = zero(work)
        for k in range(start[g], start[g + 1]):
            overlap = overlap + dual[k] * load(work, member[k])
        for k in range(start[g], start[g + 1]):
            store(work, member[k], load(work, member[k]) - weight[k] * overlap)


@kernel
def _reflect_dense(work: Array, vectors: Array, coupling: Array) -> None:
    k, n = vectors.shape
    overlaps, amounts = n, n + k  # rows of the scratch space
    size = _CACHED_ROWS if work.ndim == 2 else n
    for m in range(k):
        store(work, overlaps + m, 0.0)
    for first in range(0, n if k else 0, size):
        rows = range(np.uint64(first), np.uint64(min(n, first + size)))
        for m in range(0, k, REFLECTOR_BLOCK):
            at = overlaps + m
            x, y, z = load(work, at), load(work, at + 1), load(work, at + 2)
            for r in rows:
                row = load(work, r)
                x = x + vectors[m, r] * row
                y = y + vectors[m + 1, r] * row
                z = z + vectors[m + 2, r] * row
            store(work, at, x)
            store(work, at + 1, y)
            store(work, at + 2, z)
    for m in range(k):
        x = zero(work)
        for other in range(k):
            x = x + coupling[m, other] * load(work, overlaps + other)
        store(work, amounts + m, x)
    if work.ndim == 2:
        _subtract_by_rows(work, vectors)
        return
    # Backwards, because the last vectors read are still in the cache.
    for m in range(k - REFLECTOR_BLOCK, -1, -REFLECTOR_BLOCK):
        u, v, w = vectors[m], vectors[m + 1], vectors[m + 2]
        x, y, z = load(work, amounts + m), load(work, amounts + m + 1), load(work, amounts + m + 2)
        for r in range(n):
            store(work, r, load(work, r) - u[r] * x - v[r] * y - w[r] * z)


@inline
def _subtract_by_rows(work: Array, vectors: Array) -> None:
    """A tile is limited by stores, so two rows at a time stay in registers until they are done."""
    k, n = vectors.shape
    for pair in range((n + 1) // 2 if k else 0):
        r, s = np.uint64(2 * pair), np.uint64(min(2 * pair + 1, n - 1))
        x, y = load(work, r), load(work, s)
        for m in range(k):
            amount = load(work, n + k + m)
            x, y = x - vectors[m, r] * amount, y - vectors[m, s] * amount
        store(work, r, x)
        store(work, s, y)


@kernel
def run(
    signals: Array, out: Array, work: Array, counter: Array, backward: bool, *arrays: Array
) -> bool:
    """Apply a `Program` to the tiles that this thread claims; true if the input was finite.

    The program arrives unpacked because Numba is slow to type a named tuple on every call.
    """
    source, into = arrays[2:4] if backward else arrays[:2]
    target, out_of = arrays[:2] if backward else arrays[2:4]
    runs, centre, leaf, a, b, scale = arrays[4:10]
    group_start, member, weight, dual, vectors, coupling = arrays[10:]
    lanes = work.size // len(work)
    finite = True
    column = claim(counter) * lanes
    while column < signals.shape[1]:
        finite &= gather(signals, column, source, into, work)
        if backward:
            _reflect_dense(work, vectors, coupling)
            _reflect_groups(work, group_start, member, weight, dual)
            _scale(work, scale)
        _sweep(work, runs, centre, leaf, a, b)
        if not backward:
            _scale(work, scale)
            _reflect_groups(work, group_start, member, weight, dual)
            _reflect_dense(work, vectors, coupling)
        scatter(work, target, out_of, out, column)
        column = claim(counter) * lanes
    return finite


@kernel
def run_in_place(signal: Array, backward: bool, *arrays: Array) -> bool:
    """`run` for one signal, with its scratch space made here, where that is quicker."""
    work = np.empty(len(signal) + 2 * len(arrays[-1]), signal.dtype)
    column = signal.reshape(len(signal), 1)
    return run(as_read_only(column), column, work, np.zeros(1, np.int64), backward, *arrays)
