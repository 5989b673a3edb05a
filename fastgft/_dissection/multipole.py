"""The fast multipole method on a line: sums of charge / (target − source), in linear time.

The line is cut into *leaves*, which are joined in pairs into ever larger *boxes*. Seen from afar,
the charges in a box act like a few *moments* at its Chebyshev nodes. Likewise the *field* of all
distant charges is a polynomial inside a box, and is kept as its values at those nodes. Only pairs
of *near* leaves are left for the caller to sum directly.

A caller gives each leaf's moments and calls `ascend`, leaf by leaf. Then it calls `descend`, leaf
by leaf, and reads the leaf's field. Moments and fields are square tiles, with a row for each node
and a lane for each sum, and a box has some number of them.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._runtime.jit import inline, kernel, part
from .._runtime.simd import filled, store_flat, wide_at
from .._runtime.types import Array
from .tiles import LANES, multiply

SQUARE = LANES * LANES
# Boxes are far if the gap between them is this share of the wider one. Each node then divides the
# error by 5.4 at least, and by 5.8 where the boxes are equal.
APART = 0.9
_MOST_TOPS = 16  # boxes with no parent; threads can share these


class Nodes(NamedTuple):
    """So many Chebyshev nodes on [−1, 1], padded to a row, and their barycentric weights."""

    order: int
    points: Array
    weights: Array


@cache
def chebyshev(order: int) -> Nodes:
    points = np.cos(np.pi * (np.arange(order) + 0.5) / order)
    weights = 1 / np.prod(points[:, None] - points + np.eye(order), axis=1)
    return Nodes(order, np.pad(points, (0, LANES - order)), weights)


class Boxes(NamedTuple):
    """The leaves come first, and then each level above them from ``levels[k]`` on.

    Box b acts on ``far[far_starts[b]:far_starts[b + 1]]``, and a leaf has its ``near`` likewise.
    Both relations are symmetric.
    """

    low: Array
    half: Array  # of the width
    levels: Array
    far_starts: Array
    far: Array
    near_starts: Array
    near: Array

    @classmethod
    def of(cls, edges: Array, reach: Array | None = None, apart: float = APART) -> "Boxes":
        """For leaves between the ascending ``edges``. Each is near those up to its ``reach``."""
        return cls(*_boxes(edges, np.arange(len(edges) - 1) if reach is None else reach, apart))

    @property
    def leaves(self) -> int:
        return int(self.levels[1])

    def shares(self) -> list[int]:
        """Where the leaves of each top box start, and their count."""
        return [*range(0, self.leaves, 1 << len(self.levels) - 2), self.leaves]


@kernel
def _boxes(edges: Array, leaf_reach: Array, apart: float) -> tuple[Array, ...]:
    leaves, depth = len(edges) - 1, 1
    while leaves > _MOST_TOPS << depth - 1:
        depth += 1
    levels = np.empty(depth + 1, np.int64)
    levels[0] = 0
    for level in range(depth):
        levels[level + 1] = levels[level] + ((leaves - 1) >> level) + 1
    count = levels[depth]
    low, half, high = np.empty(count), np.empty(count), np.empty(count)
    level_of, reach = np.empty(count, np.int64), np.empty(count, np.int64)
    for level in range(depth):
        for k in range(levels[level + 1] - levels[level]):
            box, stop = levels[level] + k, min(leaves, (k + 1) << level)
            low[box], high[box] = edges[k << level], edges[stop]
            half[box] = max((high[box] - low[box]) / 2, 1e-300)
            level_of[box], reach[box] = level, leaf_reach[stop - 1]
    # The lists are one array: the far ones of all boxes, and then the near ones of the leaves.
    # The first pass counts them, and the second writes them.
    starts, stack = np.empty(count + leaves + 2, np.int64), np.empty(12 * depth + 4, np.int64)
    for k in range(len(starts)):
        starts[k] = 0
    listed = np.empty(0, np.int64)
    for is_writing in range(2):
        for first in range(levels[depth - 1], count):
            for second in range(first, count):
                stack[0], stack[1], size = first, second, 2
                while size:
                    size -= 2
                    a, b = stack[size], stack[size + 1]
                    is_far = (
                        low[b] - high[a] > 2 * apart * max(half[a], half[b])
                        and reach[a] < (b - levels[level_of[b]]) << level_of[b]
                    )
                    if is_far or max(a, b) < leaves:
                        for side in range(1 + (a != b)):
                            owner = (b if side else a) + (0 if is_far else count)
                            if is_writing:
                                listed[starts[owner + 1]] = a if side else b
                            starts[owner + 2 - is_writing] += 1
                        continue
                    splits_a = a == b or b < leaves or (a >= leaves and half[a] > half[b])
                    first_a, stop_a = _children(levels, level_of, a, splits_a)
                    first_b, stop_b = _children(levels, level_of, b, a == b or not splits_a)
                    for i in range(stop_a - 1, first_a - 1, -1):
                        for j in range(stop_b - 1, (i if a == b else first_b) - 1, -1):
                            stack[size], stack[size + 1], size = i, j, size + 2
        if not is_writing:
            for k in range(2, len(starts)):
                starts[k] += starts[k - 1]
            listed = np.empty(starts[-1], np.int64)
    return low, half, levels, starts[: count + 1], listed, starts[count:-1], listed


@inline
def _children(levels: Array, level_of: Array, box: int, is_split: bool) -> tuple[int, int]:
    """As a range; the box itself unless it is split."""
    if not is_split:
        return box, box + 1
    level = level_of[box]
    first = levels[level - 1] + 2 * (box - levels[level])
    return first, min(first + 2, levels[level])


@part
def interpolation(out: Array, at: int, step: int, x: Any, nodes: Nodes) -> None:
    """Each node's Lagrange polynomial at the row of points ``x``, in rows ``step`` apart."""
    # As products of the factors before and after the node's own, so that nothing is divided.
    before = after = filled(x, 1.0)
    for k in range(nodes.order):
        store_flat(out, at + k * step, before * nodes.weights[k])
        before = before * (x - nodes.points[k])
    for k in range(nodes.order - 1, -1, -1):
        store_flat(out, at + k * step, wide_at(out, at + k * step) * after)
        after = after * (x - nodes.points[k])


@inline
def inside(boxes: Boxes, box: int, origin: Any, offset: Any) -> Any:
    """The row of points origin + offset, on a scale where the box is [−1, 1]."""
    return (origin - boxes.low[box] + offset) * (1 / boxes.half[box]) - 1.0


@inline
def _child_in_parent(boxes: Boxes, child: int, parent: int, nodes: Nodes, out: Array) -> None:
    offsets = (wide_at(nodes.points, 0) + 1.0) * boxes.half[child]
    x = inside(boxes, parent, filled(offsets, boxes.low[child]), offsets)
    interpolation(out, 0, LANES, x, nodes)


@part
def ascend(
    boxes: Boxes, leaf: int, nodes: Nodes, moments: Array, tiles: int, scratch: Array
) -> None:
    """Find the moments of the boxes that this leaf completes."""
    levels, p, k = boxes.levels, nodes.order, leaf
    for level in range(len(levels) - 2):
        if k % 2 == 0 and levels[level] + k + 1 < levels[level + 1]:
            return
        parent = levels[level + 1] + k // 2
        for side in range(k % 2 + 1):
            child = levels[level] + k - k % 2 + side
            _child_in_parent(boxes, child, parent, nodes, scratch)
            for t in range(tiles):
                to, of = (parent * tiles + t) * SQUARE, (child * tiles + t) * SQUARE
                multiply(moments, to, LANES, scratch, 0, LANES, 1, p, p, moments, of, side)
        k //= 2


@part
def descend(
    boxes: Boxes,
    leaf: int,
    nodes: Nodes,
    moments: Array,
    fields: Array,
    tiles: int,
    scratch: Array,
    lane: int,
    slopes: Array,
) -> None:
    """Bring ``fields`` up to date: one for each level above the leaf, and its own first.

    After those comes the field that the top boxes start from, which must be constant. Unless the
    ``lane`` is negative, ``slopes`` likewise gets a row for each level, with the slope of that
    lane's field. Differentiating the field itself would magnify its error some hundred times.
    """
    levels, p = boxes.levels, nodes.order
    for level in range(len(levels) - 2, -1, -1):
        if leaf % (1 << level):
            continue
        box, own = levels[level] + (leaf >> level), level * tiles * SQUARE
        if level == len(levels) - 2:
            for at in range(own, own + tiles * SQUARE, LANES):
                store_flat(fields, at, wide_at(fields, at + tiles * SQUARE))
            if lane >= 0:
                store_flat(slopes, level * LANES, filled(wide_at(slopes, 0), 0.0))
        else:
            _child_in_parent(boxes, box, levels[level + 1] + (leaf >> level + 1), nodes, scratch)
            for at in range(own, own + tiles * SQUARE, SQUARE):
                multiply(
                    fields, at, LANES, scratch, 0, 1, LANES, p, p, fields, at + tiles * SQUARE, 0
                )
            if lane >= 0:
                at = level * LANES
                multiply(slopes, at, 0, slopes, at + LANES, 0, 1, 1, p, scratch, 0, 0)
        targets = (wide_at(nodes.points, 0) + 1.0) * boxes.half[box]
        for pair in range(boxes.far_starts[box], boxes.far_starts[box + 1]):
            source = boxes.far[pair]
            distances = targets + (boxes.low[box] - boxes.low[source])
            for k in range(p):
                offset = (nodes.points[k] + 1) * boxes.half[source]
                store_flat(scratch, k * LANES, 1.0 / (distances - offset))
            for k in range(p if lane >= 0 else 0):
                inverse, moment = (
                    wide_at(scratch, k * LANES),
                    moments[source * tiles * SQUARE + lane + k * LANES],
                )
                store_flat(
                    slopes,
                    level * LANES,
                    wide_at(slopes, level * LANES) - inverse * inverse * moment,
                )
            for t in range(tiles):
                to, of = own + t * SQUARE, (source * tiles + t) * SQUARE
                multiply(fields, to, LANES, scratch, 0, 1, LANES, p, p, moments, of, 1)
