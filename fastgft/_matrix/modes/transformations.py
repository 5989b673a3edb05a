"""Spectral transformations: functions that make the modes below a *cut* the largest.

Each is one Chebyshev polynomial, of the matrix or of a shifted inverse. Above the cut, the
transformed eigenvalues stay within ±1. The matrix needs a degree that grows as one over the root of
the cut. The inverse needs only a few terms at any cut, but it must be factored first.
"""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ..._linalg.direct.factors import Factors
from ..._linalg.polynomials.plain import Recurrence
from ..._linalg.polynomials.recurrence import TASKS, Matrix, recur
from ..._linalg.real_form import real_matrix
from ..._runtime.atomics import claim, finish, new_counters, wait_for
from ..._runtime.jit import lean_kernel
from ..._runtime.plain import Spend, claim_all, plain_form
from ..._runtime.progress import Progress
from ..._runtime.simd import load, new_tile, store
from ..._runtime.threads import run_jobs, share
from ..._runtime.types import Array
from .part import Part

_NULL_REACH = 22.0  # the most for known modes, of which a block holds only rounding
_SHIFT = 0.3  # of the inverse, as a share of the cut
_DENSE_SHARES = 8
_SHARED_ENTRIES = 15_000  # from here on, one term of a tile is worth several threads


class SpectralTransformation(ABC):
    """For wanted modes from about ``lowest`` up to somewhat below the ``cut``."""

    # The log of the largest transformed eigenvalue. More takes fewer blocks, but its rounding must
    # stay well below the tolerance of the smallest.
    reach: float
    precision = 1.0  # the share of the usual residual that its Ritz pairs must reach

    def __init__(self, part: Part, lowest: float, cut: float, progress: Progress) -> None:
        self._part, self._low, self.cut, self._progress = part, part.low, cut, progress
        step, null_step = np.arccosh(self._argument(np.array([lowest, self._low])))
        self.degree = max(1, round(min(self.reach / step, _NULL_REACH / null_step)))

    @abstractmethod
    def _argument(self, values: Array) -> Array:
        """The polynomial's: 1 at the cut, more below, and at least −1 above."""

    @abstractmethod
    def _eigenvalues(self, arguments: Array) -> Array: ...

    @abstractmethod
    def apply(self, tile: Array, out: Array) -> None: ...

    def eigenvalues(self, transformed: Array) -> Array:
        """Undo the transformation. What it has not amplified comes back as the cut itself."""
        return self._eigenvalues(np.cosh(np.arccosh(np.maximum(transformed, 1)) / self.degree))


class PolynomialFilter(SpectralTransformation):
    reach = 13.0

    def __init__(self, part: Part, lowest: float, cut: float, progress: Progress) -> None:
        self._width = max(part.operator.high - cut, cut - part.operator.low)
        super().__init__(part, lowest, cut, progress)
        self._work: Array | None = None

    def _argument(self, values: Array) -> Array:
        return 1 + 2 * (self.cut - values) / self._width

    def _eigenvalues(self, arguments: Array) -> Array:
        return self.cut - (arguments - 1) * self._width / 2

    def apply(self, tile: Array, out: Array) -> None:
        operator, n = self._part.operator, len(tile)
        row, _, matrix = operator.layout("d")
        work = self._work = new_tile(2 * n, float) if self._work is None else self._work
        shift = float(self._argument(np.array(operator.centre)))
        line, length = (-2 * operator.radius / self._width, shift), operator.slice_length()
        for first in range(0, self.degree, length):
            span = first, min(self.degree, first + length), self.degree
            run = partial(_terms, tile, out, work, new_counters(), span, line, row, matrix)
            share(run, TASKS if operator.matrix.nnz >= _SHARED_ENTRIES else 1)
            self._progress.check()


class ShiftInvert(SpectralTransformation):
    reach = 10.0

    def __init__(self, part: Part, lowest: float, cut: float, progress: Progress) -> None:
        self._pole = part.operator.low - _SHIFT * (cut - part.operator.low)
        super().__init__(part, lowest, cut, progress)
        shifted = part.shifted(self._pole)
        self._factors = Factors(shifted * (1 / (cut - self._pole)), progress)
        self._other, self._scratch = (new_tile(part.n * part.copies, float) for _ in range(2))

    def _argument(self, values: Array) -> Array:
        return 2 * (self.cut - self._pole) / (values - self._pole) - 1

    def _eigenvalues(self, arguments: Array) -> Array:
        return self._pole + 2 * (self.cut - self._pole) / (arguments + 1)

    def apply(self, tile: Array, out: Array) -> None:
        last, other = (self._other, out) if self.degree % 2 else (out, self._other)
        last[:], other[:] = tile, 0
        for k in range(self.degree):
            weights = (4.0, -2.0, -1.0) if k else (2.0, -1.0, 0.0)
            if self._part.mass is None:
                self._factors.solve_tile(last, other, self._scratch, weights)
            else:
                other *= weights[2]
                other += weights[1] * last
                self._factors.solve_tile(
                    self._part.mass @ last, other, self._scratch, (weights[0], 0.0, 1.0)
                )
            last, other = other, last
            self._progress.check()

    def polish(self, tile: Array) -> None:
        """One step of inverse iteration, which takes the rounding out of rows with huge entries."""
        self._factors.solve_tile(tile, tile, self._scratch)
        tile /= np.maximum(np.linalg.norm(tile, axis=0), np.finfo(float).tiny)


class _Uncut(SpectralTransformation):
    """One of degree 1 that amplifies every mode, so that its cut lies beyond them all."""

    def __init__(self, part: Part, progress: Progress) -> None:
        self._part, self._progress, self.degree = part, progress, 1
        self._size = part.operator.norm + abs(part.target or 0)
        self.cut = 4 * self._size


class InteriorInverse(_Uncut):
    """The inverse of the matrix less its ``target``, which may lie amid the eigenvalues."""

    def __init__(self, part: Part, progress: Progress) -> None:
        super().__init__(part, progress)
        assert part.target is not None
        shifted = part.shifted(part.target) * (1 / self.cut)
        self._matrix = real_matrix(shifted) if part.copies > 1 else shifted
        self._factors = Factors(self._matrix, progress)
        self._scratch = new_tile(part.n * part.copies, float)

    def _argument(self, values: Array) -> Array:
        return self.cut / values

    def _eigenvalues(self, arguments: Array) -> Array:
        return self.cut / arguments

    def apply(self, tile: Array, out: Array) -> None:
        """Pivoting would fill the factors many times over. A step of refinement makes up for it."""
        right, out[:] = self._part.weighed(tile), 0
        self._factors.solve_tile(right, out, self._scratch)
        self._factors.solve_tile(right - self._matrix @ out, out, self._scratch, (1.0, 0.0, 1.0))


class DenseProduct(_Uncut):
    """A dense matrix turned upside down. Beside its products, those of the basis cost little."""

    precision = 0.2

    def _argument(self, values: Array) -> Array:
        return (self.cut - values) / self._size

    def _eigenvalues(self, arguments: Array) -> Array:
        return self.cut - arguments * self._size

    def apply(self, tile: Array, out: Array) -> None:
        def job(k: int) -> None:
            rows = slice(len(tile) * k // _DENSE_SHARES, len(tile) * (k + 1) // _DENSE_SHARES)
            out[rows] = (self.cut * tile[rows] - self._part.entries[rows] @ tile) / self._size

        run_jobs(job, _DENSE_SHARES)


def _plain_terms(
    spend: Spend,
    tile: Array,
    out: Array,
    work: Array,
    counters: Array,
    span: tuple[int, int, int],
    line: tuple[float, float],
    row: Array,
    matrix: Matrix,
) -> None:
    (first, stop, degree), recurrence = span, Recurrence(work, matrix)
    if claim_all(counters, spend, recurrence.cost(stop - first, 2)):
        if first == 0:
            work[row] = tile
        for k in range(first, stop):
            recurrence.chebyshev_step(k, *line)
        if stop == degree:
            out[:] = recurrence.terms[degree % 2, row]


@plain_form(_plain_terms, 0.4)
@lean_kernel
def _terms(
    tile: Array,
    out: Array,
    work: Array,
    counters: Array,
    span: tuple[int, int, int],
    line: tuple[float, float],
    row: Array,
    matrix: Matrix,
) -> None:
    """Some terms of Tₖ(``line`` of X), up to a degree; term k is in half k mod 2 of ``work``.

    Threads share the tasks of each term. A phase before and one after move the rows in and out.
    """
    (first, stop, degree), (stretch, shift), n, task = span, line, len(row), claim(counters)
    while task < (stop - first + 2) * TASKS:
        k, part = first - 1 + task // TASKS, task % TASKS
        begin, end = n * part // TASKS, n * (part + 1) // TASKS
        wait_for(counters, task - part)
        if k < 0:
            for r in range(begin, end):
                store(work, row[r], load(tile, r))
        elif k == degree:
            for r in range(begin, end):
                store(out, r, load(work, k % 2 * n + row[r]))
        elif first <= k < stop:
            weights = (2 * stretch, 2 * shift, -1.0) if k else (stretch, shift, 0.0)
            last, other = k % 2 * n, (k + 1) % 2 * n
            recur(work, (other, last, other), weights, begin, end, matrix)
        finish(counters)
        task = claim(counters)
