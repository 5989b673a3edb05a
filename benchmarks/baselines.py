"""The methods that the paper compares with, each a greedy choice of G-transforms.

All keep a score for every pair of coordinates, of which a step changes two rows and two columns.
"""

from typing import Any

import numba
import numpy as np
from scipy.optimize import linear_sum_assignment

_JACOBI, _MULTIRESOLUTION, _PROCRUSTES, _L1 = range(4)
_L1_ANGLES = np.linspace(-np.pi / 4, np.pi / 4, 17)[1:]  # the ℓ₁ norm has period π/2


def truncated_jacobi(matrix: Any, count: int) -> Any:
    """Rotate away the largest off-diagonal entry (Le Magoarou, Gribonval and Tremblay)."""
    return _greedy(matrix.copy(), count, _JACOBI).T


def multiresolution(matrix: Any, count: int) -> Any:
    """As Jacobi, but each rotation retires the one of its coordinates with less energy left.

    That is the manner of Kondor, Teneva and Garg. It allows only n − 1 rotations, so for a larger
    budget all coordinates come back whenever no pair is left.
    """
    return _greedy(matrix.copy(), count, _MULTIRESOLUTION).T


def fit_known_basis(vectors: Any, weights: Any, count: int) -> Any:
    """Lower ‖(U − Ū) diag(weights)‖_F by the best G-transform each time (Rusu and Rosasco)."""
    target = vectors * weights
    # The order and signs of eigenvectors are free, so start from those nearest the identity.
    target = target[:, linear_sum_assignment(np.abs(target), maximize=True)[1]]
    return _greedy(np.ascontiguousarray(target * np.sign(target.diagonal())), count, _PROCRUSTES).T


def l1_descent(vectors: Any, count: int) -> Any:
    """Lower the entrywise ℓ₁ norm of ŪᵀU by Givens rotations (Frerix and Bruna); O(n²) a step."""
    return _greedy(np.array(vectors, order="C"), count, _L1).T


def error_of_basis(matrix: Any, basis: Any) -> float:
    """The error of an orthonormal basis with its best eigenvalues."""
    working = basis.T @ matrix @ basis
    np.fill_diagonal(working, 0)
    return float(np.linalg.norm(working) / np.linalg.norm(matrix))


def low_rank_error(matrix: Any, rank: int) -> float:
    values = np.linalg.svd(matrix, compute_uv=False)
    return float(np.linalg.norm(values[rank:]) / np.linalg.norm(values))


@numba.njit(cache=True, fastmath=True)
def _l1_step(x: Any, y: Any) -> tuple[float, float]:
    """The best angle of a grid, and what it gains."""
    best, best_angle, now = np.inf, 0.0, 0.0
    for angle in _L1_ANGLES:
        c, s, norm = np.cos(angle), np.sin(angle), 0.0
        for k in range(len(x)):
            norm += abs(c * x[k] + s * y[k]) + abs(c * y[k] - s * x[k])
        now = norm if angle == 0 else now
        if norm < best:
            best, best_angle = norm, angle
    return best_angle, now - best


@numba.njit(cache=True)
def _score(z: Any, i: int, j: int, mode: int) -> float:
    if mode == _L1:
        return _l1_step(z[i], z[j])[1]
    if mode == _PROCRUSTES:  # the block's nuclear norm, less its trace
        a, b, c, d = z[i, i], z[i, j], z[j, i], z[j, j]
        return np.sqrt(max((a + d) ** 2 + (b - c) ** 2, (a - d) ** 2 + (b + c) ** 2)) - a - d
    return abs(z[i, j])


@numba.njit(cache=True)
def _step(z: Any, i: int, j: int, mode: int) -> tuple[float, float]:
    """The angle, and −1 for a reflection."""
    a, b, c, d = z[i, i], z[i, j], z[j, i], z[j, j]
    if mode == _L1:
        return _l1_step(z[i], z[j])[0], 1.0
    if mode != _PROCRUSTES:
        return 0.5 * np.arctan(2 * b / (a - d)) if a != d else np.pi / 4, 1.0
    if np.hypot(a + d, c - b) >= np.hypot(a - d, c + b):
        return np.arctan2(c - b, a + d), 1.0
    return np.arctan2(c + b, a - d), -1.0


@numba.njit(cache=True)
def _turn_rows(z: Any, i: int, j: int, c: float, s: float, flip: float) -> None:
    for k in range(len(z)):
        z[i, k], z[j, k] = c * z[i, k] + s * z[j, k], flip * (c * z[j, k] - s * z[i, k])


@numba.njit(cache=True)
def _rescore(z: Any, scores: Any, bound: Any, active: Any, r: int, mode: int) -> None:
    for k in range(len(z)):
        scores[r, k] = scores[k, r] = (
            _score(z, r, k, mode) if active[r] and active[k] and k != r else 0
        )
    bound[r] = scores[r].max()


@numba.njit(cache=True)
def _greedy(z: Any, count: int, mode: int) -> Any:
    """Returns Ūᵀ. ``z`` is turned on both sides if it is a Laplacian, and else on the left."""
    n, done, fresh = len(z), 0, False
    basis, scores, bound, active = np.eye(n), np.zeros((n, n)), np.zeros(n), np.ones(n, np.bool_)
    negligible = 1e-13 * np.abs(z).max()
    while done < count:
        i = np.argmax(bound)
        if bound[i] <= negligible:
            if fresh:
                break
            active[:], fresh = True, True
            for r in range(n):
                _rescore(z, scores, bound, active, r, mode)
            continue
        j = np.argmax(scores[i])
        if scores[i, j] < bound[i]:
            bound[i] = scores[i, j]
            continue
        angle, flip = _step(z, i, j, mode)
        _turn_rows(basis, i, j, np.cos(angle), np.sin(angle), flip)
        _turn_rows(z, i, j, np.cos(angle), np.sin(angle), flip)
        if mode in (_JACOBI, _MULTIRESOLUTION):
            _turn_rows(z.T, i, j, np.cos(angle), np.sin(angle), flip)
        if mode == _MULTIRESOLUTION:
            left_i = np.sum(z[i] ** 2 * active) - z[i, i] ** 2
            left_j = np.sum(z[j] ** 2 * active) - z[j, j] ** 2
            active[i if left_i <= left_j else j] = False
        _rescore(z, scores, bound, active, i, mode)
        _rescore(z, scores, bound, active, j, mode)
        done, fresh = done + 1, False
    return basis
