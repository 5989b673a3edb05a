"""`fit_cholesky` and `fit_schur`."""

from typing import Any, Literal

import numpy as np

from ... import _checks
from ..._chains.basis import Basis
from ..._fast_matrices import FastCholesky, FastSchur
from ..._lanczos import extreme_eigenvalues
from ..._matrices import is_symmetric, square_matrix
from ..._progress import Progress, reporting
from ..._threads import serial_blas
from ..._types import Sparse
from ..growth import Schedule, grow
from ..options import DEFAULT_ALPHA, checked_budget, checked_progress
from ..problem import normalised
from ..quality import relative_error
from .cholesky import Congruence
from .schur import fit_chain_and_core


def fit_cholesky(
    S: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> FastCholesky:
    """Fit S ≈ T̄T̄ᵀ to a symmetric positive semidefinite matrix.

    The budget, as in `fit`, counts the shears; T̄ also has n scalings. The result is positive
    semidefinite too, but says nothing about the eigenvectors of S.

    Raises
    ------
    ValueError
        If S is not symmetric, or is found to have a negative eigenvalue.

    Examples
    --------
    >>> K = fastgft.fit_cholesky([[4, 2], [2, 3]])
    >>> (K @ [1, 0]).round(4), K.solve([6, 5]).round(4)
    (array([4., 2.]), array([1., 1.]))
    """
    matrix = square_matrix(S, "matrix")
    budget, show = checked_budget(matrix.shape[0], alpha, n_transforms), checked_progress(progress)
    if not is_symmetric(matrix):
        raise ValueError("fit_cholesky needs a symmetric matrix; for others use fit_schur")
    small, scale = normalised(matrix)
    with serial_blas(), reporting(show) as bar:
        low, high = extreme_eigenvalues(small.dot, small.shape[0], 1e-9, 300, both=True)
        if low < -1e-6 * abs(high):
            raise ValueError(
                f"the matrix is not positive semidefinite: it has an eigenvalue of "
                f"{low * scale:.3g} or less. Use fit_matrix"
            )
        fitter = Congruence(small, bar)
        bar.phase("shears", budget)
        grow(fitter, Schedule(16, 20), budget, 0.0)
        chain, spectrum, _ = fitter.best()
        result = FastCholesky(Basis(chain), spectrum.real * scale)
        _measure(result, matrix, bar)
    return result


def fit_schur(
    M: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    n_entries: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> FastSchur:
    """Fit M ≈ Ū J Ūᵀ to any real square matrix: rotations around a sparse triangular core.

    The budget, as in `fit`, counts the rotations. J has up to ``n_entries`` entries above its
    diagonal; by default as many as the budget.

    Examples
    --------
    >>> L = fastgft.laplacian(fastgft.graphs.sensor(32, directed=True))
    >>> K = fastgft.fit_schur(L)
    >>> K.error < 0.2, np.tril(K.core.toarray(), -1).any()
    (True, np.False_)
    """
    matrix = square_matrix(M, "matrix")
    budget, show = checked_budget(matrix.shape[0], alpha, n_transforms), checked_progress(progress)
    entries = budget if n_entries is None else _checks.whole_number(n_entries, "n_entries")
    small, scale = normalised(matrix)
    with serial_blas(), reporting(show) as bar:
        basis, core = fit_chain_and_core(small, budget, entries, bar)
        result = FastSchur(basis, core * scale)
        _measure(result, matrix, bar)
    return result


def _measure(result: FastCholesky | FastSchur, matrix: Sparse, progress: Progress) -> None:
    rng = np.random.default_rng(0)
    result._error = relative_error(matrix, result.__matmul__, result.flops, rng, progress)
