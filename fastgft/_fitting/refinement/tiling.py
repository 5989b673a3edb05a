"""Pushing the columns of the identity through a chain, a tile of neighbouring columns at a time.

Tiles are dealt into a fixed number of shares, each with its own sums, so the result does not
depend on how many threads take them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX
from ..._runtime.progress import Progress
from ..._runtime.simd import lane_count, new_tile
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array, Sparse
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
    def of(cls, matrix: Sparse, dtype: type) -> "Rows":
        matrix = sparse.csr_array(matrix)
        return cls(
            matrix.indptr.astype(np.uint64), matrix.indices.astype(INDEX), matrix.data.astype(dtype)
        )


class Precision(NamedTuple):
    dtype: type
    cutoff: float  # a cone leaves out steps that act only on smaller entries


def precision_for(error: float) -> Precision:
    """Enough to resolve progress on a fit with this relative error."""
    return Precision(np.float32 if error > 3e-3 else np.float64, max(0.02 * error, 1e-10))


class Tiling:
    """The columns of the identity, in tiles of neighbours."""

    def __init__(self, order: Array, dtype: type, steps: int, buffers: int) -> None:
        lanes = lane_count(dtype)
        self.columns = [order[k : k + lanes] for k in range(0, len(order), lanes)]
        self._threaded = len(self.columns) * steps > _THREADED_STEPS
        self.shares = min(_SHARES, len(self.columns)) if self._threaded else 1
        self._new_buffers = lambda: (
            *(new_tile(len(order), dtype) for _ in range(buffers)),
            new_marks(len(order), steps),
        )
        self._spare: list[tuple[Any, ...]] = []

    def visit(
        self, action: Callable[[int, int, tuple[Any, ...]], None], progress: Progress
    ) -> None:
        """Call ``action(share, tile, buffers)`` for every tile.

        The buffers are some tiles of zeros and then `Marks`; the action must leave them clear.
        """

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
