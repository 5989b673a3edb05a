"""The kernels of a block's product: the entries near its diagonal, and fast sums for the others.

Signals lie in flat arrays, as (tiles, rows, lanes). One signal has one lane.
"""

from typing import NamedTuple

from .._runtime.jit import inline, lean_kernel, part
from .._runtime.simd import filled, load, number_at, store, store_flat, total, wide_at
from .._runtime.types import Array
from .multipole import SQUARE, Boxes, Nodes, ascend, descend, inside, interpolation
from .tiles import LANES, multiply

TOGETHER = 8  # tiles of charges that share one pass, and so the matrices between boxes
_RUN = 48  # points of a leaf that are handled at a time
FAR_WORK = 2 * _RUN * LANES


class Side(NamedTuple):
    """The poles with B, or the roots with Y. Both arrays are flat, and padded by a row."""

    points: Array
    generators: Array
    starts: Array  # of the leaves


class Close(NamedTuple):
    """The entries that the formula would lose: root j's from pole ``firsts[j]`` on."""

    firsts: Array
    starts: Array  # of each root's among the entries
    entries: Array


@part
def _entries(
    poles: Side,
    roots: Side,
    close: Close,
    rank: int,
    pole_leaf: int,
    root_leaf: int,
    width: int,
    out: Array,
    at: int,
    work: Array,
) -> None:
    """Those between two leaves, as a row of ``width`` numbers for each root."""
    low, high = poles.starts[pole_leaf], poles.starts[pole_leaf + 1]
    first, count = roots.starts[root_leaf], roots.starts[root_leaf + 1] - roots.starts[root_leaf]
    for k in range(0, high - low, LANES):
        for lane in range(LANES):
            row = min(low + k + lane, high - 1) * rank
            for c in range(rank):
                store_flat(work, c * LANES + lane, number_at(poles.generators, row + c))
        multiply(
            out, at + k, width, roots.generators, first * rank, rank, 1, count, rank, work, 0, 0
        )
        some = wide_at(poles.points, low + k)
        for j in range(count):
            place = at + j * width + k
            store_flat(out, place, wide_at(out, place) / (roots.points[first + j] - some))
    for j in range(count):
        pole, start = close.firsts[first + j], close.starts[first + j]
        for i in range(max(pole, low), min(pole + close.starts[first + j + 1] - start, high)):
            out[at + j * width + i - low] = close.entries[start + i - pole]
        for i in range(high - low, width):
            out[at + j * width + i] = 0


@lean_kernel
def near_for_tiles(
    poles: Side,
    roots: Side,
    close: Close,
    rank: int,
    boxes: Boxes,
    width: int,
    leaves: tuple[int, int],
    backward: bool,
    x: Array,
    tiles: int,
    out: Array,
    entries: Array,
    work: Array,
) -> None:
    """Add to some leaves of ``out``. Many signals repay making the entries anew."""
    source, target = (roots, poles) if backward else (poles, roots)
    down, across = (1, width) if backward else (width, 1)
    step = len(x) // tiles
    for leaf in range(leaves[0], leaves[1]):
        first, count = target.starts[leaf], target.starts[leaf + 1] - target.starts[leaf]
        for pair in range(boxes.near_starts[leaf], boxes.near_starts[leaf + 1]):
            other = boxes.near[pair]
            pole_leaf, root_leaf = (leaf, other) if backward else (other, leaf)
            _entries(poles, roots, close, rank, pole_leaf, root_leaf, width, entries, 0, work)
            low, size = source.starts[other], source.starts[other + 1] - source.starts[other]
            for t in range(tiles):
                to, of = t * step + first * LANES, t * step + low * LANES
                multiply(out, to, LANES, entries, 0, down, across, count, size, x, of, 1)


@lean_kernel
def keep_near(
    poles: Side,
    roots: Side,
    close: Close,
    rank: int,
    boxes: Boxes,
    width: int,
    places: Array,
    entries: Array,
    work: Array,
) -> None:
    """Write the entries of each pair of near leaves at its place."""
    for leaf in range(boxes.levels[1]):
        for pair in range(boxes.near_starts[leaf], boxes.near_starts[leaf + 1]):
            at = places[pair - boxes.near_starts[0]]
            _entries(poles, roots, close, rank, boxes.near[pair], leaf, width, entries, at, work)


@lean_kernel
def near_for_one(
    root_starts: Array,
    boxes: Boxes,
    width: int,
    places: Array,
    entries: Array,
    leaves: tuple[int, int],
    backward: bool,
    x: Array,
    out: Array,
) -> None:
    """Add what the kept entries of some leaves of roots give. The poles are padded to a leaf."""
    for leaf in range(leaves[0], leaves[1]):
        first, stop = root_starts[leaf], root_starts[leaf + 1]
        for pair in range(boxes.near_starts[leaf], boxes.near_starts[leaf + 1]):
            at, low = places[pair - boxes.near_starts[0]], boxes.near[pair] * width
            for j in range(first, stop):
                row = at + (j - first) * width
                if backward:
                    for k in range(0, width, LANES):
                        added = wide_at(out, low + k) + wide_at(entries, row + k) * number_at(x, j)
                        store_flat(out, low + k, added)
                else:
                    sums = wide_at(entries, row) * wide_at(x, low)
                    for k in range(LANES, width, LANES):
                        sums = sums + wide_at(entries, row + k) * wide_at(x, low + k)
                    store_flat(out, j, number_at(out, j) + total(sums))


@inline
def _interpolate_run(
    side: Side, boxes: Boxes, leaf: int, first: int, nodes: Nodes, work: Array
) -> int:
    """For some points of a leaf, from the ``first`` on. Returns how many."""
    count = min(_RUN, side.starts[leaf + 1] - first)
    for k in range(0, count, LANES):
        interpolation(
            work, k, _RUN, inside(boxes, leaf, wide_at(side.points, first + k), 0.0), nodes
        )
    return count


@lean_kernel
def far_sums(
    source: Side,
    target: Side,
    rank: int,
    boxes: Boxes,
    nodes: Nodes,
    columns: tuple[int, int],
    backward: bool,
    x: Array,
    is_one: bool,
    out: Array,
    border: int,
    moments: Array,
    fields: Array,
    work: Array,
) -> None:
    """Add to ``out`` the far sums of some ``columns`` of the generators, for one tile of signals.

    Each column makes charges of the signals. For one signal, a row of columns fills the lanes.
    The new vertices stand from row ``border`` on, and add a constant to their column's field.
    """
    p, top, rows = nodes.order, len(boxes.levels) - 1, _RUN * LANES
    each, sign = LANES if is_one else 1, -1.0 if backward else 1.0
    for column in range(columns[0], columns[1], TOGETHER * each):
        tiles = min(TOGETHER, (columns[1] - column + each - 1) // each)
        for leaf in range(boxes.levels[1]):
            for at in range(leaf * tiles * SQUARE, (leaf + 1) * tiles * SQUARE, LANES):
                store_flat(moments, at, filled(wide_at(work, 0), 0.0))
            for first in range(source.starts[leaf], source.starts[leaf + 1], _RUN):
                count = _interpolate_run(source, boxes, leaf, first, nodes, work)
                for t in range(tiles):
                    for i in range(first, first + count):
                        at = i * rank + column + t * each
                        if is_one:
                            charge = wide_at(source.generators, at) * number_at(x, i)
                        else:
                            charge = wide_at(x, i * LANES) * number_at(source.generators, at)
                        store_flat(work, rows + (i - first) * LANES, charge)
                    to = (leaf * tiles + t) * SQUARE
                    multiply(moments, to, LANES, work, 0, _RUN, 1, p, count, work, rows, 1)
            ascend(boxes, leaf, nodes, moments, tiles, work)
        for t in range(tiles):
            at, constant = (
                (border + column + t * each) * (LANES // each),
                filled(wide_at(work, 0), 0.0),
            )
            if backward:  # the moments of a box add up to its charges
                for box in range(boxes.levels[top - 1], boxes.levels[top]):
                    for k in range(p):
                        row = wide_at(moments, (box * tiles + t) * SQUARE + k * LANES)
                        store_flat(out, at, wide_at(out, at) + row)
            else:
                constant = wide_at(x, at)
            for k in range(LANES):
                store_flat(fields, (top * tiles + t) * SQUARE + k * LANES, constant)
        for leaf in range(boxes.levels[1]):
            descend(boxes, leaf, nodes, moments, fields, tiles, work, -1, work)
            for k in range(p if is_one else 0):  # lanes beyond the last column hold the next row's
                for lane in range(columns[1] - column - (tiles - 1) * LANES, LANES):
                    fields[(tiles - 1) * SQUARE + k * LANES + lane] = 0
            for first in range(target.starts[leaf], target.starts[leaf + 1], _RUN):
                count = _interpolate_run(target, boxes, leaf, first, nodes, work)
                for t in range(tiles):
                    multiply(work, rows, LANES, work, 0, 1, _RUN, count, p, fields, t * SQUARE, 0)
                    for j in range(first, first + count):
                        at, field = (
                            j * rank + column + t * each,
                            wide_at(work, rows + (j - first) * LANES),
                        )
                        if is_one:
                            sums = total(field * wide_at(target.generators, at))
                            store_flat(out, j, number_at(out, j) + sign * sums)
                        else:
                            factor = sign * number_at(target.generators, at)
                            store_flat(out, j * LANES, wide_at(out, j * LANES) + field * factor)


@lean_kernel
def gather(x: Array, rows: Array, first_row: int, out: Array) -> None:
    for t in range(len(x)):
        for i in range(len(rows)):
            if x.shape[2] == 1:
                out[t, i, 0] = x[t, rows[i] - first_row, 0]
            else:
                store(out[t], i, load(x[t], rows[i] - first_row))


@lean_kernel
def scatter_sums(parts: Array, rows: Array, first_row: int, x: Array) -> None:
    for t in range(len(x)):
        for i in range(len(rows)):
            row = rows[i] - first_row
            if x.shape[2] == 1:
                x[t, row, 0] = parts[0, t, i, 0] + parts[1, t, i, 0]
            else:
                store(x[t], row, load(parts[0, t], i) + load(parts[1, t], i))
