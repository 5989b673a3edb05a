"""Sizes of sparse matrices, and of columns."""

import numpy as np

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
