"""Telling whether a Hermitian matrix is semidefinite, where its lowest eigenvalues crowd near zero.

Lanczos iterations cannot settle that, but a factorisation can: its pivots have the signs of the
eigenvalues.
"""

import numpy as np
from scipy import sparse

from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse
from .null_space import components_of, unit_on_each
from .shift_invert import factored

_ROUNDINGS = 1e-12, 1e-7  # of the matrix's norm: that of float64, and of entries made in float32


def null_if_semidefinite(matrix: Sparse) -> Array | None:
    """None if an eigenvalue is negative. Else a null vector on each component, or zeros if none."""
    n, norm = matrix.shape[0], float(abs(matrix).sum(axis=1).max())
    diagonal = matrix.diagonal().real
    if (diagonal < 0).any():
        return None
    edges = matrix - sparse.diags_array(diagonal)
    is_laplacian = matrix.dtype.kind == "f" and (edges.data <= 0).all()
    if is_laplacian and (np.abs(matrix @ np.ones(n)) <= _ROUNDINGS[0] * diagonal).all():
        return np.ones(n)  # and it may be far too dear to factor

    for rounding in _ROUNDINGS:
        try:
            factors = factored(matrix + rounding * norm * sparse.eye_array(n), Progress())
        except RuntimeError:  # a pivot is zero
            continue
        if (factors.U.diagonal().real > 0).all() and (factors.perm_r == factors.perm_c).all():
            break
    else:
        return None
    component = components_of(matrix)
    null = np.random.default_rng(0).uniform(0.5, 1.5, n).astype(matrix.dtype)
    for _ in range(12):
        null = unit_on_each(component, factors.solve(null))
    residuals = np.sqrt(np.bincount(component, np.abs(matrix @ null) ** 2))
    return null * (residuals <= rounding * norm)[component]
