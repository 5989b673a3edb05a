"""A sparse matrix with bounds on its eigenvalues, and polynomials of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._runtime.errors import NonFiniteSignalError
from .._runtime.tiles import for_each_tile, read_only
from .._runtime.types import Array, Sparse
from .permutations import inverse_permutation
from .recurrence import RING, ROW_BLOCK, as_tiles, chebyshev_steps, from_tiles, run_polynomials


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
    _layouts: dict[str, tuple[Array, ...]] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self.matrix, self.centre, self.radius, self.real)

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

    def layout(self, dtype: str) -> tuple[Array, ...]:
        """Each vertex's row; how many rows those up to each one touch; the CSR arrays of X."""
        if dtype not in self._layouts:
            row, reach, x = self._ordered
            matrix = x.indptr.astype(np.uint64), x.indices.astype(np.uint32), x.data.astype(dtype)
            self._layouts[dtype] = (row.astype(np.uint32), reach.astype(np.int64), *matrix)
        return self._layouts[dtype]

    def chebyshev_terms(self, x: Array, count: int) -> Iterator[Array]:
        """T₀(X)x, T₁(X)x and so on, ``count`` of them, for float64 signals."""
        row, _, *matrix = self.layout("d")
        tiles = as_tiles(x, row)
        for k in range(count):
            yield from_tiles(tiles, row, k)[:, : x.shape[1]]
            for tile in tiles:
                chebyshev_steps(tile, 1.0, 0.0, k, k + 1, *matrix)

    def add_polynomials(
        self, coefficients: Array, x: Array, out: Array, check_finite: bool = False
    ) -> None:
        """``out[:, s, f] += p_f(M) x[:, s]``, for one row of coefficients a polynomial."""
        n, (count, terms) = self.matrix.shape[0], coefficients.shape
        if len(x) != n or out.shape != (*x.shape, count) or out.dtype != x.dtype:
            raise ValueError(f"signals of shape {x.shape} do not suit a result of {out.shape}")
        padded = np.zeros((count, -(-terms // RING) * RING), x.dtype)
        padded[:, :terms] = coefficients
        signals, layout = read_only(x), self.layout(x.dtype.char)
        finite = for_each_tile(
            lambda work, counter: run_polynomials(
                signals, out, work, counter, padded, terms, self.real, *layout
            ),
            signals,
            (RING + count) * n,
            2 * terms * (self.matrix.nnz + count * n),
        )
        if check_finite and not finite:
            raise NonFiniteSignalError
