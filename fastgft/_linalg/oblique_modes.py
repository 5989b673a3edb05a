"""The lowest right and left eigenvectors of a sparse real matrix that is not symmetric.

Subspace iteration with the inverse finds the eigenvalues. Unlike Arnoldi's method, it finds every
copy of a repeated one, and a directed Laplacian's zero is repeated once for each closed class.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .._runtime.progress import Progress
from .._runtime.types import AnySparse, Array, Sparse
from .dense_eigen import EQUAL, eigenspaces, orthonormal

_RESIDUAL = 1e-11  # relative to the matrix's norm
_SHIFT = 1e-4  # of the mean diagonal, to make the matrix invertible
_ROUNDS, _SOLVES_A_ROUND = 30, 4
_WORST_CONDITION = 1e4  # of an eigenvalue; beyond it the left vectors cannot be trusted


class Eigenspace(NamedTuple):
    """``right`` is orthonormal, and ``left``ᴴ · ``right`` is the identity."""

    value: complex
    right: Array
    left: Array


def lowest_eigenspaces(
    matrix: Sparse, count: int, null: Array, rng: np.random.Generator, progress: Progress
) -> Iterator[Eigenspace]:
    """By ascending modulus, until ``count`` modes are listed; a complex one counts twice.

    They end sooner at an eigenvalue that is defective, or did not converge. The known ``null``
    vectors, orthonormal columns, lead the eigenspace of zero.
    """
    norm = float(abs(matrix).sum(axis=1).max())
    for value, block in _right_eigenspaces(matrix, count, norm, rng, progress):
        is_zero = abs(value) <= EQUAL * norm
        width = 2 if value.imag else 1
        right = orthonormal(block, null if is_zero else None)[:, : -(-count // width)]
        left = _left_vectors(matrix, value, right, norm)
        if left is None or not (
            _has_eigenvalue(matrix, value, right, norm)
            and _has_eigenvalue(matrix.T, value.conjugate(), left, norm)
        ):
            return
        yield Eigenspace(0j if is_zero else value, right, left)
        progress.advance()
        if (count := count - width * right.shape[1]) <= 0:
            return


def _has_eigenvalue(matrix: AnySparse, value: complex, block: Array, norm: float) -> bool:
    residual = np.linalg.norm(matrix @ block - value * block, axis=0)
    return bool((residual <= 100 * _RESIDUAL * norm * np.linalg.norm(block, axis=0)).all())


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


def _left_vectors(matrix: Sparse, value: complex, right: Array, norm: float) -> Array | None:
    """By inverse iteration from the right ones, which also serves for a part of an eigenspace."""
    shift = np.full(len(right), (value if value.imag else value.real) - 1e-12 * norm)
    factors, left = splu((matrix - sparse.diags_array(shift)).tocsc()), right
    for _ in range(2):
        left = factors.solve(left, "H")  # type: ignore[call-overload]
        if not np.isfinite(left).all():  # as on a one-way path, which is as defective as can be
            return None
        left = linalg.qr(left, mode="economic")[0]
    overlap = right.conj().T @ left
    if linalg.svdvals(overlap)[-1] < 1 / _WORST_CONDITION:
        return None
    return left @ np.linalg.inv(overlap)
