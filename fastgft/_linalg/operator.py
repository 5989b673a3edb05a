"""A sparse matrix with bounds on its eigenvalues, and polynomials of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._runtime.atomics import new_counters
from .._runtime.caching import cached_property
from .._runtime.errors import NonFiniteSignalError, require_finite_signal
from .._runtime.progress import SILENT, Progress
from .._runtime.simd import lane_count, narrow_tile
from .._runtime.sizes import DENSE_IS_INSTANT
from .._runtime.threads import run_jobs, share
from .._runtime.tiles import in_tiles, read_only
from .._runtime.types import Array, Sparse
from .arrays import is_symmetric
from .polynomials.recurrence import (
    DEPTH,
    RING,
    as_tiles,
    chebyshev_step,
    from_tiles,
    place_rows,
    run_polynomials,
    share_terms,
    write_sums,
)
from .real_form import real_matrix
from .rows import Layout, Rows

_SHARED_ENTRIES = 60_000  # from here on, even one signal is worth several threads
FILLED = 0.4  # of the entries; with fewer, a sparse product is as quick as a dense one
_SLICE = 100_000_000  # entries of the matrix visited between two returns to Python


@dataclass(frozen=True, eq=False)
class Operator:
    """A matrix M whose eigenvalues lie within ``radius`` of ``centre``.

    Polynomials are in X = (M − centre)/radius: Chebyshev's if the eigenvalues are known to be
    ``real``, and otherwise powers, which stay bounded on the whole disc.
    """

    matrix: Sparse
    centre: float
    radius: float
    real: bool
    # What is known already, and need not be found again.
    known_symmetric: bool = field(default=False, repr=False)
    known_rows: Rows | None = field(default=None, repr=False)
    _layouts: dict[str, Layout] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of_semidefinite(cls, matrix: Sparse, known_symmetric: bool = False) -> "Operator":
        """The largest sum of a row's moduli bounds the spectrum, with no iterations."""
        half = float(abs(matrix).sum(axis=1).max()) / 2
        return cls(matrix, half, half, True, known_symmetric)

    @classmethod
    def on_disc(cls, matrix: Sparse, low: float, high: float) -> "Operator":
        """For eigenvalues that may be complex, in the disc with these real ends."""
        return cls(matrix, high / 2 + low / 2, high / 2 - low / 2, False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self.matrix, self.centre, self.radius, self.real)

    @property
    def is_complex(self) -> bool:
        """A complex matrix is Hermitian, and its polynomials are those of its `real_form`."""
        return bool(self.matrix.dtype.kind == "c")

    @property
    def low(self) -> float:
        return self.centre - self.radius

    @property
    def high(self) -> float:
        return self.centre + self.radius

    @property
    def norm(self) -> float:
        return abs(self.centre) + self.radius

    @property
    def decays(self) -> bool:
        """Whether no eigenvalue can lie left of zero, so that exp(−tM) stays bounded."""
        return self.low >= -1e-9 * self.radius

    @cached_property
    def real_form(self) -> "Operator":
        matrix = real_matrix(self.matrix)
        return Operator(matrix, self.centre, self.radius, True, True, self.known_rows)

    @cached_property
    def is_symmetric(self) -> bool:
        """Hermitian, if it is complex."""
        return self.known_symmetric or (self.real and is_symmetric(self.matrix))

    @property
    def transposed(self) -> "Operator":
        """The conjugate transpose."""
        return self if self.is_symmetric else self._transposed

    @cached_property
    def _transposed(self) -> "Operator":
        return Operator(self.matrix.T.tocsr(), self.centre, self.radius, self.real)

    @cached_property
    def rows(self) -> Rows:
        """Of the real form, if the matrix is complex."""
        if self.is_complex:
            return self.real_form.rows
        return self.known_rows or Rows(self.matrix, is_mirrored=self.is_symmetric)

    def layout(self, dtype: str) -> Layout:
        """That of X."""
        if dtype not in self._layouts:
            self._layouts[dtype] = self.rows.layout(self.centre, self.radius or 1, dtype)
        return self._layouts[dtype]

    @property
    def work(self) -> int:
        """The entries that one step of a recurrence visits: the unit of all models of cost."""
        return int(self.matrix.nnz + 3 * self.matrix.shape[0])

    @property
    def most_threads(self) -> int:
        """For one signal, or one narrow tile."""
        return 4 if self.matrix.nnz >= _SHARED_ENTRIES else 1

    def slice_length(self, sums: int = 0) -> int:
        """How many terms take a fraction of a second, if each is added to so many ``sums``."""
        entries = self.matrix.nnz + (1 + sums) * self.matrix.shape[0]
        return DEPTH * (1 + _SLICE // (DEPTH * entries))

    def chebyshev_terms(self, x: Array, count: int) -> Iterator[Array]:
        """T₀(X)x, T₁(X)x and so on, ``count`` of them, for float64 signals."""
        row, _, matrix = self.layout("d")
        tiles = as_tiles(x, row)
        for k in range(count):
            yield from_tiles(tiles, row, k)[:, : x.shape[1]]
            for tile in tiles:
                chebyshev_step(tile, k, matrix)

    def overlaps(self, x: Array, weights: Array, terms: int) -> Array:
        """(filters, terms): the sum of Tₖ(X)x times each slice of (n, signals, filters) weights."""
        (row, _, matrix), n, lanes = self.layout("d"), len(x), lane_count(float)

        def job(t: int) -> Array:
            some = np.s_[:, t * lanes : (t + 1) * lanes]
            (tile,), found = as_tiles(x[some], row), np.empty((terms, weights.shape[2]))
            others = np.zeros((weights.shape[2], n, lanes))
            others[:, row, : x[some].shape[1]] = np.moveaxis(weights[some], 2, 0)
            for k in range(terms):
                if k:
                    chebyshev_step(tile, k - 1, matrix)
                found[k] = np.einsum("fij,ij->f", others, tile[k % 2 * n :][:n])
            return found.T

        return sum(run_jobs(job, -(-x.shape[1] // lanes)), np.zeros((weights.shape[2], terms)))

    @property
    def is_filled(self) -> bool:
        """Whether so many entries are not zero that a dense product is quicker."""
        return bool(self.matrix.nnz >= FILLED * self.matrix.shape[0] ** 2)

    @cached_property
    def _dense(self) -> Array:
        """X itself."""
        dense = self.matrix.toarray()
        dense.flat[:: len(dense) + 1] -= self.centre
        dense /= self.radius or 1
        return dense

    def _dense_sums(
        self, coefficients: Array, x: Array, line: tuple[float, float], progress: Progress
    ) -> Array:
        (stretch, shift), older = line, (term := x.astype(float))
        sums = term[:, :, None] * coefficients[:, 0]
        with np.errstate(invalid="ignore"):  # NaN may spread where the caller has allowed it
            for k in range(1, coefficients.shape[1]):
                image = stretch * (self._dense @ term) + shift * term
                older, term = term, 2 * image - older if self.real and k > 1 else image
                sums += term[:, :, None] * coefficients[:, k]
                progress.advance(x.shape[1])
        return sums

    def polynomials(
        self,
        coefficients: Array,
        x: Array,
        *,
        add_to: Array | None = None,
        check_finite: bool = False,
        above: float = -1.0,
        progress: Progress = SILENT,
    ) -> Array:
        """``result[:, s, f]`` is p_f(M) x[:, s], for one row of coefficients a polynomial.

        The series are on the part of the interval where X is at least ``above``. The ``progress``
        advances by one for each term and signal.
        """
        stretch, shift = 2 / (1 - above), -(1 + above) / (1 - above)
        n, (count, terms) = self.matrix.shape[0], coefficients.shape
        adding = add_to is not None
        out = np.empty((*x.shape, count), x.dtype) if add_to is None else add_to
        if len(x) != n or out.shape != (*x.shape, count) or out.dtype != x.dtype:
            raise ValueError(f"signals of shape {x.shape} do not suit a result of {out.shape}")
        if self.is_filled and n > DENSE_IS_INSTANT:
            if check_finite:
                require_finite_signal(x)
            sums = self._dense_sums(coefficients, x, (stretch, shift), progress)
            return np.add(out if adding else 0, sums, out=out, casting="same_kind")
        padded = np.zeros((count, -(-terms // RING) * RING), x.dtype)
        padded[:, :terms] = coefficients
        signals, layout = read_only(x), tuple(self.layout(x.dtype.char))
        row, _, matrix = layout
        series, rows = (padded, terms, (self.real, stretch, shift)), (RING + count) * n
        length = self.slice_length(count)

        def wide(work: Array, counter: Array, stop: int) -> bool:
            place, finite = np.zeros(3, np.int64), True
            scratch = work, np.empty((2, DEPTH), np.int64), np.ones(n, x.dtype), place
            while place[0] < stop:
                tiles = counter, stop, length
                finite &= run_polynomials(signals, out, scratch, tiles, series, layout, adding)
                progress.advance(int(place[2]))
            return bool(finite)

        def narrow(columns: slice, is_alone: bool) -> bool:
            width = columns.stop - columns.start
            work = np.empty(rows, x.dtype) if width == 1 else narrow_tile(rows, x.dtype)
            work.fill(0)
            finite = place_rows(signals, columns.start, row, work.reshape(rows, -1))
            for first in range(0, terms, length):
                stop = min(terms, first + length)
                run = partial(share_terms, work, new_counters(), (first, stop), series, matrix)
                share(run, self.most_threads if is_alone and terms > RING else 1)
                progress.advance((stop - first) * width)
            write_sums(work.reshape(rows, -1), row, columns.start, out, adding)
            return bool(finite)

        flops = 2 * terms * (self.matrix.nnz + count * n)
        most_narrow = max(2, self.most_threads)
        if not in_tiles(wide, narrow, signals, rows, flops, most_narrow) and check_finite:
            raise NonFiniteSignalError
        return out
