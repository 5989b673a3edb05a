"""Deciding how many of the lowest modes to make exact, and finding them."""

from typing import NamedTuple

import numpy as np

from ..._linalg.eigenspaces import conventional_signs
from ..._linalg.null_space import unit_on_each
from ..._matrix.graph_matrix import MOST_TERMS
from ..._runtime.errors import FitWarning, warn
from ..._runtime.progress import Progress
from ..._runtime.sizes import DENSE_LIMIT
from ..._runtime.types import Array
from ..problem import Problem
from ..settings import FitSettings

# Unasked, the eigensolver may visit so many entries of the matrix with a tile, in at most so many
# products. A multiscale fit relies on its exact modes, and may always take the last number.
_AUTO_WORK, _AUTO_TERMS, _MULTISCALE_TERMS = 1.5e10, 100_000, 15_000


class ExactModes(NamedTuple):
    """``null`` is the sum of a unit null vector on each ``component``; the rest are dense."""

    component: Array
    null: Array
    values: Array
    vectors: Array

    @property
    def flops(self) -> int:
        return 4 * (int(np.count_nonzero(self.null)) + self.vectors.size) + len(self.values) ** 2


def worthwhile_count(n: int, multiscale: bool) -> int:
    """Dense modes pay up to twice the cost of a chain at alpha = 1, and an eighth of the dense one.

    Where that is under a thousandth of the spectrum, they help only if the modes above them are
    nearly right too, as a ``multiscale`` fit makes them.
    """
    count = min(int(3 * np.log2(n)), n // 16)
    return count if multiscale or 1000 * count >= n else 0


def find_modes(problem: Problem, settings: FitSettings, progress: Progress) -> ExactModes:
    """The modes to be made exact."""
    matrix, n, asked = problem.matrix, problem.n, settings.exact_modes
    modes = ExactModes(np.full(n, -1), np.zeros(n), np.zeros(0), np.zeros((n, 0)))
    if asked == 0 or (asked is None and not matrix.is_semidefinite):
        return modes
    nulls, multiscale = 0, settings.method == "multiscale"
    if problem.null is not None:
        nulls = len(np.unique(matrix.components[problem.null != 0]))
        null = unit_on_each(matrix.components, problem.null)
        modes = modes._replace(component=matrix.components, null=null)
    count = min(worthwhile_count(n, multiscale), n - nulls) if asked is None else asked - nulls
    if count <= 0 or not settings.family.modes_come_first:
        return modes

    further = matrix.null[:, nulls:].toarray()  # null vectors that share a component with another
    count -= further.shape[1]
    affordable = _AUTO_WORK / (matrix.entries.nnz + 4 * n)
    affordable = min(_AUTO_TERMS, max(affordable, _MULTISCALE_TERMS if multiscale else 1))
    most_terms = MOST_TERMS if asked and n > DENSE_LIMIT else affordable
    values, vectors = matrix.lowest(max(count, 0), progress, most_terms)
    if asked and len(values) < count and n <= DENSE_LIMIT:
        values, vectors = matrix.lowest(count, progress, most_terms=0)
    if asked and len(values) < count:
        warn(
            f"the eigensolver converged for only {matrix.nullity + len(values)} of the "
            f"exact_modes={asked}; the others are approximate",
            FitWarning,
        )
    if further.size:
        further *= conventional_signs(further)
        values, vectors = np.r_[np.zeros(further.shape[1]), values], np.hstack([further, vectors])
    return modes._replace(values=values / problem.unit, vectors=vectors)
