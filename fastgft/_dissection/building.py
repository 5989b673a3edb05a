"""From a tree to all its eigenvalues: a dense solver on the leaves, then blocks from there up.

Each node hands on only the matrix's columns for the vertices outside it, in its own eigenvectors.
That is all that later separators need to know of it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime import memory
from .._runtime.blas import serial_blas
from .._runtime.jit import lean_kernel
from .._runtime.progress import Progress
from .._runtime.simd import aligned_empty
from .._runtime.threads import run_jobs
from .._runtime.types import Array
from .block import BUILDING, Block
from .joining import as_tiles, from_tiles, joined
from .tiles import LANES
from .tree import Node, Tree

_RANK = 4 * LANES  # vertices in a block. More save memory, but each step carries more columns.
_LARGE = 6000  # a node that keeps all threads busy by itself


class Leaves(NamedTuple):
    """Each one's first row and its size, and then their eigenvectors as flat square matrices."""

    starts: Array
    sizes: Array
    vectors: Array


class Dissection(NamedTuple):
    """An orthogonal matrix. Row k starts as the vertex ``vertices[k]``, and ends as a mode."""

    vertices: Array
    leaves: Leaves
    blocks: list[Block]


def diagonalised(tree: Tree, progress: Progress) -> tuple[Dissection, Array]:
    """With each row's eigenvalue. The matrix's entries must be about 1 at most."""
    builder = _Builder(tree, progress)
    progress.phase("exact basis", tree.steps)
    blocks: list[Block] = []
    with serial_blas():
        builder.solve_small_components()
        for height in range(1 + max((node.height for node in tree.nodes), default=-1)):
            nodes = sorted((n for n in tree.nodes if n.height == height), key=lambda n: -n.steps)
            while nodes and (nodes[0].size >= _LARGE or len(nodes) == 1):
                blocks += builder.solve(nodes, True, 0)
                if nodes.pop(0).size >= _LARGE:
                    memory.give_back()
            for some in run_jobs(partial(builder.solve, nodes, False), len(nodes)):
                blocks += some
    return Dissection(tree.vertices, builder.leaves, blocks), builder.values


class _Builder:
    def __init__(self, tree: Tree, progress: Progress) -> None:
        self._tree, self._matrix, self._progress = tree, tree.matrix, progress
        self._row_sizes = abs(tree.matrix).sum(axis=1)
        self._handed_on: dict[Node, tuple[Array, int]] = {}  # tiles, and the first column in them
        self.values = np.zeros(len(tree.vertices))
        leaves = [node for node in tree.nodes if not node.sides]
        small = np.cumsum(tree.small_sizes) - tree.small_sizes
        sizes = np.r_[tree.small_sizes, [leaf.size for leaf in leaves]].astype(np.int64)
        starts, ends = np.r_[small, [leaf.start for leaf in leaves]], np.cumsum(sizes**2)
        self.leaves = Leaves(starts.astype(np.int64), sizes, np.empty(ends[-1]))
        self._leaf_ends = dict(zip(leaves, ends[len(small) :], strict=True))

    def _entries(self, first: int, stop: int) -> tuple[Array, Array, Array]:
        """Those of some rows: the row from 0, the column and the value."""
        starts = self._matrix.indptr[first : stop + 1]
        own = slice(starts[0], starts[-1])
        rows = np.repeat(np.arange(stop - first), np.diff(starts))
        return rows, self._matrix.indices[own], self._matrix.data[own]

    def solve_small_components(self) -> None:
        """Those of one size together, since there may be very many."""
        first = at = 0
        for size, count in zip(*np.unique(self._tree.small_sizes, return_counts=True), strict=True):
            rows, columns, entries = self._entries(first, stop := first + size * count)
            stack = np.zeros((count, size, size))
            stack[rows // size, rows % size, (columns - first) % size] = entries
            values, vectors = np.linalg.eigh(stack)
            self.values[first:stop] = values.ravel()
            self.leaves.vectors[at : at + vectors.size] = vectors.ravel()
            first, at = stop, at + vectors.size
            self._progress.check()

    def solve(self, nodes: list[Node], is_alone: bool, k: int) -> list[Block]:
        self._progress.check()
        if nodes[k].sides:
            return self._join(nodes[k], is_alone)
        self._solve_leaf(nodes[k])
        return []

    def _solve_leaf(self, leaf: Node) -> None:
        rows, columns, entries = self._entries(leaf.start, leaf.stop)
        dense = np.zeros((leaf.size, leaf.size + len(leaf.outside)))
        dense[rows, np.searchsorted(np.r_[leaf.start : leaf.stop, leaf.outside], columns)] = entries
        self.values[leaf.start : leaf.stop], vectors = np.linalg.eigh(dense[:, : leaf.size])
        end = self._leaf_ends[leaf]
        self.leaves.vectors[end - vectors.size : end] = vectors.ravel()
        self._handed_on[leaf] = as_tiles(vectors.T @ dense[:, leaf.size :]), 0

    def _join(self, node: Node, is_alone: bool) -> list[Block]:
        later, before = np.r_[node.middle : node.stop, node.outside], node.middle - node.start
        tiles = aligned_empty((-(-len(later) // LANES), node.size, LANES), float, np.zeros)
        for side in node.sides:
            columns = np.searchsorted(later, side.outside)
            _place(*self._handed_on.pop(side), columns, side.start - node.start, tiles)
        rows, columns, entries = self._entries(node.middle, node.stop)
        is_later = columns >= node.middle
        columns = np.searchsorted(later, columns[is_later])
        tiles[columns // LANES, before + rows[is_later], columns % LANES] = entries[is_later]

        blocks, count = [], node.stop - node.middle
        for first in range(0, count, _RANK):
            stop = min(count, first + _RANK)
            own = from_tiles(tiles[first // LANES :, : before + stop], stop - first).copy()
            unit = self._row_sizes[node.middle + first : node.middle + stop].max()
            values = self.values[node.start : node.stop]
            blocks.append(joined(values, own, node.start, unit, is_alone, self._progress))
            del own
            for t in range(stop // LANES, len(tiles) if stop < len(later) else 0, 2 * LANES):
                blocks[-1].apply(tiles[t : t + 2 * LANES], False, is_alone, node.start, BUILDING)
                self._progress.check()
        self._handed_on[node] = tiles[count // LANES :], count % LANES
        return blocks


@lean_kernel
def _place(tiles: Array, skipped: int, columns: Array, first_row: int, out: Array) -> None:
    """After some that are ``skipped``, write the tiles' columns as these ``columns`` of ``out``."""
    for t in range(len(tiles)):
        for row in range(tiles.shape[1]):
            for k in range(max(skipped, t * LANES), min(skipped + len(columns), (t + 1) * LANES)):
                to = columns[k - skipped]
                out[to // LANES, first_row + row, to % LANES] = tiles[t, row, k - t * LANES]
