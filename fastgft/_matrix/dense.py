"""All the eigenpairs of a Hermitian matrix by LAPACK, even if its rows differ hugely in size."""

import numpy as np
from scipy import linalg

from .._linalg.dense_eigen import joined
from .._linalg.null_space import by_magnitude
from .._linalg.signs import conventional_signs
from .._runtime.blas import serial_blas
from .._runtime.types import Array, Sparse

_ZERO = 5e-15  # of the size of the rows in which a mode lives
_UNRESOLVED = 1e-5  # of the largest eigenvalue; smaller ones have lost some digits


def hermitian_eigenpairs(
    matrix: Sparse, is_semidefinite: bool, is_graded: bool
) -> tuple[Array, Array]:
    """Ascending, and with their conventional signs."""
    found = []
    for rows in (parts := by_magnitude(matrix)):
        part = matrix[rows][:, rows] if len(parts) > 1 else matrix
        with serial_blas():
            values, vectors = (graded_eigh if is_graded else _eigh)(part)
        if is_semidefinite:  # rounding must not move a Laplacian's zeros
            sizes = abs(part).sum(axis=1) @ np.abs(vectors) ** 2 if is_graded else values[-1]
            values[values < _ZERO * sizes] = 0
        found.append((values, vectors))
    if len(parts) > 1:
        values, vectors = joined(parts, found)
        values, vectors = np.sort(values), vectors[:, np.argsort(values, kind="stable")]
    vectors *= conventional_signs(vectors)
    return values, vectors


def _eigh(matrix: Sparse) -> tuple[Array, Array]:
    return linalg.eigh(matrix.toarray(), driver="evd")


def graded_eigh(matrix: Sparse) -> tuple[Array, Array]:
    """LAPACK's error is relative to the largest eigenvalue, but it finds the space that the small
    ones span far better than that. So the matrix is projected on that space, and solved again.
    """
    order = np.argsort(-abs(matrix).sum(axis=1), kind="stable")  # which keeps small entries small
    matrix = matrix[order][:, order]
    values, vectors = _eigh(matrix)
    small = np.arange(len(values))
    while len(small := small[np.abs(values[small]) < _UNRESOLVED * np.abs(values[small]).max()]):
        block = vectors[:, small]
        values[small], mixing = linalg.eigh(block.conj().T @ (matrix @ block), driver="evd")
        vectors[:, small] = block @ mixing
    ascending = np.argsort(values, kind="stable")
    return values[ascending], vectors[np.ix_(np.argsort(order), ascending)]
