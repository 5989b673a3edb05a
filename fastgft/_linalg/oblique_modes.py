"""The lowest right and left eigenvectors of a sparse real matrix that is not symmetric.

Subspace iteration with the inverse finds the eigenvalues. Unlike Arnoldi's method, it finds every
copy of a repeated one, and a directed Laplacian's zero is repeated once for each closed class.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .._runtime.progress import Progress
from .._runtime.types import AnySparse, Array, Sparse
from .dense_eigen import EQUAL, eigenspaces, orthonormal

# Relative to the matrix's norm. Subspace iteration may stall near the second, and inverse iteration
# at each eigenvalue then reaches the first.
_RESIDUAL, _FOUND = 1e-11, 1e-9
_SHIFT = 1e-4  # of the mean diagonal, to make the matrix invertible
_ROUNDS, _SOLVES_A_ROUND = 30, 4
_WORST_CONDITION = 1e4  # of an eigenvalue; beyond it the left vectors cannot be trusted


class Eigenspace(NamedTuple):
    """``right`` is orthonormal, and ``left``ᴴ · ``right`` is the identity."""

    value: complex
    right: Array
    left: Array


class Eigenspaces(NamedTuple):
    """If they are too few though the iterations ``converged``, the next eigenvalue is defective."""

    spaces: list[Eigenspace]
    converged: bool


def lowest_eigenspaces(
    matrix: Sparse, count: int, null: Array, rng: np.random.Generator, progress: Progress
) -> Eigenspaces:
    """By ascending modulus, until ``count`` modes are listed; a complex one counts twice.

    The known ``null`` vectors, orthonormal columns, lead the eigenspace of zero.
    """
    norm = float(abs(matrix).sum(axis=1).max())
    spaces: list[Eigenspace] = []
    for value, block in _right_eigenspaces(matrix, count, norm, rng, progress):
        if _residual(matrix, value, block) > _FOUND * norm:
            return Eigenspaces(spaces, False)
        width = 2 if value.imag else 1
        space = _polished(matrix, value, block, null, -(-count // width), norm)
        if space is None:
            break
        spaces.append(space)
        progress.advance()
        if (count := count - width * space.right.shape[1]) <= 0:
            break
    return Eigenspaces(spaces, True)


def _residual(matrix: AnySparse, value: complex, block: Array) -> float:
    residuals = np.linalg.norm(matrix @ block - value * block, axis=0)
    return float((residuals / np.linalg.norm(block, axis=0)).max())


def _right_eigenspaces(
    matrix: Sparse, count: int, norm: float, rng: np.random.Generator, progress: Progress
) -> list[tuple[complex, Array]]:
    n, width = matrix.shape[0], 3 * count + 12
    if 4 * width > n:
        values, vectors = linalg.eig(matrix.toarray())
        return eigenspaces(values, vectors, norm)
    shift = _SHIFT * np.abs(matrix.diagonal()).mean() * sparse.eye_array(n)
    factors = splu((matrix + shift).tocsc())
    block: Array = rng.standard_normal((n, width))
    for _ in range(_ROUNDS):
        for _ in range(_SOLVES_A_ROUND):
            block = linalg.qr(factors.solve(block), mode="economic")[0]
            progress.advance()
        image = matrix @ block
        values, mixing = linalg.eig(block.T @ image)
        lowest = np.argsort(np.abs(values))[:count]
        residual = image @ mixing[:, lowest] - block @ mixing[:, lowest] * values[lowest]
        if np.linalg.norm(residual, axis=0).max() <= 0.1 * _RESIDUAL * norm:
            break
    return [(value, block @ part) for value, part in eigenspaces(values, mixing, norm)]


def _polished(
    matrix: Sparse, value: complex, block: Array, null: Array, most: int, norm: float
) -> Eigenspace | None:
    """Up to ``most`` modes by inverse iteration on both sides; None if they are defective."""
    is_zero = abs(value) <= EQUAL * norm
    value = 0j if is_zero else value
    shift = np.full(len(block), (value if value.imag else value.real) - 1e-12 * norm)
    factors = splu((matrix - sparse.diags_array(shift)).tocsc())
    if _residual(matrix, value, block := orthonormal(block)) > 0.01 * _RESIDUAL * norm:
        block = factors.solve(block)
    if not np.isfinite(block).all():  # as on a one-way path, which is as defective as can be
        return None
    left = right = orthonormal(block, null if is_zero else None)[:, :most]
    for _ in range(2):
        left = factors.solve(left, "H")  # type: ignore[call-overload]
        if not np.isfinite(left).all():
            return None
        left = linalg.qr(left, mode="economic")[0]
    overlap = right.conj().T @ left
    if linalg.svdvals(overlap)[-1] < 1 / _WORST_CONDITION:
        return None
    left = left @ np.linalg.inv(overlap)
    value = value if is_zero else complex(np.vdot(left, matrix @ right) / right.shape[1])
    worst = max(_residual(matrix, value, right), _residual(matrix.T, value.conjugate(), left))
    return Eigenspace(value, right, left) if worst <= _RESIDUAL * norm else None
