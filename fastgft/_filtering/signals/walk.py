"""Filling gaps by a random walk: each missing value is the mean of those that it points to."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..._linalg.direct.absorption import absorbed
from ..._linalg.krylov.masked_system import System
from ..._linalg.null_space import has_constant_null
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime.types import Array, Sparse

# Of the largest weight. Behind a lighter edge, a small residual does not mean a small error.
_WEAK = 1e-3


def path_of(times: int) -> Sparse:
    """The adjacency matrix of time."""
    return sparse.csr_array(sparse.eye_array(times, k=1) + sparse.eye_array(times, k=-1))


class Walk(NamedTuple):
    """A matrix as the ``weights`` of arrows, for signals that are divided by its ``null`` vector.

    That vector is in the coordinates of the symmetric form. ``surplus`` is what rows add up to.
    """

    weights: Sparse
    null: Array
    surplus: Array
    strong: Array | None  # each vertex's component without the weak edges, if there are any

    @classmethod
    def of(cls, matrix: GraphMatrix, entries: Sparse) -> "Walk | None":
        """From the symmetric form's ``entries``. None unless they are like a graph's Laplacian."""
        n, null = matrix.n, next(iter(matrix.null_layers), np.zeros(matrix.n))
        if matrix.is_complex or np.count_nonzero(entries.data > 0) > np.count_nonzero(
            entries.diagonal() > 0
        ):
            return None
        weights = sparse.csr_array(sparse.diags_array(entries.diagonal()) - entries)
        if not matrix.has_real_spectrum:
            surplus = np.zeros(n) if has_constant_null(entries) else entries.sum(axis=1)
            return cls(weights, np.ones(n), surplus, None)
        # A null vector that was measured is not right in its smallest entries.
        if not (matrix.facts.is_singular and (null > 0).all()):
            return None
        weights.data *= np.repeat(null, np.diff(weights.indptr)) * null[weights.indices]
        least, strong = _WEAK * weights.data.max(initial=0), None
        if weights.data.min(initial=least) < least:
            strong = connected_components(weights >= least, directed=False)[1]
        return cls(weights, null, np.zeros(n), strong)

    def weakly_held(self, known: Array, system: System) -> Array:
        """Of (n, signals, times), the gaps that only weak edges tie to any known value."""
        largest = self.weights.data.max(initial=0)
        if self.strong is None:
            return np.zeros(known.shape, bool)
        if system.tau * _WEAK * largest > np.min(self.null) ** 2:
            return np.ones(known.shape, bool)
        is_held = np.zeros((self.strong.max() + 1, *known.shape[1:]), bool)
        np.logical_or.at(is_held, self.strong, known)
        if system.time_weight * np.min(self.null) ** 2 >= _WEAK * largest:
            is_held[:] = is_held.any(axis=2, keepdims=True)
        return ~is_held[self.strong]

    def in_time(self, system: System) -> "Walk":
        """On every vertex at every time, with all the vertices of one time together."""
        if (times := system.times) == 1:
            return self
        along = sparse.kron(system.time_weight * path_of(times), sparse.diags_array(self.null**2))
        weights = sparse.csr_array(sparse.kron(sparse.eye_array(times), self.weights) + along)
        return Walk(weights, np.tile(self.null, times), np.tile(self.surplus, times), None)

    def leading_to(self, ends: Array, through: Array) -> Array:
        """Whether each vertex is one of the ``ends``, or reaches one ``through`` some others."""
        arrows, n = self.weights.tocoo(), len(ends)
        kept, starts = through[arrows.row], np.flatnonzero(ends)
        pairs = np.r_[arrows.col[kept], np.full(len(starts), n)], np.r_[arrows.row[kept], starts]
        back = sparse.csr_array((np.ones(len(pairs[0])), pairs), (n + 1, n + 1))
        return (
            np.bincount(breadth_first_order(back, n, return_predecessors=False), minlength=n + 1)[
                :n
            ]
            > 0
        )

    def solve(self, y: Array, x: Array, known: Array, free: Array, tau: float) -> Array:
        """The ``free`` rows of ``y``, from its others and from the ``known`` rows of ``x``.

        Arrows to a row that is NaN do not count.
        """
        null, rows = self.null[:, None], self.weights[free]
        is_held = ~free & ~np.isnan(y[:, 0])
        pull = known[free] * self.null[free] ** 2 / tau if tau else np.zeros(rows.shape[0])
        held = np.where(is_held[:, None], y / null, 0)
        leak = rows @ is_held + self.surplus[free] + pull
        right = rows @ held + pull[:, None] * (x / null)[free]
        return absorbed(rows[:, free], leak, right) * null[free]
