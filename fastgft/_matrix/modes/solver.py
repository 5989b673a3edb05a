"""The lowest eigenpairs, by block Lanczos iterations on an amplifier.

A *run* starts from a tile of random vectors, and goes on until the modes that it needs have
converged. Those are checked against the matrix itself, and kept. One run is usually enough. Another
follows if the cut was badly guessed, or if an eigenvalue came as often as a tile has lanes, since
it may then have further copies.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg.block_lanczos import BlockLanczos, Function, Ritz
from ..._linalg.norms import column_dots
from ..._linalg.sparse_lanczos import deflation
from ..._linalg.tile_basis import LANES, TileBasis
from ..._runtime.log import Stopwatch
from ..._runtime.progress import Progress
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array
from .amplifiers import Amplifier, ByInverse, ByProducts
from .cut import FINEST, blocks_for, guess_cut, time_by_inverse, time_by_products, with_spare
from .part import Part, relative_residuals

TOLERANCE = 5e-13  # on a residual, relative to the norm
_ROUNDING = 1e-15  # of the largest gain
_HALF_WAY = 1e6  # a residual of so many times that has half of its digits
_TIED = 1e-8  # gains that differ by a smaller share may belong to one eigenvalue
_AMPLIFIED = 2.0  # a smaller gain converges slowly, since many modes above the cut have nearly 1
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

    It gives up after about ``most_terms`` products of the matrix with a tile.
    """

    def __init__(
        self,
        part: Part,
        count: int,
        known: tuple[Array, Array],
        most_terms: float,
        progress: Progress,
    ) -> None:
        self._part, self._count, self._progress = part, count, progress
        self._basis = TileBasis(part.n, room_for(count) // LANES, part.copies > 1)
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
        part, low, watch, growth = self._part, self._part.operator.low, Stopwatch(), 2.0
        lowest, cut = guess_cut(part, self._count, self._progress)
        amplifier, may_repeat = None, False
        while self._sure < self._count and min(self._terms_left, self._blocks_left) > 0:
            if amplifier is None or amplifier.cut != cut:
                amplifier = None  # its memory is needed for the next
                amplifier = self._amplifier(lowest, cut)
            ranks, better_cut = self._run(amplifier, may_repeat)
            if isinstance(amplifier, ByInverse) and part.row_sizes is not None:
                for k in range(-(-len(ranks) // LANES)):
                    amplifier.polish(self._basis[self._first + k])
            values, is_true = self._checked(len(ranks))
            may_repeat = self._keep(values, is_true, ranks, amplifier)
            figures = type(amplifier).__name__, amplifier.degree, is_true.sum(), len(ranks)
            watch.log("modes %s of degree %d: %d of %d passed their check", *figures)
            cut = amplifier.cut
            if better_cut is not None:
                lowest, cut = low, better_cut
            elif not may_repeat and (is_true.all() or not is_true.any()):
                lowest, cut, growth = low, low + growth * (cut - low), min(growth**2, 1e4)
        return self._result()

    def _amplifier(self, lowest: float, cut: float) -> Amplifier:
        part, count = self._part, self._count
        if part.row_sizes is not None:
            return ByInverse(part, lowest, cut, self._progress)
        products = ByProducts(part, lowest, cut, self._progress)
        if time_by_inverse(part, count) < time_by_products(part, count, products.degree):
            return ByInverse(part, lowest, cut, self._progress)
        return products

    def _run(self, amplifier: Amplifier, is_for_copies: bool) -> _Outcome:
        """It leaves its modes in the tiles from `_first` on."""
        function = Function(amplifier.apply, self._deflate, self._rng)
        lanczos = BlockLanczos(self._basis, self._first, function, self._progress)
        room, low = self._basis.count - self._first, self._part.operator.low
        least = 1 if is_for_copies else max(1, self._count - len(self._values))
        blocks, before = min(blocks_for(least) - 1, 2 * least // LANES + 3), None
        while True:
            blocks = self._advance(lanczos, amplifier, blocks)
            ritz = lanczos.ritz()
            values = amplifier.eigenvalues(ritz.gains)
            need = min(self._needed(ritz, values), (room - 3) * LANES)
            amplified = int(np.count_nonzero(ritz.gains > _AMPLIFIED))
            if amplified < lanczos.size - 2 * LANES:  # so the run has met all that it can
                need = min(need, amplified)
            # A small gain cannot beat the rounding of the largest. If it then fails its check, the
            # next run finds it, with the large ones out of the way.
            allowed = np.maximum(
                TOLERANCE * (ritz.gains[:need] - 1), _ROUNDING * abs(ritz.gains[0])
            )
            misses = ritz.residuals[:need] / allowed
            ranks = np.flatnonzero(misses <= 1)
            # Rounding breeds further copies of a repeated eigenvalue, far slower than a new start.
            has_copies = len(self._repeated(values[ranks], amplifier)) > 0
            if len(ranks) == need or has_copies or min(self._terms_left, self._blocks_left) <= 0:
                if len(ranks):
                    lanczos.extract(ritz, ranks)
                return _Outcome(ranks)
            enough = max(
                values[min(with_spare(need), len(values) - 1)] - low, FINEST * self._part.unit
            )
            if amplifier.cut - low > _TOO_HIGH * enough and misses.max() > _HALF_WAY:
                return _Outcome(ranks[:0], low + enough)
            blocks = _blocks_to_go(misses, before, blocks)
            before = misses
            if lanczos.is_full:
                lanczos.restart(ritz, min(room - 3, (need // LANES + room) // 2))

    def _advance(self, lanczos: BlockLanczos, amplifier: Amplifier, blocks: int) -> int:
        """By up to so many blocks; returns how many."""
        for done in range(1, blocks + 1):
            lanczos.step()
            self._blocks_left -= 1
            self._terms_left -= amplifier.degree
            self._progress.advance(1)
            if lanczos.is_full or self._terms_left <= 0:
                return done
        return blocks

    def _needed(self, ritz: Ritz, values: Array) -> int:
        """How many of a run's modes reach the last wanted one, with up to a tile of its copies."""
        rounding = TOLERANCE * self._part.unit
        earlier = np.searchsorted(np.sort(self._values), values + rounding, "right")
        need = 1 + int(np.count_nonzero(earlier + np.arange(1, len(values) + 1) < self._count))
        last = ritz.gains[min(need, len(values)) - 1]
        return need + int(np.count_nonzero(ritz.gains[need : need + LANES] > last * (1 - _TIED)))

    def _checked(self, count: int) -> tuple[Array, Array]:
        """The eigenvalues of a run's modes, and whether each one's residual is small enough."""
        basis, part, first = self._basis, self._part, self._first
        spare, unit = basis.count - 1, part.operator.norm

        def of_tile(k: int) -> tuple[Array, Array]:
            vectors = basis.columns(first + k)[:, : count - k * LANES]
            residuals = part.entries @ vectors
            values = column_dots(vectors, residuals)
            residuals -= vectors * values
            if first:  # the earlier modes' own errors show here, and no iteration removes them
                basis.put(spare, residuals)
                basis.combine(0, basis.overlaps(0, first, spare), spare, self._progress)
                residuals -= basis.columns(spare)[:, : len(values)]
            self._progress.check()
            if part.row_sizes is not None:
                return values, relative_residuals(part.row_sizes, residuals, values, vectors)
            residuals /= unit
            return values, np.sqrt(column_dots(residuals, residuals))

        found = run_jobs(of_tile, -(-count // LANES), threaded=not first)
        values, residuals = np.hstack([np.zeros((2, 0)), *found])
        return values, residuals <= TOLERANCE

    def _repeated(self, values: Array, amplifier: Amplifier) -> Array:
        """Those that fill a tile with their copies, ascending."""
        values, width = np.sort(values), amplifier.cut - self._part.operator.low
        spreads = values[LANES - 1 :] - values[: max(0, len(values) - LANES + 1)]
        return values[LANES - 1 :][spreads <= TOLERANCE * self._part.unit + _TIED * width]

    def _keep(self, new: Array, is_true: Array, ranks: Array, amplifier: Amplifier) -> bool:
        """Keep the lowest of the old and ``new`` modes. Returns whether copies may be missing."""
        basis, repeated = self._basis, self._repeated(new, amplifier)
        places = np.r_[: len(self._values), self._first * LANES + np.flatnonzero(is_true)]
        if not len(values := np.r_[self._values, new[is_true]]):
            return len(repeated) > 0
        order = self._ascending(values)[: self._count + LANES]
        # Nothing is missing below the first of the run's modes that was passed over or may repeat.
        leading = new[: np.argmin(np.r_[is_true & (ranks == np.arange(len(ranks))), False])]
        frontier = min(leading.max(initial=-np.inf), repeated.min(initial=np.inf))
        sure = np.count_nonzero(values[order] <= frontier + TOLERANCE * self._part.unit)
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


def _blocks_to_go(misses: Array, before: Array | None, blocks: int) -> int:
    """A guess, since each look at the Ritz values costs the cube of their number."""
    most = 2 + int(np.count_nonzero(misses > 1)) // LANES
    if before is None or len(before) != len(misses):
        return most - int(misses.max() < _HALF_WAY)
    rate = np.log(max(before.max() / misses.max(), 2.0)) / blocks
    return int(np.clip(np.ceil(np.log(misses.max()) / rate / 1.2), 1, most))
