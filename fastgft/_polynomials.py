"""Polynomials of a sparse matrix, applied to signals by compiled recurrences."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._chains.program import inverse_permutation
from ._errors import NonFiniteSignalError
from ._jit import kernel
from ._simd import claim, load, store, zero
from ._tiles import for_each_tile, gather, read_only
from ._types import Array, Sparse

_RING = 4  # terms kept at once, and added to the sums together
_SORTED_ROWS = 2048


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
    def _ordered(self) -> tuple[Array, Sparse]:
        """X with neighbours close together, and with equally long rows in runs."""
        n = self.matrix.shape[0]
        shifted = (self.matrix - self.centre * sparse.eye_array(n)).tocsr() / (self.radius or 1)
        order = reverse_cuthill_mckee(shifted, symmetric_mode=self.real)
        order = order[np.lexsort((np.diff(shifted.indptr)[order], np.arange(n) // _SORTED_ROWS))]
        return inverse_permutation(order), shifted[order][:, order]

    def layout(self, dtype: str) -> tuple[Array, ...]:
        """Each vertex's row, then the CSR arrays of X in that numbering."""
        if dtype not in self._layouts:
            row, x = self._ordered
            indices = row.astype(np.uint32), x.indptr.astype(np.uint64), x.indices.astype(np.uint32)
            self._layouts[dtype] = (*indices, x.data.astype(dtype))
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


@kernel
def next_term(
    out: Array,
    current: Array,
    previous: Array,
    weights: Array,
    start: Array,
    column: Array,
    value: Array,
) -> None:
    """``out = (w₀ X + w₁) current + w₂ previous``; ``out`` may be ``previous``."""
    w0, w1, w2 = weights[0], weights[1], weights[2]
    for r in range(len(out)):
        even = odd = zero(out)
        k, stop, one = start[r], start[r + 1], np.uint64(1)
        # Unrolled by hand: rows are too short for the vectoriser's set-up to pay.
        while k + one < stop:
            even = even + value[k] * load(current, column[k])
            odd = odd + value[k + one] * load(current, column[k + one])
            k += one + one
        if k < stop:
            even = even + value[k] * load(current, column[k])
        store(out, r, w0 * (even + odd) + w1 * load(current, r) + w2 * load(previous, r))


@kernel
def _accumulate(total: Array, ring: Array, c: Array) -> None:
    n = len(total)
    c0, c1, c2, c3 = c[0], c[1], c[2], c[3]
    for r in range(n):
        pair = c0 * load(ring, r) + c1 * load(ring, n + r)
        other = c2 * load(ring, 2 * n + r) + c3 * load(ring, 3 * n + r)
        store(total, r, load(total, r) + pair + other)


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
    start: Array,
    neighbour: Array,
    value: Array,
) -> bool:
    n, count, filters = out.shape
    lanes = work.size // len(work)
    cells = work.reshape(len(work), lanes)
    weights = np.zeros(3, work.dtype)
    finite = True
    column = claim(counter) * lanes
    while column < count:
        finite &= gather(signals, column, row, work[:n])
        for r in range(n, len(work)):
            store(work, r, 0.0)
        for k in range(terms):
            if k > 0:
                weights[0], weights[2] = (2, -1) if chebyshev and k > 1 else (1, 0)
                new, last, older = k % _RING * n, (k - 1) % _RING * n, (k - 2) % _RING * n
                next_term(
                    work[new : new + n], work[last : last + n], work[older : older + n],
                    weights, start, neighbour, value,
                )  # fmt: skip
            if k % _RING == _RING - 1 or k == terms - 1:
                for f in range(filters):
                    total = work[(_RING + f) * n : (_RING + f + 1) * n]
                    _accumulate(total, work, coefficients[f, k - k % _RING :])
        width = min(lanes, count - column)
        for r in range(n):
            for f in range(filters):
                source = np.uint64((_RING + f) * n + row[r])
                for lane in range(width):
                    out[r, np.uint64(column + lane), f] += cells[source, lane]
        column = claim(counter) * lanes
    return finite
