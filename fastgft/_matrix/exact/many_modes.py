"""Very many of the lowest modes, as columns of a dissected basis, where that is the quicker way."""

import numpy as np

from ..._dissection.basis import DissectedBasis
from ..._dissection.block import BUILDING
from ..._linalg.tolerances import EQUAL
from ..._runtime.progress import Progress
from ..graph_matrix import GraphMatrix
from ..modes.lowest import Eigenpairs, standardise
from .solver import by_dissection, dense_seconds, tree_of

_WORTH = 2.0  # seconds of the usual solver; less is not worth looking for separators
_AT_A_TIME = 128


def _usual_seconds(n: int, count: int) -> float:
    """Lanczos iterations keep their vectors orthogonal, and solve their own dense matrix."""
    return dense_seconds(n) if 2 * count > n else 2e-10 * n * count**2 + 1.7e-9 * count**3


def find_many_modes(matrix: GraphMatrix, count: int, progress: Progress) -> None:
    """Leave so many, beside the null vectors, in `GraphMatrix.found`; or do nothing."""
    n, nullity, seconds = matrix.n, matrix.nullity, _usual_seconds(matrix.n, count)
    if seconds < _WORTH or len(matrix.found.values) >= count or matrix.grading:
        return
    tree = tree_of(matrix, seconds, progress)
    if tree is None or tree.seconds + count * tree.product_seconds > seconds:
        return
    exact = by_dissection(matrix, seconds, progress, tree)
    assert exact is not None
    basis = exact.fitted.basis
    assert isinstance(basis, DissectedBasis)
    values = exact.fitted.eigenvalues[nullity : nullity + count].copy()
    vectors, norm = np.empty((n, count), order="F"), matrix.operator.norm
    progress.phase("modes", count)
    for first in range(0, count, _AT_A_TIME):
        some = slice(first, min(count, first + _AT_A_TIME))
        units = np.eye(n, some.stop - first, -nullity - first)
        own = vectors[:, some] = (
            basis.product(units, True, False, progress, BUILDING) * matrix.scale_column
        )
        residuals = (matrix.symmetric_entries @ own - own * values[some]) / norm
        if np.linalg.norm(residuals, axis=0).max() > EQUAL:  # as `modes` promises
            return
        progress.advance(own.shape[1])
    standardise(values, vectors, 0, norm, lambda count: matrix.eigenspace_probes(count).T)
    matrix.found = Eigenpairs(values, vectors)
