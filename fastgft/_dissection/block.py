"""The eigenvectors of a diagonal matrix that has been bordered by some dozens of vertices.

For [[diag(d), B], [Bᵀ, C]], let Y hold the new vertices' entries of each eigenvector as a row. Then
the eigenvector of the *root* λⱼ has the entry Bᵢ·Yⱼ / (λⱼ − dᵢ) at the *pole* dᵢ. So the two thin
*generators*, B and Y, stand for the whole square matrix.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime.caching import cached_property
from .._runtime.simd import aligned_empty
from .._runtime.threads import run_jobs
from .._runtime.types import Array
from . import block_sums as sums
from .block_sums import FAR_WORK, TOGETHER, Close, Side
from .multipole import APART, SQUARE, Boxes, Nodes, chebyshev
from .reflections import Reflections
from .tiles import LANES

# Poles in a leaf. One signal reads its near entries from memory, so it wants few of them.
_LEAF_FOR_ONE, _LEAF_FOR_TILES = 48, 144
_APART_FOR_ONE = 0.75  # likewise; small leaves differ more in width
_MOST_TILES = 8  # at a time
_SHARED = 40_000  # entries of a generator; fewer are not worth a second thread
BUILDING, USING = chebyshev(16), chebyshev(14)  # whose errors add up to about 1e-12 and 3e-11


class _Leaves(NamedTuple):
    poles: Side
    roots: Side
    boxes: Boxes
    width: int


def padded(values: Array) -> Array:
    """Flat, with room for a kernel to read a whole row from the last number on."""
    result = aligned_empty((values.size + LANES,), float, np.zeros)
    result[: values.size].reshape(values.shape)[:] = values
    return result


class Block:
    """It changes some ``rows`` of a signal in place: the poles', and then the new vertices'.

    Before that, its ``reflections`` free what they can of repeated poles from the vertices.
    """

    def __init__(
        self,
        rows: Array,
        reflections: Reflections,
        poles: Array,
        roots: Array,
        generators: tuple[Array, Array],
        close: Close,
    ) -> None:
        self.rows, self.reflections, self.close = rows, reflections, close
        self.size, self.rank = len(poles), len(roots) - len(poles)
        self._flat = [padded(array) for array in (poles, generators[0], roots, generators[1])]

    @property
    def arrays(self) -> list[Array]:
        """The poles, B, the roots and Y, all flat."""
        return [array[:-LANES] for array in self._flat]

    @property
    def flops(self) -> int:
        """About, for one signal."""
        p, leaf = USING.order, _LEAF_FOR_ONE
        return int(len(self.rows) * (self.rank * (4 * p + 20 * p * p / leaf) + 6 * leaf))

    def _leaves(self, width: int, apart: float) -> _Leaves:
        poles, _, roots, _ = self.arrays
        starts = np.r_[0, width : self.size : width, self.size]
        edges = np.r_[
            poles[:1].min(initial=roots[0]), poles[width::width], poles[-1:].max(initial=roots[-1])
        ]
        root_starts = np.r_[0, np.searchsorted(roots, edges[1:-1]), len(roots)]
        # A close entry must lie between near leaves.
        own = np.repeat(np.arange(len(edges) - 1), np.diff(root_starts))
        reach, counts = np.arange(len(edges) - 1), np.diff(self.close.starts)
        first, last = self.close.firsts // width, (self.close.firsts + counts - 1) // width
        wide = np.flatnonzero((counts > 0) & ((first < own - 1) | (last > own + 1)))
        np.maximum.at(reach, np.minimum(own, first)[wide], np.maximum(own, last)[wide])
        boxes, (d, B, lam, Y) = Boxes.of(edges, np.maximum.accumulate(reach), apart), self._flat
        return _Leaves(Side(d, B, starts), Side(lam, Y, root_starts), boxes, width)

    @cached_property
    def _for_tiles(self) -> _Leaves:
        return self._leaves(_LEAF_FOR_TILES, APART)

    @cached_property
    def _for_one(self) -> tuple[_Leaves, Array, Array]:
        """With the near entries, and where those of each pair of leaves start."""
        poles, roots, boxes, width = leaves = self._leaves(_LEAF_FOR_ONE, _APART_FOR_ONE)
        heights = np.repeat(np.diff(roots.starts), np.diff(boxes.near_starts))
        places = width * np.r_[0, np.cumsum(heights)]
        entries, work = aligned_empty((places[-1],), float), np.empty(self.rank * LANES)
        sums.keep_near(poles, roots, self.close, self.rank, boxes, width, places, entries, work)
        return leaves, places, entries

    def apply(
        self,
        x: Array,
        backward: bool,
        is_alone: bool,
        first_row: int = 0,
        nodes: Nodes = USING,
    ) -> None:
        """Into its eigenvectors or back, for (tiles, rows, lanes) that count from ``first_row``.

        If it ``is_alone``, it may use all the threads.
        """
        if not backward:
            self.reflections.apply(x, first_row)
        is_shared = is_alone and len(self.rows) * self.rank * x.shape[2] >= _SHARED
        chunks = -(-len(x) // _MOST_TILES)
        for k in range(chunks):
            some = x[len(x) * k // chunks : len(x) * (k + 1) // chunks]
            given = aligned_empty((len(some), len(self.rows) + _LEAF_FOR_ONE, x.shape[2]), float)
            given[:, len(self.rows) :] = 0
            sums.gather(some, self.rows, first_row, given)
            sums.scatter_sums(
                self._parts(given, backward, is_shared, nodes), self.rows, first_row, some
            )
        if backward:
            self.reflections.apply(x, first_row, True)

    def _parts(self, x: Array, backward: bool, is_shared: bool, nodes: Nodes) -> Array:
        """The product as two terms, so that no two threads write to one place."""
        is_one = x.shape[2] == 1
        leaves = self._for_one[0] if is_one else self._for_tiles
        halves = [0, self.rank]
        if is_shared and len(x) == 1 and self.rank > LANES:
            halves.insert(1, (self.rank + LANES) // (2 * LANES) * LANES)
        parts = aligned_empty((len(halves), *x.shape), float, np.zeros)
        jobs = [
            partial(
                self._far,
                leaves,
                nodes,
                (halves[k], halves[k + 1]),
                backward,
                tile,
                parts[k + 1, t],
            )
            for t, tile in enumerate(x)
            for k in range(len(halves) - 1)
        ]
        count = leaves.boxes.leaves
        shares = 4 if is_shared and not (is_one and backward) else 1
        for k in range(shares):
            some = count * k // shares, count * (k + 1) // shares
            jobs.append(partial(self._near, some, backward, x, parts[0]))
        run_jobs(lambda k: jobs[k](), len(jobs), is_shared)
        if len(parts) > 2:
            parts[1] += parts[2]
        return parts

    def _far(
        self,
        leaves: _Leaves,
        nodes: Nodes,
        columns: tuple[int, int],
        backward: bool,
        x: Array,
        out: Array,
    ) -> None:
        poles, roots, boxes, _ = leaves
        source, target = (roots, poles) if backward else (poles, roots)
        ends = (
            TOGETHER * SQUARE * len(boxes.low),
            TOGETHER * SQUARE * (len(boxes.low) + len(boxes.levels)),
        )
        work = aligned_empty((ends[1] + FAR_WORK,), float)
        sums.far_sums(
            source, target, self.rank, boxes, nodes, columns, backward, x.ravel(), x.shape[1] == 1,
            out.ravel(), self.size, work[: ends[0]], work[ends[0] : ends[1]], work[ends[1] :],
        )  # fmt: skip

    def _near(self, some: tuple[int, int], backward: bool, x: Array, out: Array) -> None:
        if x.shape[2] == 1:
            (_, roots, boxes, width), places, entries = self._for_one
            sums.near_for_one(
                roots.starts, boxes, width, places, entries, some, backward, x.ravel(), out.ravel()
            )
            return
        poles, roots, boxes, width = self._for_tiles
        entries = aligned_empty((width * int(np.diff(roots.starts).max()),), float)
        sums.near_for_tiles(
            poles, roots, self.close, self.rank, boxes, width, some, backward, x.ravel(), len(x),
            out.ravel(), entries, aligned_empty((self.rank * LANES,), float),
        )  # fmt: skip
