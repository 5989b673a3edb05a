"""The matrix that a finished level hands on to the next."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._runtime.types import Array, Sparse
from ..rotations.sparse_jacobi import Triangle

_DAMPING = 1e-3  # of the null vector's mean square
_TOLERANCE, _ITERATIONS = 1e-4, 30  # of the conjugate gradients that restore the null vector


def coarse_matrix(triangle: Triangle, null: Array | None) -> Sparse:
    """Both halves in double precision, with this null vector."""
    diagonal, i, j, value = triangle
    value = value.astype(np.result_type(value, float))
    half = sparse.csr_array((value, (i.view(np.int32), j.view(np.int32))), (len(diagonal),) * 2)
    half = half + sparse.diags_array(diagonal / 2)
    return _with_null_vector(sparse.csr_array(half + half.T.conj(copy=False)), null)


def thinned(matrix: Sparse, null: Array | None, smallest: float) -> Sparse:
    """Without the entries below ``smallest`` times the geometric mean of their diagonal entries."""
    root, matrix = np.sqrt(np.abs(matrix.diagonal())), matrix.copy()
    matrix.data[np.abs(matrix.data) < smallest * _by_row(matrix, root) * root[matrix.indices]] = 0
    matrix.eliminate_zeros()
    return _with_null_vector(matrix, null)


def _by_row(matrix: Sparse, values: Array) -> Array:
    return np.repeat(values, np.diff(matrix.indptr))


def _with_null_vector(matrix: Sparse, z: Array | None) -> Sparse:
    """``matrix``, overwritten with the least relative change that makes ``z`` a null vector again.

    Without this, what was dropped would add to every low eigenvalue and soon swamp it. The change
    is |Sᵢⱼ|·(yᵢz̄ⱼ + zᵢȳⱼ) for some y, damped where z is so small that it could wipe out a row.
    """
    if z is None:
        return matrix
    size = abs(matrix)
    squares = np.abs(z) ** 2
    reach = size @ squares + _DAMPING * np.mean(squares) * size.diagonal() + 1e-300
    right = -(matrix @ z).view(float)  # the system is linear over the real numbers only

    def change(y: Array) -> Array:
        y = y.view(z.dtype)
        return (reach * y + z * (size @ (z * y.conj()))).view(float)

    system = LinearOperator((len(right),) * 2, change, dtype=float)
    jacobi = sparse.diags_array(np.repeat(1 / reach, len(right) // len(z)))
    y = cg(system, right, rtol=_TOLERANCE, maxiter=_ITERATIONS, M=jacobi)[0].view(z.dtype)
    for own, other in ((y, z), (z, y)):
        matrix.data += size.data * _by_row(matrix, own) * other.conj()[matrix.indices]
    return matrix
