"""A sparse matrix with bounds on its eigenvalues, and polynomials of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._runtime.atomics import new_counters
from .._runtime.caching import cached_property
from .._runtime.errors import NonFiniteSignalError
from .._runtime.simd import narrow_tile
from .._runtime.threads import share
from .._runtime.tiles import in_tiles, read_only
from .._runtime.types import Array, Sparse
from .permutations import inverse_permutation
from .real_form import real_matrix
from .recurrence import (
    DEPTH,
    RING,
    ROW_BLOCK,
    Matrix,
    as_tiles,
    chebyshev_steps,
    from_tiles,
    overlaps,
    place_rows,
    run_polynomials,
    share_terms,
    write_sums,
)

_SHARED_ENTRIES = 60_000  # from here on, even one signal is worth several threads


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
    _layouts: dict[str, tuple[Array, Array, Matrix]] = field(
        default_factory=dict, init=False, repr=False
    )

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self.matrix, self.centre, self.radius, self.real)

    @property
    def is_complex(self) -> bool:
        """A complex matrix is Hermitian, and its polynomials are those of its `real_form`."""
        return bool(self.matrix.dtype.kind == "c")

    @property
    def decays(self) -> bool:
        """Whether no eigenvalue can lie left of zero, so that exp(−tM) stays bounded."""
        return self.centre - self.radius >= -1e-9 * self.radius

    @cached_property
    def real_form(self) -> "Operator":
        return Operator(real_matrix(self.matrix), self.centre, self.radius, True)

    @cached_property
    def _ordered(self) -> tuple[Array, Array, Sparse]:
        """X with neighbours close together, and with equally long rows in runs."""
        n = self.matrix.shape[0]
        shifted = (self.matrix - self.centre * sparse.eye_array(n)).tocsr() / (self.radius or 1)
        pattern = (abs(shifted) + abs(shifted.T) + sparse.eye_array(n)).tocsr()
        order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
        order = order[np.lexsort((np.diff(shifted.indptr)[order], np.arange(n) // ROW_BLOCK))]
        row = inverse_permutation(order)
        farthest = np.maximum.reduceat(row[pattern.indices], pattern.indptr[:-1])[order]
        return row, np.maximum.accumulate(farthest) + 1, shifted[order][:, order].sorted_indices()

    @property
    def bandwidth(self) -> int:
        """How far entries lie from the diagonal, once neighbours are numbered close together."""
        reach = self._ordered[1]
        return int((reach - np.arange(len(reach))).max())

    def layout(self, dtype: str) -> tuple[Array, Array, Matrix]:
        """Each vertex's row; how many rows those up to each one touch; the arrays of X."""
        if dtype not in self._layouts:
            row, reach, x = self._ordered
            rest = (x - sparse.diags_array(x.diagonal())).tocsr()
            alike = rest.nnz and np.ptp(rest.data) == 0  # as in a graph without weights
            values = rest.data[:1] if alike else rest.data
            indices = rest.indptr.astype(np.uint64), rest.indices.astype(np.uint32)
            matrix = (*indices, values.astype(dtype), x.diagonal().astype(dtype))
            self._layouts[dtype] = row.astype(np.uint32), reach.astype(np.int64), matrix
        return self._layouts[dtype]

    def chebyshev_terms(self, x: Array, count: int) -> Iterator[Array]:
        """T₀(X)x, T₁(X)x and so on, ``count`` of them, for float64 signals."""
        row, _, matrix = self.layout("d")
        tiles = as_tiles(x, row)
        for k in range(count):
            yield from_tiles(tiles, row, k)[:, : x.shape[1]]
            for tile in tiles:
                chebyshev_steps(tile, 1.0, 0.0, k, k + 1, matrix)

    def moments(self, probes: Array, count: int) -> Array:
        """The mean of zᵀTₖ(X)z over a tile of probes, for a symmetric X and an even ``count``."""
        row, _, matrix = self.layout("d")
        (tile,), sums = as_tiles(probes, row), np.empty((count // 2, 2))
        for k in range(count // 2):
            chebyshev_steps(tile, 1.0, 0.0, k, k + 1, matrix)
            products = overlaps(tile)
            sums[k] = products[k % 2 * 2], products[1]
        return (2 * sums - sums[0]).ravel() / probes.shape[1]  # Tₖ₊ₘ = 2TₖTₘ − Tₖ₋ₘ

    def symmetrised(self) -> "Operator":
        """The symmetric matrix that a diagonal scaling turns this one into, if it is ``real``."""
        matrix, turned = self.matrix, self.matrix.T.conj().tocsr()
        if (matrix != turned).nnz == 0:
            return self
        root = abs(matrix).sqrt()
        return Operator((matrix.sign() * root * root.T).tocsr(), self.centre, self.radius, True)

    def polynomials(
        self,
        coefficients: Array,
        x: Array,
        *,
        add_to: Array | None = None,
        check_finite: bool = False,
        above: float = -1.0,
    ) -> Array:
        """``result[:, s, f]`` is p_f(M) x[:, s], for one row of coefficients a polynomial.

        The series are on the part of the interval where X is at least ``above``.
        """
        stretch, shift = 2 / (1 - above), -(1 + above) / (1 - above)
        n, (count, terms) = self.matrix.shape[0], coefficients.shape
        adding = add_to is not None
        out = np.empty((*x.shape, count), x.dtype) if add_to is None else add_to
        if len(x) != n or out.shape != (*x.shape, count) or out.dtype != x.dtype:
            raise ValueError(f"signals of shape {x.shape} do not suit a result of {out.shape}")
        padded = np.zeros((count, -(-terms // RING) * RING), x.dtype)
        padded[:, :terms] = coefficients
        signals, layout = read_only(x), self.layout(x.dtype.char)
        row, _, matrix = layout
        series, rows = (padded, terms, (self.real, stretch, shift)), (RING + count) * n
        is_large = self.matrix.nnz >= _SHARED_ENTRIES

        def wide(work: Array, counter: Array, stop: int) -> bool:
            scratch = work, np.empty((2, DEPTH), np.int64), np.ones(n, x.dtype)
            tiles = counter, stop
            return bool(run_polynomials(signals, out, scratch, tiles, series, layout, adding))

        def narrow(columns: slice, is_alone: bool) -> bool:
            single = columns.stop - columns.start == 1
            work = np.empty(rows, x.dtype) if single else narrow_tile(rows, x.dtype)
            work.fill(0)
            finite = place_rows(signals, columns.start, row, work.reshape(rows, -1))
            run = partial(share_terms, work, new_counters(), series, matrix)
            share(run, 4 if is_alone and is_large and terms > RING else 1)
            write_sums(work.reshape(rows, -1), row, columns.start, out, adding)
            return bool(finite)

        flops = 2 * terms * (self.matrix.nnz + count * n)
        if not in_tiles(wide, narrow, signals, rows, flops, is_large) and check_finite:
            raise NonFiniteSignalError
        return out
