"""The lowest eigenpairs, by block Lanczos iterations on a spectral transformation.

A *run* starts from a tile of random vectors, and goes on until the modes that it needs have
converged. Those are checked against the matrix itself, and kept. One run is usually enough. Another
follows if the cut was badly guessed, or if an eigenvalue came as often as a tile has lanes, since
it may then have further copies.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import column_dots
from ..._linalg.krylov.block_lanczos import BlockLanczos, Function, Ritz
from ..._linalg.krylov.sparse_lanczos import deflation
from ..._linalg.krylov.tile_basis import LANES, TileBasis
from ..._linalg.tolerances import RESIDUAL
from ..._runtime.progress import Progress, Stopwatch
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array
from .cut import FINEST, blocks_for, guess_cut, time_by_polynomial, time_by_shift_invert, with_spare
from .part import Part
from .transformations import PolynomialFilter, ShiftInvert, SpectralTransformation

_ROUNDING = 1e-15  # of the largest transformed eigenvalue
_HALF_WAY = 1e6  # a residual of so many times that has half of its digits
_TIED = 1e-8  # transformed eigenvalues that differ by a smaller share may be copies of one
_AMPLIFIED = 2.0  # a smaller one converges slowly, since many modes above the cut have nearly 1
_TOO_HIGH = 5.0  # a cut that is so many times what is needed is worth a new start
_MOST_BLOCKS = 100  # times the usual number


def room_for(count: int) -> int:
    """How many vectors the solver may hold."""
    return LANES * (2 * count // LANES + 11)


class _Outcome(NamedTuple):
    """The ranks of a run's converged modes, and a hint if its cut was too high."""

    ranks: Array
    better_cut: float | None = None


class Solver:
    """For ``count`` modes beside the null vectors, of which the lowest may be ``known``.

    It gives up after about ``most_terms`` products of the matrix with a tile. A ``fixed``
    transformation amplifies all the modes, and so needs no cut.
    """

    def __init__(
        self,
        part: Part,
        count: int,
        known: tuple[Array, Array],
        most_terms: float,
        progress: Progress,
        fixed: SpectralTransformation | None = None,
    ) -> None:
        self._fixed = fixed
        self._part, self._count, self._progress = part, count, progress
        self._basis = TileBasis(part.n, room_for(count) // LANES, part.copies > 1, part.mass)
        self._values, self._sure = known[0], len(known[0])  # so many are known to be the lowest
        self._known = len(known[0])
        for k in range(self._first):
            self._basis.put(k, known[1][:, k * LANES : (k + 1) * LANES])
        self._terms_left, self._blocks_left = most_terms, _MOST_BLOCKS * blocks_for(count)
        self._rng, self._deflate = np.random.default_rng(0), deflation(part.null)

    @property
    def _first(self) -> int:
        """The first tile that holds none of the modes found so far."""
        return -(-len(self._values) // LANES)

    def solve(self) -> tuple[Array, Array]:
        """Ascending. There are fewer if it gave up, and may be more to complete an eigenspace."""
        part, low, watch, growth = self._part, self._part.low, Stopwatch(), 2.0
        lowest, cut = (low, np.inf) if self._fixed else guess_cut(part, self._count, self._progress)
        transformation, may_repeat = None, False
        while self._sure < self._count and min(self._terms_left, self._blocks_left) > 0:
            if transformation is None or transformation.cut != cut:
                transformation = None  # its memory is needed for the next
                transformation = self._transformation(lowest, cut)
            ranks, better_cut = self._run(transformation, may_repeat)
            if isinstance(transformation, ShiftInvert) and part.grading is not None:
                for k in range(-(-len(ranks) // LANES)):
                    transformation.polish(self._basis[self._first + k])
            values, is_true = self._checked(len(ranks))
            may_repeat = self._keep(values, is_true, ranks, transformation)
            figures = (
                type(transformation).__name__,
                transformation.degree,
                is_true.sum(),
                len(ranks),
            )
            watch.log("modes %s of degree %d: %d of %d passed their check", *figures)
            cut = transformation.cut
            if better_cut is not None:
                lowest, cut = low, better_cut
            elif not may_repeat and (is_true.all() or not is_true.any()):
                lowest, cut, growth = low, low + growth * (cut - low), min(growth**2, 1e4)
        return self._result()

    def _transformation(self, lowest: float, cut: float) -> SpectralTransformation:
        part, count = self._part, self._count
        if self._fixed:
            return self._fixed
        if part.grading is not None or part.mass is not None:
            return ShiftInvert(part, lowest, cut, self._progress)
        products = PolynomialFilter(part, lowest, cut, self._progress)
        if time_by_shift_invert(part, count) < time_by_polynomial(part, count, products.degree):
            return ShiftInvert(part, lowest, cut, self._progress)
        return products

    def _run(self, transformation: SpectralTransformation, is_for_copies: bool) -> _Outcome:
        """It leaves its modes in the tiles from `_first` on."""
        function = Function(transformation.apply, self._deflate, self._rng)
        lanczos = BlockLanczos(self._basis, self._first, function, self._progress)
        room, low = self._basis.count - self._first, self._part.low
        least = 1 if is_for_copies else max(1, self._count - len(self._values))
        blocks, before = min(blocks_for(least) - 1, 2 * least // LANES + 3), None
        while True:
            blocks = self._advance(lanczos, transformation, blocks)
            ritz = lanczos.ritz()
            values = transformation.eigenvalues(ritz.transformed)
            need = min(self._needed(ritz, values), (room - 3) * LANES)
            amplified = int(np.count_nonzero(ritz.transformed > _AMPLIFIED))
            if amplified < lanczos.size - 2 * LANES:  # so the run has met all that it can
                need = min(need, amplified)
            # A small transformed eigenvalue cannot beat the rounding of the largest. If it then
            # fails its check, the next run finds it, with the large ones out of the way.
            allowed = np.maximum(
                transformation.precision * RESIDUAL * (ritz.transformed[:need] - 1),
                _ROUNDING * abs(ritz.transformed[0]),
            )
            residuals = ritz.residuals[:need] / allowed
            ranks = np.flatnonzero(residuals <= 1)
            # Rounding breeds further copies of a repeated eigenvalue, far slower than a new start.
            has_copies = len(self._repeated(values[ranks], transformation)) > 0
            if len(ranks) == need or has_copies or min(self._terms_left, self._blocks_left) <= 0:
                if len(ranks):
                    lanczos.extract(ritz, ranks)
                return _Outcome(ranks)
            enough = max(
                values[min(with_spare(need), len(values) - 1)] - low, FINEST * self._part.unit
            )
            is_too_high = not self._fixed and transformation.cut - low > _TOO_HIGH * enough
            if is_too_high and residuals.max() > _HALF_WAY:
                return _Outcome(ranks[:0], low + enough)
            blocks = _blocks_to_go(residuals, before, blocks)
            before = residuals
            if lanczos.is_full:
                lanczos.restart(ritz, min(room - 3, (need // LANES + room) // 2))

    def _advance(
        self, lanczos: BlockLanczos, transformation: SpectralTransformation, blocks: int
    ) -> int:
        """By up to so many blocks; returns how many."""
        for done in range(1, blocks + 1):
            lanczos.step()
            self._blocks_left -= 1
            self._terms_left -= transformation.degree
            self._progress.advance(1)
            if lanczos.is_full or self._terms_left <= 0:
                return done
        return blocks

    def _needed(self, ritz: Ritz, values: Array) -> int:
        """How many of a run's modes reach the last wanted one, with up to a tile of its copies."""
        rounding = RESIDUAL * self._part.unit
        earlier = np.searchsorted(np.sort(self._values), values + rounding, "right")
        need = 1 + int(np.count_nonzero(earlier + np.arange(1, len(values) + 1) < self._count))
        last = ritz.transformed[min(need, len(values)) - 1]
        return need + int(
            np.count_nonzero(ritz.transformed[need : need + LANES] > last * (1 - _TIED))
        )

    def _checked(self, count: int) -> tuple[Array, Array]:
        """The eigenvalues of a run's modes, and whether each one's residual is small enough."""
        basis, part, first = self._basis, self._part, self._first
        spare, unit = basis.count - 1, part.operator.norm

        def of_tile(k: int) -> tuple[Array, Array]:
            vectors = basis.columns(first + k)[:, : count - k * LANES]
            residuals = part.entries @ vectors
            values = column_dots(vectors, residuals)
            residuals -= part.weighed(vectors) * values
            if first:  # the earlier modes' own errors show here, and no iteration removes them
                basis.put(spare, residuals)
                basis.combine(0, basis.overlaps(0, first, spare, False), spare, self._progress)
                residuals -= part.weighed(basis.columns(spare)[:, : len(values)])
            self._progress.check()
            if part.grading is not None:
                return values, part.grading.relative_residuals(residuals, values, vectors)
            residuals /= unit
            return values, np.sqrt(column_dots(residuals, residuals))

        found = run_jobs(of_tile, -(-count // LANES), threaded=not first)
        values, residuals = np.hstack([np.zeros((2, 0)), *found])
        return values if part.target is None else np.abs(
            values - part.target
        ), residuals <= RESIDUAL

    def _repeated(self, values: Array, transformation: SpectralTransformation) -> Array:
        """Those that fill a tile with their copies, ascending."""
        values, width = np.sort(values), transformation.cut - self._part.low
        spreads = values[LANES - 1 :] - values[: max(0, len(values) - LANES + 1)]
        return values[LANES - 1 :][spreads <= RESIDUAL * self._part.unit + _TIED * width]

    def _keep(
        self, new: Array, is_true: Array, ranks: Array, transformation: SpectralTransformation
    ) -> bool:
        """Keep the lowest of the old and ``new`` modes. Returns whether copies may be missing."""
        basis, repeated = self._basis, self._repeated(new, transformation)
        places = np.r_[: len(self._values), self._first * LANES + np.flatnonzero(is_true)]
        if not len(values := np.r_[self._values, new[is_true]]):
            return len(repeated) > 0
        order = self._ascending(values)[: self._count + LANES]
        # Nothing is missing below the first of the run's modes that was passed over or may repeat.
        leading = new[: np.argmin(np.r_[is_true & (ranks == np.arange(len(ranks))), False])]
        frontier = min(leading.max(initial=-np.inf), repeated.min(initial=np.inf))
        sure = np.count_nonzero(values[order] <= frontier + RESIDUAL * self._part.unit)
        self._sure = max(self._sure, int(sure))
        # Those that are kept move into the places of those that are not.
        kept, holes = places[order], np.setdiff1d(np.arange(len(order)), places[order])
        for k, hole in zip(np.flatnonzero(kept >= len(order)), holes, strict=True):
            basis.vector(hole)[:], kept[k] = basis.vector(kept[k]), hole
        self._values = values[order][np.argsort(kept)]
        basis[self._first - 1][:, (len(order) - 1) % LANES + 1 :] = 0
        return len(repeated) > 0

    def _ascending(self, values: Array) -> Array:
        """The known modes keep their places, even before a copy that rounding has made lower."""
        return np.r_[: self._known, self._known + np.argsort(values[self._known :], kind="stable")]

    def _result(self) -> tuple[Array, Array]:
        order = self._ascending(self._values)
        rank = np.argsort(order)
        vectors = np.empty((self._part.n, self._sure), self._part.entries.dtype, order="F")

        def copy(k: int) -> None:
            places = rank[k * LANES : (k + 1) * LANES]
            for lane in np.flatnonzero(places < self._sure):
                vectors[:, places[lane]] = columns[k][:, lane]

        columns = [self._basis.columns(k) for k in range(self._first)]
        run_jobs(copy, self._first)
        return self._values[order[: self._sure]], vectors


def _blocks_to_go(residuals: Array, before: Array | None, blocks: int) -> int:
    """A guess, since each look at the Ritz values costs the cube of their number."""
    most = 2 + int(np.count_nonzero(residuals > 1)) // LANES
    if before is None or len(before) != len(residuals):
        return most - int(residuals.max() < _HALF_WAY)
    rate = np.log(max(before.max() / residuals.max(), 2.0)) / blocks
    return int(np.clip(np.ceil(np.log(residuals.max()) / rate / 1.2), 1, most))
