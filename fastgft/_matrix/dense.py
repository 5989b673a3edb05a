"""All the eigenpairs of a Hermitian matrix by LAPACK, even if its rows differ hugely in size."""

import numpy as np
from scipy import linalg

from .._linalg.eigenspaces import conventional_signs, joined
from .._linalg.tolerances import ROUNDING
from .._runtime.types import Array, Sparse
from .grading import by_magnitude, graded_eigh, local_norms


def hermitian_eigenpairs(
    matrix: Sparse, is_semidefinite: bool, is_graded: bool
) -> tuple[Array, Array]:
    """Ascending, and with their conventional signs."""
    found = []
    for rows in (parts := by_magnitude(matrix)):
        part = matrix[rows][:, rows] if len(parts) > 1 else matrix
        values, vectors = graded_eigh(part) if is_graded else _eigh(part)
        # Rounding must not move a zero, where a kernel such as a pseudo-inverse's has a pole.
        sizes = local_norms(part, vectors) if is_graded else np.abs(values).max()
        values[(values if is_semidefinite else np.abs(values)) < ROUNDING * sizes] = 0
        found.append((values, vectors))
    if len(parts) > 1:
        values, vectors = joined(parts, found)
        values, vectors = np.sort(values), vectors[:, np.argsort(values, kind="stable")]
    vectors *= conventional_signs(vectors)
    return values, vectors


def _eigh(matrix: Sparse) -> tuple[Array, Array]:
    return linalg.eigh(matrix.toarray("F"), overwrite_a=True, check_finite=False, driver="evd")
