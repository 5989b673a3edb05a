"""Polynomials of a sparse matrix, applied to signals by compiled recurrences."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._chains.program import inverse_permutation
from ._errors import NonFiniteSignalError
from ._jit import inline, kernel
from ._simd import claim, load, store, zero
from ._tiles import for_each_tile, gather, read_only
from ._types import Array, Sparse

_RING = 4  # terms kept at once, and added to the sums together
_BLOCK = 128  # rows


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
        order = order[np.lexsort((np.diff(shifted.indptr)[order], np.arange(n) // _BLOCK))]
        row = inverse_permutation(order)
        farthest = np.maximum.reduceat(row[pattern.indices], pattern.indptr[:-1])[order]
        return row, np.maximum.accumulate(farthest) + 1, shifted[order][:, order].sorted_indices()

    def layout(self, dtype: str) -> tuple[Array, ...]:
        """Each vertex's row; how many rows those up to each one touch; the CSR arrays of X."""
        if dtype not in self._layouts:
            row, reach, x = self._ordered
            matrix = x.indptr.astype(np.uint64), x.indices.astype(np.uint32), x.data.astype(dtype)
            self._layouts[dtype] = (row.astype(np.uint32), reach.astype(np.int64), *matrix)
        return self._layouts[dtype]

    def add_polynomials(
        self, coefficients: Array, x: Array, out: Array, check_finite: bool = False
    ) -> None:
        """``out[:, s, f] += p_f(M) x[:, s]``, for one row of coefficients a polynomial."""
        n, (count, terms) = self.matrix.shape[0], coefficients.shape
        if len(x) != n or out.shape != (*x.shape, count) or out.dtype != x.dtype:
            raise ValueError(f"signals of shape {x.shape} do not suit a result of {out.shape}")
        padded = np.zeros((count, -(-terms // _RING) * _RING), x.dtype)
        padded[:, :terms] = coefficients
        signals, layout = read_only(x), self.layout(x.dtype.char)
        finite = for_each_tile(
            lambda work, counter: _run(
                signals, out, work, counter, padded, terms, self.real, *layout
            ),
            signals,
            (_RING + count) * n,
            2 * terms * (self.matrix.nnz + count * n),
        )
        if check_finite and not finite:
            raise NonFiniteSignalError


@inline
def _recur(
    work: Array,
    offsets: tuple[int, int, int],
    weights: tuple[Any, Any, Any],
    first: int,
    stop: int,
    start: Array,
    column: Array,
    value: Array,
) -> None:
    """new = (w₀X + w₁) last + w₂ older on some rows; the terms are in ``work`` at ``offsets``."""
    new, last, older = np.uint64(offsets[0]), np.uint64(offsets[1]), np.uint64(offsets[2])
    for r in range(np.uint64(first), np.uint64(stop)):
        even = odd = zero(work)
        k, end, one = start[r], start[r + np.uint64(1)], np.uint64(1)
        # Unrolled by hand: rows are too short for the vectoriser's set-up to pay.
        while k + one < end:
            even = even + value[k] * load(work, last + column[k])
            odd = odd + value[k + one] * load(work, last + column[k + one])
            k += one + one
        if k < end:
            even = even + value[k] * load(work, last + column[k])
        rest = weights[1] * load(work, last + r) + weights[2] * load(work, older + r)
        store(work, new + r, weights[0] * (even + odd) + rest)


@kernel
def chebyshev_steps(
    work: Array, stretch: float, shift: float, first: int, stop: int, *matrix: Array
) -> None:
    """Advance Tₖ(stretch · X + shift) from k = ``first`` to ``stop``; term k is in half k mod 2."""
    n = len(work) // 2
    start, column, value = matrix
    for k in range(first, stop):
        weights = (2 * stretch, 2 * shift, -1.0) if k else (stretch, shift, 0.0)
        last, other = k % 2 * n, (k + 1) % 2 * n
        _recur(work, (other, last, other), weights, np.int64(0), n, start, column, value)


@inline
def _accumulate(work: Array, n: int, f: int, c: Array, first: int, stop: int) -> None:
    c0, c1, c2, c3 = c[0], c[1], c[2], c[3]
    for r in range(first, stop):
        pair = c0 * load(work, r) + c1 * load(work, n + r)
        other = c2 * load(work, 2 * n + r) + c3 * load(work, 3 * n + r)
        total = (_RING + f) * n + r
        store(work, total, load(work, total) + pair + other)


@kernel
def _sum_terms(
    work: Array, coefficients: Array, terms: int, chebyshev: bool, reach: Array, *matrix: Array
) -> None:
    """From the zeroth term, each polynomial's sum.

    A ring of terms advances through the rows together, each just far enough ahead for the next,
    so a tile's rows are used again before they leave the cache.
    """
    start, column, value = matrix
    n, number = len(start) - 1, work.dtype.type
    size = _BLOCK if work.ndim == 2 else n
    done, needed = np.empty(_RING, np.int64), np.empty(_RING, np.int64)
    for base in range(0, terms, _RING):
        done[:] = 0
        for first in range(0, n, size):
            stop = needed[_RING - 1] = min(n, first + size)
            for slot in range(_RING - 1, 0, -1):
                needed[slot - 1] = reach[needed[slot] - 1]
            for k in range(max(base, 1), min(terms, base + _RING)):
                slot, doubled = k % _RING, chebyshev and k > 1
                weights = number(2 if doubled else 1), number(0), number(-1 if doubled else 0)
                offsets = slot * n, (k - 1) % _RING * n, (k - 2) % _RING * n
                _recur(work, offsets, weights, done[slot], needed[slot], start, column, value)
                done[slot] = needed[slot]
            for f in range(len(coefficients)):
                _accumulate(work, n, f, coefficients[f, base:], first, stop)


@kernel
def _run(
    signals: Array,
    out: Array,
    work: Array,
    counter: Array,
    coefficients: Array,
    terms: int,
    chebyshev: bool,
    row: Array,
    reach: Array,
    *matrix: Array,
) -> bool:
    n, count, filters = out.shape
    lanes = work.size // len(work)
    cells = work.reshape(len(work), lanes)
    ones, finite = np.ones(n, work.dtype), True
    column = claim(counter) * lanes
    while column < count:
        finite &= gather(signals, column, row, ones, work[:n])
        for r in range(n, len(work)):
            store(work, r, 0.0)
        _sum_terms(work, coefficients, terms, chebyshev, reach, *matrix)
        width = min(lanes, count - column)
        for r in range(n):
            for f in range(filters):
                source = np.uint64((_RING + f) * n + row[r])
                for lane in range(width):
                    out[r, np.uint64(column + lane), f] += cells[source, lane]
        column = claim(counter) * lanes
    return finite
