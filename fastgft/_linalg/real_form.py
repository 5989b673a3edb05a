"""Complex vectors and matrices in real coordinates, so that real kernels can work on them.

Entry k of a complex vector becomes entries 2k (its real part) and 2k + 1. A Hermitian matrix then
becomes a symmetric one that has each eigenvalue twice, and a unitary matrix an orthonormal one.
"""

import numpy as np
from scipy import sparse

from .._runtime.types import AnySparse, Array, Sparse

_TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


def real_rows(x: Array) -> Array:
    """From (n, ...) to (2n, ...), in the same precision."""
    return np.stack([x.real, x.imag], axis=1).reshape(2 * len(x), *x.shape[1:])


def complex_rows(x: Array) -> Array:
    """The inverse of `real_rows`. It is linear over the complex numbers too."""
    if x.dtype.kind == "c":
        return x[::2] + 1j * x[1::2]
    result = np.empty((len(x) // 2, *x.shape[1:]), np.result_type(x, np.complex64))
    result.real, result.imag = x[::2], x[1::2]
    return result


def real_array(matrix: Array) -> Array:
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, _TIMES_I)


def real_matrix(matrix: AnySparse) -> Sparse:
    parts = sparse.kron(matrix.real, np.eye(2), "csr"), sparse.kron(matrix.imag, _TIMES_I, "csr")
    return sparse.csr_array(parts[0] + parts[1], dtype=float)


def real_indices(indices: Array) -> Array:
    """2k and 2k + 1 for each k."""
    return np.column_stack([2 * indices, 2 * indices + 1]).ravel()


def complex_entries(row: Array, column: Array, value: Array, shape: tuple[int, int]) -> Sparse:
    """A complex matrix from entries whose ``row`` is in real coordinates."""
    return sparse.csr_array((value * np.where(row % 2, 1j, 1), (row // 2, column)), shape)
