"""Small facts about arrays and sparse matrices: norms, symmetry and inverse permutations."""

from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.types import Array, Sparse


def column_dots(x: Array, y: Array) -> Array:
    """The real part of each column's inner product."""
    return np.einsum("ij,ij->j", x.conj() if x.dtype.kind == "c" else x, y).real


def energy(matrix: Sparse) -> float:
    """The squared Frobenius norm."""
    return float(np.vdot(matrix.data, matrix.data).real)


def off_diagonal_energy(matrix: Sparse) -> float:
    entries = matrix.tocoo()
    return float(np.sum(np.abs(entries.data[entries.row != entries.col]) ** 2))


def normalised(matrix: Sparse, scale: float | None = None) -> tuple[Sparse, float]:
    """The matrix over a scale, by default its largest entry, and that scale."""
    scale = scale or float(np.abs(matrix.data).max(initial=0)) or 1.0
    result = matrix.copy()
    result.data /= scale
    return result, scale


def is_symmetric(matrix: Sparse) -> bool:
    """Hermitian, if it is complex."""
    matrix = matrix.tocsr()
    turned: Any = matrix.tocsc().conj(copy=False)  # whose arrays are the transpose's, read as rows
    return have_same_arrays(matrix, turned) or not (matrix != turned.T).nnz


def have_same_arrays(first: Sparse, second: Sparse) -> bool:
    """Much quicker than comparing two CSR matrices, which may be equal even if this is false."""
    names = "indptr", "indices", "data"
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def inverse_permutation(permutation: Array) -> Array:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


def csr_rows(arrays: tuple[Array, ...], first: int, stop: int, width: int) -> Sparse:
    """Some rows of a matrix that is held as a kernel takes it: starts, columns and values."""
    start, column, value = arrays[:3]
    entries = slice(start[first], start[stop])
    own = value[entries], column[entries], start[first : stop + 1] - start[first]
    return sparse.csr_array(own, (stop - first, width))
