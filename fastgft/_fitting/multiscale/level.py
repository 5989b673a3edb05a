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
from ..._chains.complex_basis import analyzed
from ..._chains.schedule import depth_first
from ..._linalg.operator import Operator
from ..._linalg.probes import probe_generator
from ..._runtime import memory
from ..._runtime.progress import Progress, Stopwatch
from ..._runtime.sizes import DENSE_LIMIT
from ..._runtime.types import Array, Sparse
from ..objective import Curve, RelativeError, pivot_weights
from ..refinement.tiling import tiles_of
from ..rotations.gradient import AngleGradient, AngleObjective, Tiles, TooMuchWork, refined
from ..rotations.sparse_jacobi import SparseJacobi, Triangle, most_entries
from .coarse import coarse_matrix
from .leakage import WithLeakage
from .sparse_products import projected, synthesized, working_matrix

_POWER, _BETA = 1.15, 1.5  # of the objective's curve
# The floor is this share of the lowest frequency that the level must resolve.
_FLOOR = 0.25
# The cutoffs of the cones, over the level's relative error.
_REFINING, _READING = 0.2, 0.06
_DROPPED_PIVOTS = 6  # the entries dropped from a row count as at most this many pivots
_SHORT_STAGE = 10  # steps a coordinate; a longer stage must drop less, or runs out of entries
_NOISE = 1e-6  # the rounding of float32 in a working matrix
_FINEST = 2e-3  # below this relative error, float32 cannot see what refining would gain
_DAMPING = 0.1  # times the median curvature, added so that no angle takes a huge step
_GUARDED_STAGES = 3  # so many of the last ones count the leakage; earlier, it only gets in the way
_GUARDED_EFFORT = 1.4  # they need so many times the iterations
# With fewer edges a vertex, as on roads, real signals are rough. Counting the leakage then only
# adds a tenth to the error of L.
_TREE_LIKE = 1.5
_COARSENING, _COARSEST = 1.4, 4  # of the cutoffs of cones that are too wide: each time, and in all
_ROW_PIVOTS = 4  # a row's entries add up to about so many pivots
_FLOOR_REACHED = 0.75  # the share of the last level's stages after which its floor is at the bottom
_FIRST_SHARE, _LAST_RANK = 0.25, 4  # of the frequencies below that floor, at first and in the end
_LOWEST_FREQUENCY = 1e-9  # of the mean one; a floor needs to resolve nothing lower
_LEAST_DIVISOR = 1e-3  # floors; a null vector's frequency counts as this when it divides
_BAND = 4  # the ratio of the frequencies within a tile
_WORTH_TRIMMING = 100_000  # steps; after fewer, returning memory takes longer than it is worth
_SINGLE_RANGE = 1e4  # float32 serves while the mean frequency is at most so many floors


class Effort(NamedTuple):
    """How much care a level takes. The cutoffs are over the level's relative error."""

    stages: int
    iterations: int  # of L-BFGS in a stage; the last stage takes twice as many
    drop: float  # of the pivot; it can be large, as the working matrix is read again each stage
    vector_cutoff: float  # for the basis vectors that the next level is built on
    matrix_cutoff: float  # for the entries of the next level's matrix
    coarseness: float = 1.0  # of the cones for refining and reading, over what the error calls for


CAREFUL = Effort(stages=8, iterations=8, drop=0.2, vector_cutoff=0.01, matrix_cutoff=2e-3)
LAST = CAREFUL._replace(stages=12)
# This takes half the time, and leaves a tenth more error.
QUICK = Effort(stages=3, iterations=5, drop=0.3, vector_cutoff=0.015, matrix_cutoff=5e-3)
# Below the top a coordinate has many steps, and its cone is wide.
DEEP = QUICK._replace(coarseness=2.0)


class Level:
    """A chain for ``matrix``, after which all but the ``keep`` lowest coordinates are finished.

    With ``keep`` = 0 it is the last level, and resolves every frequency itself. Each of the
    matrix's ``components`` has one more low coordinate, for its null vector. Only the level that
    ``is_top`` has coefficients so high that smooth signals' leakage into them matters.
    """

    def __init__(
        self,
        matrix: Sparse,
        components: int,
        keep: int,
        effort: Effort,
        is_top: bool,
        progress: Progress,
    ) -> None:
        self._matrix, self._components, self._progress = matrix, components, progress
        self.keep, self._effort, self._n = keep, effort, matrix.shape[0]
        self.chain = GChain.empty(self._n, matrix.dtype)
        self._working: Triangle | None = Triangle.of(matrix)  # None while the next one is read
        self.d = self._working.diagonal  # each basis vector's frequency ūᵀSū
        self._unit, self._rng = float(self.d.mean()), probe_generator()
        self._curve = self._curve_after(0)
        self.error = 1.0  # relative, as the greedy rotations last saw it
        self._smallest = 0.0  # entry of the working matrix that is worth reading
        self._coarseness = effort.coarseness
        self._smoother: Operator | None = None
        has_loops = len(self._working.value) > _TREE_LIKE * self._n
        if is_top and keep and has_loops and matrix.dtype.kind == "f":
            self._smoother = Operator.of_semidefinite(matrix, known_symmetric=True)

    def grow(self, count: int, most: int, most_work: float) -> Iterator[None]:
        """Add ``count`` rotations, pausing after each stage.

        A gradient may cost ``most_work``. If it would cost more even on coarse cones, this becomes
        the last level, and greedy rotations alone take the chain to ``most``.
        """
        stages, watch = self._effort.stages, Stopwatch()
        for stage in range(1, stages + 1):
            self._curve = self._curve_after(stage / stages)
            before, size = self.chain, (count - len(self.chain)) // (stages - stage + 1)
            # Later stages grow twice as much as they keep, and squeeze out the least useful steps.
            spare = self._extend(size, size if stages - 3 <= stage < stages else 0, most)
            if len(self.chain) and (spare or self.error > _FINEST):
                if (gradient := self._gradient(most_work)) is None:
                    self.chain, self.keep = before, 0
                    self._extend(most - len(before), 0, most)
                    return
                self._refine(gradient, stages - stage, spare)
                del gradient
            is_full = self._read_working_matrix(most)
            if len(self.chain) > _WORTH_TRIMMING:
                memory.give_back()
            figures = stage, stages, len(self.chain), self.error
            watch.log("stage %d of %d: %d steps, relative error %.3g", *figures)
            yield
            # What is left around a large hub is faint and dense, and steps in it are very slow.
            if is_full and self.error < _FINEST and not self.keep and self._n > DENSE_LIMIT:
                return

    def _extend(self, count: int, spare: int, most: int) -> int:
        """Add greedy rotations, and ``spare`` more if refining will follow; returns how many more.

        Their matrix is the largest thing in a fit, so it lives no longer than this call.
        """
        drop = self._effort.drop / max(1, (count + spare) / (_SHORT_STAGE * self._n))
        assert self._working is not None
        given = self._matrix.nnz
        jacobi = SparseJacobi(self._working, self._curve, drop, np.inf, given, most)
        chain = self.chain + jacobi.steps(count, np.inf, self._progress)[0]
        self._note_error(jacobi)
        length = len(chain)
        if spare and self.error > _FINEST:
            chain += jacobi.steps(spare, np.inf, Progress())[0]
            self._note_error(jacobi)
        del jacobi
        # Steps that a tile needs together are put together, for the sake of the cache.
        coordinates = np.arange(self._n, dtype=INDEX)
        self.chain = chain.take(depth_first(self._n, chain.i, chain.j, coordinates))
        return len(chain) - length

    def _note_error(self, jacobi: SparseJacobi) -> None:
        # After many steps little is left of the matrix, and what was dropped is the better guide.
        pivot = max(jacobi.threshold, np.sqrt(jacobi.dropped / self._n) / _DROPPED_PIVOTS)
        self.d = jacobi.diagonal()
        self._smallest = max(self._effort.drop * pivot, _NOISE * self._unit)
        size = pivot_weights(self._curve, self.d) ** 2 * (self.d + self._curve.floor)
        self.error = max(_ROW_PIVOTS * pivot / np.sqrt(np.mean(size**2)), _NOISE)

    def _gradient(self, most_work: float) -> AngleGradient | None:
        """Cones that are too wide, as in a volume, are cut off sooner for the next levels' sake."""
        given = self._matrix, self.chain, self.d, RelativeError(self._curve)
        while self._coarseness <= (_COARSEST if self.keep else 1) * self._effort.coarseness:
            try:
                tiles = self._tiles(_REFINING * self._coarseness)
                return AngleGradient(*given, tiles, self._progress, most_work=most_work)
            except TooMuchWork:
                self._coarseness *= _COARSENING
        return None

    def _refine(self, objective: AngleObjective, stages_left: int, spare: int) -> None:
        iterations = self._effort.iterations * (1 if stages_left else 2)
        if self._smoother is not None and stages_left < _GUARDED_STAGES:
            given = self._smoother, self.chain, self.d, self._curve, self._rng
            objective = WithLeakage(objective, *given)
            iterations = round(_GUARDED_EFFORT * iterations)
        self.chain, _ = refined(
            self.chain, objective, iterations, spare, damping=_DAMPING, dtype=self._dtype
        )

    def _read_working_matrix(self, steps: int) -> bool:
        """Returns whether it is near its bound for a chain of so many steps."""
        self._working = None
        weights = pivot_weights(self._curve, self.d)
        tiles = self._tiles(_READING * self._coarseness)
        most = most_entries(self._matrix.nnz, steps) / 2  # of one triangle
        self._working = working_matrix(
            self._matrix, self.chain, self.d, weights, self._smallest, most, tiles, self._progress
        )
        self.d = self._working.diagonal
        return len(self._working.value) > most / 2

    def _curve_after(self, done: float) -> Curve:
        """The objective. The last level's floor falls to the bottom in its first stages."""
        falling = (self._n * _FIRST_SHARE) ** (1 - min(1, done / _FLOOR_REACHED))
        rank = self.keep or max(_LAST_RANK, int(falling))
        rank = min(self._n - 1, rank + self._components)
        floor = _FLOOR * max(
            float(np.partition(self.d, rank)[rank]), _LOWEST_FREQUENCY * self._unit
        )
        return Curve((self._unit + floor) ** (_POWER + 1), floor, _POWER, _BETA)

    @property
    def _dtype(self) -> type:
        return np.float32 if _SINGLE_RANGE * self._curve.floor > self._unit else np.float64

    def _tiles(self, precision: float, chosen: Array | slice = slice(None)) -> Tiles:
        """Tiles of neighbours within one band of frequencies, whose cones are alike.

        A low column needs a finer cutoff because its frequency is small, and a hub's because its
        weight in the objective is large.
        """
        floor, dtype = self._curve.floor, self._dtype
        d = np.maximum(self.d[chosen], 0) + floor
        band = np.floor(np.log(d / floor) / np.log(_BAND))
        order = np.argsort(band, kind="stable").astype(INDEX)
        bands = np.split(order, np.flatnonzero(np.diff(band[order])) + 1)
        columns = [tile for part in bands for tile in tiles_of(part, dtype)]
        columns.sort(key=lambda tile: tile[len(tile) // 2])
        first = d[[tile[0] for tile in columns]] / self._unit
        return Tiles(columns, precision * self.error * np.minimum(np.sqrt(first), 1 / first), dtype)

    def coarsen(self, matrix: Sparse, null: Array | None) -> tuple[Array, Sparse, Array | None]:
        """The coordinates that are kept, with their matrix and their part of the null vector.

        A kept basis vector carries a little of every high frequency, which would inflate the low
        eigenvalues many times over. So the frozen vectors' response to it is taken off first. That
        makes the result close to the Schur complement, whose low eigenvalues are the true ones.
        """
        kept = np.sort(np.argsort(self.d, kind="stable")[: self.keep + self._components])
        d = np.maximum(self.d, _LEAST_DIVISOR * self._curve.floor)
        tiles = self._tiles(self._effort.vector_cutoff, kept)
        vectors = synthesized(self.chain, self._corrected(kept, d), tiles, self._progress)
        cutoff = self._effort.matrix_cutoff * self.error
        coarse = projected(matrix, vectors, d[kept], cutoff, tiles.dtype, self._progress)
        del vectors
        null = None if null is None else analyzed(self.chain, null)[kept]
        return kept, coarse_matrix(coarse, null), null

    def _corrected(self, kept: Array, d: Array) -> Sparse:
        """The kept coordinates less the frozen ones' response, a row each."""
        assert self._working is not None
        n, (_, i, j, value) = self._n, self._working
        response = 1 / d
        response[kept] = 0
        half = sparse.csr_array((value, (i.view(np.int32), j.view(np.int32))), (n, n))
        coupling = half[kept].conj() + half[:, kept].T
        return sparse.eye_array(n, format="csr")[kept] - coupling * response
