"""Growing and refining the rotations of one level.

A stage has three steps: greedy rotations on the sparse working matrix, L-BFGS on all the level's
angles, and reading the working matrix afresh. The objective is `RelativeError`. Its floor says how
low the level tries to resolve frequencies, and follows a quantile of the diagonal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._chains.chain import INDEX, GChain
from ..._chains.schedule import depth_first
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from ..objective import Curve, RelativeError, pivot_weights
from ..refinement.tiling import tiles_of
from ..rotations.gradient import AngleGradient, Tiles, refined
from ..rotations.sparse_jacobi import SparseJacobi, Triangle
from .coarse import galerkin_matrix
from .sparse_products import analyzed, synthesized, working_matrix

_POWER, _BETA = 1.15, 1.5  # of the objective's curve
_FLOOR = 0.25  # times the lowest frequency that the level must resolve
_DROP = 0.2  # of the pivot; coarse, because the working matrix is read again after each stage
# The cutoffs of the cones, over the level's relative error.
_REFINING, _READING = 0.2, 0.06
_NOISE = 1e-6  # of float32, in a working matrix
_FINEST = 2e-3  # below this relative error, float32 cannot see what refining would gain


class Effort(NamedTuple):
    """How much care a level takes. The cutoffs are over the level's relative error."""

    stages: int
    iterations: int  # of L-BFGS in a stage; the last stage takes twice as many
    vector_cutoff: float  # for the basis vectors that the next level is built on
    matrix_cutoff: float  # for the entries of the next level's matrix


CAREFUL = Effort(8, 8, 0.01, 2e-3)
LAST = CAREFUL._replace(stages=12)
QUICK = Effort(3, 5, 0.03, 0.016)  # two thirds of the time, for a tenth more error


class Level:
    """A chain for ``matrix``, after which all but the ``keep`` lowest coordinates are finished.

    With ``keep`` = 0 it is the last level, and resolves every frequency itself. Each of the
    matrix's ``components`` has one more low coordinate, for its null vector.
    """

    def __init__(
        self, matrix: Sparse, components: int, keep: int, effort: Effort, progress: Progress
    ) -> None:
        self._matrix, self._components, self._progress = matrix, components, progress
        self.keep, self._effort, self._n = keep, effort, matrix.shape[0]
        self.chain, self._working = GChain.empty(self._n, matrix.dtype), Triangle.of(matrix)
        self.d = self._working.diagonal  # each basis vector's frequency ūᵀSū
        self._unit = float(self.d.mean())

    def grow(self, count: int, most: int, most_work: float) -> Iterator[None]:
        """Add ``count`` rotations, pausing after each stage.

        If a gradient would cost more than ``most_work``, as on an expander, this becomes the last
        level, and greedy rotations alone take the chain to ``most``.
        """
        stages = self._effort.stages
        for stage in range(1, stages + 1):
            self._aim(stage / stages)
            jacobi = SparseJacobi(self._working, self._curve, _DROP, np.inf, self._matrix.nnz, most)
            size = (count - len(self.chain)) // (stages - stage + 1)
            # Later stages grow twice as much as they keep, and squeeze out the least useful steps.
            spare = size if stages - 3 <= stage < stages else 0
            self._append(jacobi, size)
            if len(self.chain) and self._error > _FINEST:
                length = len(self.chain)
                self._append(jacobi, spare, counted=False)
                objective, tiles = RelativeError(self._curve), self._tiles(_REFINING)
                gradient = AngleGradient(
                    self._matrix, self.chain, self.d, objective, tiles, self._progress
                )
                if gradient.work > most_work:
                    self.keep = 0
                    self._append(jacobi, most - len(self.chain))
                    return
                iterations = self._effort.iterations * (2 if stage == stages else 1)
                self.chain = refined(
                    self.chain,
                    gradient,
                    iterations,
                    len(self.chain) - length,
                    self._progress,
                    0.1,
                    tiles.dtype,
                )[0]
                del gradient
            smallest = max(jacobi.smallest, _NOISE * self._unit)
            weights = pivot_weights(self._curve, self.d)
            del jacobi
            self._working = working_matrix(
                self._matrix,
                self.chain,
                self.d,
                weights,
                smallest,
                self._tiles(_READING),
                self._progress,
            )
            self.d = self._working.diagonal
            yield

    def _aim(self, done: float) -> None:
        """Set the objective. The last level's floor falls to the bottom in its first stages."""
        rank = self.keep or max(4, int((self._n / 4) ** (1 - min(1, done / 0.75))))
        rank = min(self._n - 1, rank + self._components)
        floor = _FLOOR * max(float(np.partition(self.d, rank)[rank]), 1e-9 * self._unit)
        self._curve = Curve((self._unit + floor) ** (_POWER + 1), floor, _POWER, _BETA)

    def _append(self, jacobi: SparseJacobi, count: int, counted: bool = True) -> None:
        chain = (
            self.chain + jacobi.steps(count, np.inf, self._progress if counted else Progress())[0]
        )
        # Steps that a tile needs together are put together, for the sake of the cache.
        self.chain = chain.take(
            depth_first(self._n, chain.i, chain.j, np.arange(self._n, dtype=INDEX))
        )
        self.d = jacobi.diagonal()
        # A row's entries add up to about four pivots, which gives its relative error.
        size = pivot_weights(self._curve, self.d) ** 2 * (self.d + self._curve.floor)
        self._error = max(4 * jacobi.threshold / np.sqrt(np.mean(size**2)), 1e-6)

    def _tiles(self, precision: float, chosen: Array | slice = slice(None)) -> Tiles:
        """Tiles of neighbours within a factor of 4 in frequency, whose cones are alike.

        A low column needs a finer cutoff because its frequency is small, and a hub's because its
        weight in the objective is large.
        """
        floor = self._curve.floor
        d = np.maximum(self.d[chosen], 0) + floor
        dtype = np.float32 if floor > 1e-4 * self._unit else np.float64
        band = np.floor(np.log(d / floor) / np.log(4))
        order = np.argsort(band, kind="stable").astype(INDEX)
        bands = np.split(order, np.flatnonzero(np.diff(band[order])) + 1)
        columns = [tile for part in bands for tile in tiles_of(part, dtype)]
        columns.sort(key=lambda tile: tile[len(tile) // 2])
        first = d[[tile[0] for tile in columns]] / self._unit
        return Tiles(
            columns, precision * self._error * np.minimum(np.sqrt(first), 1 / first), dtype
        )

    def coarsen(self, matrix: Sparse, null: Array | None) -> tuple[Array, Sparse, Array | None]:
        """The coordinates that are kept, with their matrix and their part of the null vector.

        A kept basis vector carries a little of every high frequency, which would inflate the low
        eigenvalues many times over. So the frozen vectors' response to it is taken off first. That
        makes the result close to the Schur complement, whose low eigenvalues are the true ones.
        """
        n, (_, i, j, value) = self._n, self._working
        kept = np.sort(np.argsort(self.d, kind="stable")[: self.keep + self._components])
        d = np.maximum(self.d, 1e-3 * self._curve.floor)
        response = 1 / d
        response[kept] = 0
        half = sparse.csr_array((value, (i, j)), (n, n))
        coefficients = (
            sparse.eye_array(n, format="csr")[kept]
            - (half.conj() + half.T).tocsr()[kept] * response
        )
        vectors = synthesized(
            self.chain, coefficients, self._tiles(self._effort.vector_cutoff, kept), self._progress
        )
        null = None if null is None else analyzed(self.chain, null)[kept]
        cutoff = self._effort.matrix_cutoff * self._error
        return kept, galerkin_matrix(matrix, vectors, null, d[kept], cutoff, self._progress), null
