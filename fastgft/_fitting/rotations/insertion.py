"""Where in the middle of a chain a new rotation would help most.

At position k the objective is ‖A − G B Gᵀ‖², with A = A⁽ᵏ⁾ and B = B⁽ᵏ⁾ as in Theorem 2. Its slope
for a rotation on (i, j) is an entry of the commutator K = AB − BA, and its curvature needs only
row norms of B. Both K and B pass along the chain by similarity, and a step changes only two rows,
so every pair at every position is scored in O(gn) altogether.
"""

from typing import NamedTuple

import numpy as np

from ..._chains.chain import GChain
from ..._runtime.jit import lean_kernel
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from .lazy_rows import StepTable, dot, rotate


class _Position(NamedTuple):
    """K and B at one position of the chain, with B's diagonal and its rows' other energy."""

    commutator: Array
    fitted: Array
    seen: Array
    diagonal: Array
    energy: Array
    scores: Array  # scratch space


def best_insertions(
    matrix: Sparse, fitted: Array, chain: GChain, damping: float, progress: Progress
) -> tuple[Array, Array, Array, Array]:
    """Candidates as (position, i, j, gain), given ``fitted`` = Ū diag(s̄) Ūᵀ (overwritten)."""
    n, count = chain.n, len(chain)
    product = matrix.astype(fitted.dtype) @ fitted
    commutator = np.ascontiguousarray(product - product.T)
    diagonal = fitted.diagonal().copy()
    energy = np.maximum(np.einsum("ij,ij->i", fitted, fitted) - diagonal**2, 0)
    at = _Position(commutator, fitted, np.zeros((2, n), np.int64), diagonal, energy, 0 * energy)
    partner, gain = np.empty((count, 2), np.int64), np.empty((count, 2))
    table = StepTable.of(chain, fitted.dtype.type)
    for first in range(0, count, size := 1 + 20_000_000 // n):
        _score(
            at, table, first, min(count, first + size), fitted.dtype.type(damping), partner, gain
        )
        progress.advance()
    position = np.repeat(np.arange(1, count + 1), 2)
    return position, np.column_stack([chain.i, chain.j]).ravel(), partner.ravel(), gain.ravel()


@lean_kernel
def _score(
    at: _Position,
    table: StepTable,
    first: int,
    stop: int,
    damping: float,
    partner: Array,
    gain: Array,
) -> None:
    commutator, fitted, seen, diagonal, energy, scores = at
    for t in range(first, stop):
        rotate(commutator, seen[0], table, t)
        rotate(fitted, seen[1], table, t)
        ends = (table.i[t], table.j[t])
        for r in ends:
            diagonal[r] = fitted[r, r]
            fitted[r, r] = 0
            energy[r] = dot(fitted[r], fitted[r])
            fitted[r, r] = diagonal[r]
        for side in range(2):
            r = ends[side]
            k_row, b_row, own, base = commutator[r], fitted[r], diagonal[r], energy[r] + damping
            for m in range(len(scores)):
                gap, b = own - diagonal[m], b_row[m]
                scores[m] = k_row[m] * k_row[m] / (gap * gap + base + energy[m] + b * b + b * b)
            scores[ends[0]] = scores[ends[1]] = 0
            best = 0
            top = scores[0]
            for m in range(len(scores)):
                if scores[m] > top:
                    best, top = m, scores[m]
            partner[t, side], gain[t, side] = best, 2 * top
