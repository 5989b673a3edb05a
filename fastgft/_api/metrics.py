"""Comparing a fitted basis with the true eigenvectors."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from .transform import FastGFT


def eigenspace_error(U: Any, approximation: Any) -> float:
    """‖U − ŪP‖_F, minimised over the signed permutations P of the columns.

    Eigenvectors have no order or sign of their own, so the columns are matched by solving an
    assignment problem, in O(n³). Complex columns may turn by any phase. Where eigenvalues repeat,
    the result still depends on which basis of their eigenspace ``U`` holds.

    Parameters
    ----------
    U : array, (n, n)
        The true eigenvectors, one a column.
    approximation : FastGFT or array, (n, n)
        The basis to grade.

    Returns
    -------
    float
        Not normalised: for orthonormal bases it lies between 0 and √(2n).

    Raises
    ------
    ValueError
        If the two differ in shape, or are not finite.

    Examples
    --------
    >>> fastgft.eigenspace_error(np.eye(2), [[0, -1], [1, 0]])
    0.0
    """
    true = np.asarray(U)
    fitted = (
        approximation.basis() if isinstance(approximation, FastGFT) else np.asarray(approximation)
    )
    if true.ndim != 2 or true.shape != fitted.shape:
        raise ValueError(
            f"the bases must be matrices of one shape, not {true.shape} and {fitted.shape}"
        )
    if not (np.isfinite(true).all() and np.isfinite(fitted).all()):
        raise ValueError("the bases hold NaN or infinite values")
    overlap = true.conj().T @ (1.0 * fitted)
    rows, columns = linear_sum_assignment(np.abs(overlap), maximize=True)
    matched = overlap[rows, columns]
    phase = np.where(matched == 0, 1, np.sign(matched).conj())
    return float(np.linalg.norm(true - fitted[:, columns] * phase))
