"""`fit_cholesky` and `fit_schur`."""

from typing import Any, Literal

import numpy as np

from .._chains.basis import Basis
from .._fitting.forms.cholesky import Congruence
from .._fitting.forms.schur import fit_chain_and_core
from .._fitting.growth import Schedule, grow
from .._fitting.quality import relative_error
from .._fitting.settings import DEFAULT_ALPHA, checked_budget, checked_progress
from .._inputs import checks
from .._inputs.matrices import square_matrix
from .._linalg.arrays import is_symmetric, normalised
from .._linalg.krylov.lanczos import extreme_eigenvalues, tridiagonals
from .._runtime.blas import serial_blas
from .._runtime.plain import compiled_only
from .._runtime.progress import Progress, reporting
from .._runtime.types import Sparse
from .forms import FastCholesky, FastSchur


def fit_cholesky(
    S: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> FastCholesky:
    """Fit S ≈ T̄T̄ᵀ to a symmetric positive semidefinite matrix.

    T̄ is a product of shears, which add a multiple of one entry to another, and n scalings. The
    result is positive semidefinite too, but says nothing about the eigenvectors of S.

    Parameters
    ----------
    S : array or sparse matrix, (n, n)
        The matrix.
    alpha, n_transforms, progress
        As for `fit`. The budget counts the shears.

    Returns
    -------
    FastCholesky
        The factorisation, for fast products, solves and samples.

    Raises
    ------
    ValueError
        If S is not symmetric, or is found to have a negative eigenvalue.

    References
    ----------
    Cristian Rusu and Lorenzo Rosasco, *Constructing fast approximate eigenspaces with application
    to the fast graph Fourier transforms*.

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
    with compiled_only(), serial_blas(), reporting(show) as bar:
        low, high = extreme_eigenvalues(
            tridiagonals(small.dot, small.shape[0]), 1e-9, 300, both=True
        )
        if low < -1e-6 * abs(high):
            raise ValueError(
                f"the matrix is not positive semidefinite: it has an eigenvalue of "
                f"{low * scale:.3g} or less. Use fit_matrix"
            )
        fitter = Congruence(small, bar)
        bar.phase("shears", budget)
        grow(fitter, Schedule(16, 20), budget, 0.0)
        fit = fitter.best()
        result = FastCholesky(Basis(fit.chain), fit.spectrum.real * scale)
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
    """Fit M ≈ Ū J Ūᵀ to any real square matrix: rotations Ū around a sparse triangular core J.

    Parameters
    ----------
    M : array or sparse matrix, (n, n)
        The matrix.
    alpha, n_transforms, progress
        As for `fit`. The budget counts the rotations.
    n_entries : int, optional
        The most entries that J may have above its diagonal; by default as many as the budget.

    Returns
    -------
    FastSchur
        The factorisation, for fast products and solves.

    Raises
    ------
    ValueError, TypeError
        For a malformed matrix or a bad option.
    TooLargeError
        If the request cannot fit in memory.

    References
    ----------
    Cristian Rusu and Lorenzo Rosasco, *Constructing fast approximate eigenspaces with application
    to the fast graph Fourier transforms*.

    Examples
    --------
    >>> L = fastgft.laplacian(fastgft.graphs.sensor(32, directed=True))
    >>> K = fastgft.fit_schur(L)
    >>> K.error < 0.2, np.tril(K.core.toarray(), -1).any()
    (True, np.False_)
    """
    matrix = square_matrix(M, "matrix")
    budget, show = checked_budget(matrix.shape[0], alpha, n_transforms), checked_progress(progress)
    entries = budget if n_entries is None else checks.whole_number(n_entries, "n_entries")
    small, scale = normalised(matrix)
    with compiled_only(), serial_blas(), reporting(show) as bar:
        basis, core = fit_chain_and_core(small, budget, entries, bar)
        result = FastSchur(basis, core * scale)
        _measure(result, matrix, bar)
    return result


def _measure(result: FastCholesky | FastSchur, matrix: Sparse, progress: Progress) -> None:
    rng = np.random.default_rng(0)
    result._error = relative_error(matrix, result.__matmul__, result.flops, rng, progress)
