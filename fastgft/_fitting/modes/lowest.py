"""Deciding how many of the lowest modes to make exact, and finding them."""

from typing import NamedTuple

import numpy as np

from ..._linalg.eigensolver import MOST_PRODUCTS, Known, lowest_eigenpairs
from ..._linalg.null_space import components_of, null_projection
from ..._linalg.operator import Operator
from ..._runtime.errors import FitWarning, warn
from ..._runtime.progress import Progress
from ..._runtime.sizes import DENSE_LIMIT
from ..._runtime.types import Array
from ..problem import Problem
from ..settings import FitSettings

_AUTO_WORK = 3e9  # entries of the matrix that the eigensolver may visit, a tile, unasked
_AUTO_PRODUCTS = 20_000


class Modes(NamedTuple):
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


def find_modes(problem: Problem, settings: FitSettings, progress: Progress) -> Modes:
    """The modes to be made exact."""
    own, null = problem.matrix.operator, problem.null
    operator = Operator(
        problem.target, own.centre / problem.unit, own.radius / problem.unit, own.real
    )
    n, asked, multiscale = problem.n, settings.exact_modes, settings.method == "multiscale"
    modes = Modes(np.full(n, -1), np.zeros(n), np.zeros(0), np.zeros((n, 0)))
    if asked == 0 or (asked is None and not problem.matrix.is_semidefinite):
        return modes
    spread = null_projection(operator.matrix, modes.null if null is None else null)
    if components := spread.shape[1]:
        modes = modes._replace(component=components_of(operator.matrix), null=spread.sum(axis=1))
    if asked is None:
        count = min(worthwhile_count(n, multiscale), n - components)
    else:
        count = asked - components
    if count <= 0 or not settings.family.modes_come_first:
        return modes

    known = Known(spread, np.zeros((n, 0)))

    def solve(most_products: int) -> tuple[Array, Array]:
        return lowest_eigenpairs(operator, count, known, settings.rng, progress, most_products)

    progress.phase("exact modes", 1)
    affordable = int(_AUTO_WORK / (operator.matrix.nnz + 4 * n))
    affordable = min(_AUTO_PRODUCTS, max(affordable, 3000 if multiscale else 1))
    values, vectors = solve(MOST_PRODUCTS if asked and n > DENSE_LIMIT else affordable)
    if asked and len(values) < count and n <= DENSE_LIMIT:
        values, vectors = solve(0)
    if asked and len(values) < count:
        warn(
            f"the eigensolver converged for only {components + len(values)} of the "
            f"exact_modes={asked}; the others are approximate",
            FitWarning,
        )
    return modes._replace(values=values, vectors=vectors)
