"""The compiled transform: gather, multiply-adds, scale, reflectors, scatter, one tile at a time."""

from typing import NamedTuple

import numpy as np

from .._runtime.atomics import claim, finish, wait_for
from .._runtime.jit import inline, lean_kernel, part
from .._runtime.simd import load, store, zero
from .._runtime.tiles import gather, gather_one, scatter
from .._runtime.types import Array
from .schedule import LONGEST_STAR

# Dense reflectors are taken this many at a time, which fills sixteen vector registers.
REFLECTOR_BLOCK = 3
# NumPy integers, because Numba compiles a function anew for each literal that it is given.
_PULL, _PUSH, _BOTH = np.arange(3)
_ONE, _TWO, _THREE, _FOUR = np.arange(1, LONGEST_STAR + 1)


class Program(NamedTuple):
    """All that `run` needs, with every coordinate renumbered as a row of the scratch space."""

    vertex_row: Array
    vertex_scale: Array
    coefficient_row: Array
    coefficient_scale: Array
    runs: Array  # rows of (length, count, task): so many stars of that length follow
    centre: Array  # one a star
    leaf: Array  # one a step
    a: Array  # centre += a * leaf; empty to leave centres alone
    b: Array  # leaf += b * centre; empty to leave leaves alone
    scale: Array  # by row, before the reflectors; without those it is in coefficient_scale
    group_start: Array
    member: Array
    weight: Array  # x −= weight · ⟨dual, x⟩ in each group
    dual: Array
    vectors: Array  # V
    duals: Array  # Z; empty if it is V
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


@part
def _sweep(work: Array, runs: Array, centre: Array, leaf: Array, a: Array, b: Array) -> None:
    if not len(b):
        _sweep_as(work, runs, centre, leaf, a, a, _PULL)
    elif not len(a):
        _sweep_as(work, runs, centre, leaf, b, b, _PUSH)
    else:
        _sweep_as(work, runs, centre, leaf, a, b, _BOTH)


@part
def _scale(work: Array, factors: Array) -> None:
    for r in range(len(factors)):
        store(work, r, factors[r] * load(work, r))


@part
def _reflect_groups(work: Array, start: Array, member: Array, weight: Array, dual: Array) -> None:
    for g in range(len(start) - 1):
        overlap = zero(work)
        for k in range(start[g], start[g + 1]):
            overlap = overlap + dual[k] * load(work, member[k])
        for k in range(start[g], start[g + 1]):
            store(work, member[k], load(work, member[k]) - weight[k] * overlap)


@part
def _overlaps(work: Array, vectors: Array, first: int, stop: int, at: int) -> None:
    """Vx over some rows, into the rows from ``at`` on."""
    for m in range(0, len(vectors), REFLECTOR_BLOCK):
        x = y = z = zero(work)
        for r in range(np.uint64(first), np.uint64(stop)):
            row = load(work, r)
            x = x + vectors[m, r] * row
            y = y + vectors[m + 1, r] * row
            z = z + vectors[m + 2, r] * row
        store(work, at + m, x)
        store(work, at + m + 1, y)
        store(work, at + m + 2, z)


@part
def _subtract(work: Array, vectors: Array, first: int, stop: int, at: int) -> None:
    """x −= Vᵀ · (the rows from ``at`` on); backwards, as the last vectors are still cached."""
    for m in range(len(vectors) - REFLECTOR_BLOCK, -1, -REFLECTOR_BLOCK):
        x, y, z = load(work, at + m), load(work, at + m + 1), load(work, at + m + 2)
        for r in range(np.uint64(first), np.uint64(stop)):
            store(
                work,
                r,
                load(work, r) - vectors[m, r] * x - vectors[m + 1, r] * y - vectors[m + 2, r] * z,
            )


@inline
def _couple(work: Array, coupling: Array, overlaps: int, parts: int, amounts: int) -> None:
    """The amounts are W times the sum of so many ``parts`` of the overlaps."""
    k = len(coupling)
    for m in range(k):
        x = zero(work)
        for at in range(overlaps, overlaps + parts * k, k):
            for other in range(k):
                x = x + coupling[m, other] * load(work, at + other)
        store(work, amounts + m, x)


@lean_kernel
def run_tiles(
    signals: Array,
    out: Array,
    work: Array,
    counter: Array,
    stop: int,
    backward: bool,
    *arrays: Array,
) -> bool:
    """Apply a `Program` to the tiles that this thread claims; true if the input was finite.

    The program arrives unpacked because Numba is slow to type a named tuple on every call.
    """
    source, into = arrays[2:4] if backward else arrays[:2]
    target, out_of = arrays[:2] if backward else arrays[2:4]
    runs, centre, leaf, a, b, scale, group_start, member, weight, dual = arrays[4:14]
    vectors, duals, coupling = arrays[14:]
    n, k = len(signals), len(coupling)
    finite, column = True, claim(counter) * work.shape[1]
    while column < stop:
        finite &= gather(signals, column, source, into, work)
        for turn in range(4):
            stage = 3 - turn if backward else turn
            if stage == 0:
                _sweep(work, runs, centre, leaf, a, b)
            elif stage == 1:
                _scale(work, scale)
            elif stage == 2:
                _reflect_groups(work, group_start, member, weight, dual)
            else:
                _overlaps(work, duals if len(duals) else vectors, np.int64(0), n, n + k)
                _couple(work, coupling, n + k, _ONE, n)
                _subtract(work, vectors, np.int64(0), n, n)
        scatter(work, target, out_of, out, column)
        column = claim(counter) * work.shape[1]
    return finite


# The kinds of `run_one`'s tasks. A task is a row: its kind, a range, two offsets, and how many
# tasks must be done before it starts.
GATHER, SWEEP, SCALE_AND_GROUPS, OVERLAPS, COUPLE, SUBTRACT, SCATTER = range(7)


@lean_kernel
def run_one(
    signal: Array, work: Array, counters: Array, tasks: Array, backward: bool, *arrays: Array
) -> bool:
    """Apply a `Program` in place to one signal, or to a narrow tile. Threads may share the tasks.

    With no ``counters``, this thread does them all.
    """
    source, into = arrays[2:4] if backward else arrays[:2]
    target, out_of = arrays[:2] if backward else arrays[2:4]
    runs, centre, leaf, a, b, scale, group_start, member, weight, dual = arrays[4:14]
    vectors, duals, coupling = arrays[14:]
    n, shared, finite = len(signal), len(counters) > 0, True
    task = claim(counters) if shared else 0
    while task < len(tasks):
        kind, first, stop = tasks[task, 0], tasks[task, 1], tasks[task, 2]
        x, y = tasks[task, 3], tasks[task, 4]
        if shared:
            wait_for(counters, tasks[task, 5])
        if kind == GATHER:
            finite &= gather_one(signal, source, into, work, first, stop)
        elif kind == SWEEP:
            _sweep(work, runs[first:stop], centre[x:], leaf[y:], a[y:], b[y:])
        elif kind == SCALE_AND_GROUPS:
            if not backward:
                _scale(work, scale)
            _reflect_groups(work, group_start, member, weight, dual)
            if backward:
                _scale(work, scale)
        elif kind == OVERLAPS:
            _overlaps(work, duals if len(duals) else vectors, first, stop, x)
        elif kind == COUPLE:
            _couple(work, coupling, x, y, n)
        elif kind == SUBTRACT:
            _subtract(work, vectors, first, stop, n)
        else:
            for r in range(np.uint64(first), np.uint64(stop)):
                store(signal, r, out_of[r] * load(work, target[r]))
        if shared:
            finish(counters)
        task = claim(counters) if shared else task + 1
    return finite
