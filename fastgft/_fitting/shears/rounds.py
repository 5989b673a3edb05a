"""Greedy shears on the outside of a chain, a round at a time, on sparse matrices.

Each round scores every shear by Theorem 3 and applies the best that share no coordinate. Such
shears barely interact; a round that fails to lower the objective is tried again with fewer.
"""

import numpy as np
from scipy import sparse

from ..._chains.chain import TChain
from ..._linalg.arrays import energy
from ..._runtime.progress import Progress
from ..._runtime.sizes import LARGE_GRAPH
from ..._runtime.types import Array, Sparse
from ..matching import best_disjoint
from .closed_forms import best_shears
from .slopes import steepest

_ROUND_FRACTION, _LARGE_ROUND_FRACTION = 1 / 8, 1 / 2  # shears a vertex
_CROWDED = 3.0
_DROP = 0.003  # of the residual's typical row norm


def smallest_kept(objective: float, n: int) -> float:
    return float(_DROP * np.sqrt(objective / n))


class SimilarityRounds:
    """Improves ``fitted`` (B) toward ``matrix`` (C) by B ← SBS⁻¹.

    ``growth[0, j] + growth[1, i]`` is the price, per a², of the shear's harm to the basis's
    conditioning: weighted squared norms of the rows of T̄ and of the columns of its inverse.

    That price misses the harm of many small shears that all draw on one hub. ``crowding`` is the
    squared norm that such shears have piled up at each coordinate, and raises its price steeply.
    """

    def __init__(
        self, matrix: Sparse, fitted: Sparse, growth: Array, crowding: Array | None = None
    ) -> None:
        self.n = matrix.shape[0]
        self._fraction = _ROUND_FRACTION if self.n <= LARGE_GRAPH else _LARGE_ROUND_FRACTION
        self._matrix, self._growth, self._crowding = matrix, growth.copy(), crowding
        self._fitted, self._residual = fitted, matrix - fitted
        self.objective = energy(self._residual)

    @property
    def _price(self) -> Array:
        if self._crowding is None:
            return self._growth
        return self._growth * (1 + (self._crowding / _CROWDED) ** 4)

    def steps(self, count: int, goal: float, progress: Progress) -> TChain:
        """Up to ``count`` shears, fewer once the objective is down to ``goal``."""
        chain = TChain.empty(self.n)
        while len(chain) < count and self.objective > goal:
            i, j, terms = self._candidates(progress)
            price = self._price
            terms[:, 2] += price[0, j] + price[1, i]
            a, gain = best_shears(terms)
            gain[gain < 1e-9 * self.objective / self.n] = 0
            size = min(count - len(chain), 1 + int(self._fraction * self.n))
            chosen = best_disjoint(self.n, i, j, gain, size)
            chosen = chosen[: 1 + np.searchsorted(np.cumsum(gain[chosen]), self.objective - goal)]
            while len(chosen) and not self._apply(i[chosen], j[chosen], a[chosen]):
                chosen = chosen[: len(chosen) // 2]
            if not len(chosen):
                break
            chain = TChain.of(self.n, i[chosen], j[chosen], a[chosen]) + chain
            progress.advance(len(chosen))
        return chain

    def _apply(self, i: Array, j: Array, a: Array) -> bool:
        step = sparse.csr_array((a, (i, j)), self._matrix.shape)
        fitted = self._transformed(self._fitted + step @ self._fitted, step)
        fitted.data[np.abs(fitted.data) < smallest_kept(self.objective, self.n)] = 0
        fitted.eliminate_zeros()
        fitted.sort_indices()
        residual = self._matrix - fitted
        if (objective := energy(residual)) >= self.objective:
            return False
        self._fitted, self._residual, self.objective = fitted, residual, objective
        self._growth[0, i] += a**2 * self._growth[0, j]
        self._growth[1, j] += a**2 * self._growth[1, i]
        if self._crowding is not None:
            for side, source, target in ((0, j, i), (1, i, j)):
                crowding = self._crowding[side]
                crowding[source] += a**2
                crowding[target] += a**2 * crowding[source]
        return True

    def _transformed(self, half_done: Sparse, step: Sparse) -> Sparse:
        return half_done - half_done @ step

    def _candidates(self, progress: Progress) -> tuple[Array, Array, Array]:
        """Promising shears, with the arguments of `best_shear` for each."""
        b, r = self._fitted, self._residual
        squares, d = b.power(2), b.diagonal()
        row_energy = np.maximum(squares.sum(axis=1) - d**2, 0)
        column_energy = np.maximum(squares.sum(axis=0) - d**2, 0)
        curvature = d, column_energy + self._price[1], row_energy + self._price[0]
        i, j, rx = steepest([(r, b), (-b.T.tocsr(), r.T.tocsr())], curvature, progress)
        xx = (d[j] - d[i]) ** 2 + row_energy[j] + column_energy[i]
        terms = rx, entries(r, i, j), xx, d[j] - d[i], np.ones(len(i)), entries(b, j, i)
        return i, j, np.column_stack(terms)


def entries(matrix: Sparse, i: Array, j: Array) -> Array:
    return np.asarray(matrix[i, j]).ravel() if len(i) else np.zeros(0)
