"""Shared parts of the objectives that push the identity through a chain, a tile at a time.

A basis vector is local, so a tile of neighbouring ones meets only some of the steps: its *cone*.
Cones are traced once for a round of refinement, leaving out steps that act on entries below a
cutoff. Tiles are dealt into a fixed number of shares, each with its own sums, so the result does
not depend on how many threads take them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._chains.chain import INDEX
from .._jit import kernel
from .._progress import Progress
from .._simd import lane_count, new_tile
from .._threads import run_jobs
from .._types import Array, Sparse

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
    def of(cls, matrix: Sparse, dtype: type) -> "Rows":
        matrix = sparse.csr_array(matrix)
        return cls(
            matrix.indptr.astype(np.uint64), matrix.indices.astype(INDEX), matrix.data.astype(dtype)
        )


def precision_for(error: float) -> tuple[type, float]:
    """The float type and the cutoff that resolve progress on a fit with this relative error."""
    return (np.float32 if error > 3e-3 else np.float64), max(0.02 * error, 1e-10)


class Tiling:
    """The columns of the identity, in tiles of neighbours."""

    def __init__(self, order: Array, dtype: type, steps: int, buffers: int) -> None:
        lanes = lane_count(dtype)
        self.columns = [order[k : k + lanes] for k in range(0, len(order), lanes)]
        self._threaded = len(self.columns) * steps > _THREADED_STEPS
        self.shares = min(_SHARES, len(self.columns)) if self._threaded else 1
        self._new_buffers = lambda: tuple(new_tile(len(order), dtype) for _ in range(buffers))
        self._spare: list[tuple[Array, ...]] = []

    def visit(
        self, action: Callable[[int, int, tuple[Array, ...]], None], progress: Progress
    ) -> None:
        """Call ``action(share, tile, buffers)`` for every tile; it must leave the buffers zero."""

        def job(share: int) -> None:
            try:
                buffers = self._spare.pop()
            except IndexError:
                buffers = self._new_buffers()
            for tile in range(share, len(self.columns), self.shares):
                action(share, tile, buffers)
            self._spare.append(buffers)

        run_jobs(job, self.shares, self._threaded)
        progress.advance()


@kernel
def mark_neighbours(rows: Array, matrix: Rows, marked: Array) -> None:
    for r in rows:
        for k in range(matrix.start[r], matrix.start[r + 1]):
            marked[matrix.column[k]] = True
