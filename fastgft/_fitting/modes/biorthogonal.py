"""The lowest right and left eigenvectors of a matrix that is not symmetric, as dual bases.

The eigensolver gives the eigenvalues. Inverse iteration at each of them then gives both sides to
rounding, or shows that it is defective.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..._linalg.eigenspaces import eigenspaces, orthonormal
from ..._linalg.operator import Operator
from ..._linalg.tolerances import EQUAL_WITHOUT_SYMMETRY, MAGNIFIED_ROUNDING
from ..._matrix.enclosure import disc_of
from ..._matrix.modes.general import lowest_general
from ..._runtime.progress import Progress
from ..._runtime.types import AnySparse, Array, Sparse
from ..problem import Problem

_SPARE = 4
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
    problem: Problem, count: int, null: Array, progress: Progress
) -> Eigenspaces:
    """By ascending modulus, until ``count`` modes are listed; a complex one counts twice.

    The known ``null`` vectors, orthonormal columns, lead the eigenspace of zero.
    """
    matrix, spaces = problem.target, list[Eigenspace]()
    norm = float(abs(matrix).sum(axis=1).max())
    # Some more complete the last eigenspace, without which its left vectors would be wrong.
    wanted = min(problem.n, max(count, null.shape[1], len(problem.matrix.zeros)) + _SPARE)
    try:
        values, vectors, _ = lowest_general(
            Operator.on_disc(matrix, *disc_of(matrix)), wanted, problem.matrix.zeros, progress
        )
    except np.linalg.LinAlgError:
        return Eigenspaces(spaces, False)
    for value, block in eigenspaces(values, vectors, norm):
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


def _polished(
    matrix: Sparse, value: complex, block: Array, null: Array, most: int, norm: float
) -> Eigenspace | None:
    """Up to ``most`` modes by inverse iteration on both sides; None if they are defective."""
    is_zero = abs(value) <= EQUAL_WITHOUT_SYMMETRY * norm
    value = 0j if is_zero else value
    shift = np.full(len(block), (value if value.imag else value.real) - 1e-12 * norm)
    factors = splu((matrix - sparse.diags_array(shift)).tocsc())
    if _residual(matrix, value, block := orthonormal(block)) > 0.01 * MAGNIFIED_ROUNDING * norm:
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
    return Eigenspace(value, right, left) if worst <= MAGNIFIED_ROUNDING * norm else None
