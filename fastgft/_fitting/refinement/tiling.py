"""Pushing the columns of the identity through a chain, a tile of neighbouring columns at a time.

Tiles are dealt into a fixed number of shares, each with its own sums, so the result does not
depend on how many threads take them.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX
from ..._runtime.progress import Progress
from ..._runtime.simd import lane_count, new_tile
from ..._runtime.threads import run_jobs
from ..._runtime.types import AnySparse, Array
from .cones import new_marks

# Stands in for zero in a tile, so that products never reach the slow subnormal range.
TINY = 1e-14
_SHARES = 8
_THREADED_STEPS = 30_000


class Rows(NamedTuple):
    """A sparse matrix as the kernels read it."""

    start: Array
    column: Array
    value: Array

    @classmethod
    def of(cls, matrix: AnySparse, dtype: type) -> "Rows":
        matrix = sparse.csr_array(matrix)
        indices = matrix.indices
        column = indices.view(INDEX) if indices.dtype == np.int32 else indices.astype(INDEX)
        return cls(matrix.indptr.astype(np.uint64), column, matrix.data.astype(dtype, copy=False))


class Lists(NamedTuple):
    """Many lists of indices in one array, so that a kernel can go through all of them."""

    start: Array
    items: Array

    @classmethod
    def of(cls, lists: Sequence[Array]) -> "Lists":
        return cls(
            np.cumsum([0, *map(len, lists)]), np.concatenate(lists).astype(INDEX, copy=False)
        )


def precision_for(error: float) -> tuple[type, float]:
    """The float type and cones' cutoff that resolve a fit with this relative error."""
    return (np.float32 if error > 3e-3 else np.float64), max(0.02 * error, 1e-10)


class Tiling:
    """Some columns, in tiles. Tiles that follow each other should be neighbours in the graph."""

    def __init__(self, columns: list[Array], n: int, dtype: type, steps: int, buffers: int) -> None:
        self.columns = columns
        self._threaded = len(columns) * steps > _THREADED_STEPS
        self.shares = min(_SHARES, len(columns)) if self._threaded else 1
        self._edges = np.linspace(0, len(columns), self.shares + 1).astype(int)
        self._new_buffers = lambda: (
            *(new_tile(max(n, 2), dtype) for _ in range(buffers)),
            new_marks(n, steps),
        )
        self._spare: list[tuple[Any, ...]] = []

    def tiles_in(self, share: int) -> range:
        return range(self._edges[share], self._edges[share + 1])

    def visit_shares(
        self, action: Callable[[int, tuple[Any, ...]], None], progress: Progress
    ) -> None:
        """Call ``action(share, buffers)`` for every share.

        The buffers are some tiles of zeros and then `Marks`; the action must leave them clear.
        """

        def job(share: int) -> None:
            try:
                buffers = self._spare.pop()
            except IndexError:
                buffers = self._new_buffers()
            action(share, buffers)
            self._spare.append(buffers)

        run_jobs(job, self.shares, self._threaded)
        progress.advance()

    def visit(
        self, action: Callable[[int, int, tuple[Any, ...]], None], progress: Progress
    ) -> None:
        """Call ``action(share, tile, buffers)`` for every tile."""

        def each_tile(share: int, buffers: tuple[Any, ...]) -> None:
            for tile in self.tiles_in(share):
                action(share, tile, buffers)
                progress.check()

        self.visit_shares(each_tile, progress)


def tiles_of(order: Array, dtype: type) -> list[Array]:
    """The columns in ``order``, cut into tiles."""
    lanes = lane_count(dtype)
    return [order[k : k + lanes] for k in range(0, len(order), lanes)]
