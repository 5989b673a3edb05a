"""The lowest eigenpairs of a Laplacian that can be factored with little fill, such as a mesh's."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from .._runtime.progress import Progress, interruptibly
from .._runtime.types import AnySparse, Array
from .operator import Operator

# These make the matrix invertible. A sliver in a mesh can make its norm a billion typical entries.
_SHIFT = 1e-9  # of a typical diagonal entry
_LEAST_SHIFT = 1e-14  # of the norm
_ROUGH, _RESTARTS = 1e-3, 60
_WIDEST = 40  # the square of the bandwidth, over n; a surface stays below this and a solid does not


def is_narrow(operator: Operator) -> bool:
    """The bandwidth bounds the size of the graph's separators, on which the fill depends."""
    n, width = operator.matrix.shape[0], operator.rows.bandwidth / (1 + operator.is_complex)
    return width**2 <= _WIDEST * n


def factors_cheaply(operator: Operator) -> bool:
    return operator.centre == operator.radius > 0 and is_narrow(operator)


def factored(matrix: AnySparse, progress: Progress) -> Any:
    """LU factors without pivoting."""
    factor = partial(splu, matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return interruptibly(factor, progress)


def nearly_singular_factors(operator: Operator, progress: Progress) -> Any:
    """Their inverse sets apart all eigenvalues that are not zero to rounding."""
    identity = sparse.eye_array(operator.matrix.shape[0])
    return factored(operator.matrix + _LEAST_SHIFT * 2 * operator.radius * identity, progress)


def by_shift_invert(
    operator: Operator,
    count: int,
    deflate: Callable[[Array], Array],
    rng: np.random.Generator,
    progress: Progress,
) -> Array | None:
    """The ``count`` lowest eigenvectors in the range of ``deflate``, or None if ARPACK fails."""
    n, typical = operator.matrix.shape[0], np.median(operator.matrix.diagonal().real)
    shift = max(_SHIFT * typical, _LEAST_SHIFT * 2 * operator.radius)
    factors = factored(operator.matrix + shift * sparse.eye_array(n), progress)
    found = np.zeros((n, 0))

    def outside(x: Array) -> Array:
        x = deflate(x)
        return x - found @ (found.conj().T @ x)

    def solve(x: Array) -> Array:
        progress.advance()
        return outside(factors.solve(outside(x)))

    inverse = LinearOperator((n, n), solve, dtype=operator.matrix.dtype)

    def largest(wanted: int, tol: float) -> tuple[Array, Array]:
        start, room = outside(rng.standard_normal(n)), min(n, wanted + max(20, wanted // 2))
        new_gains, new = eigsh(inverse, wanted, v0=start, ncv=room, tol=tol, maxiter=_RESTARTS)
        # ARPACK does not know that a complex matrix is Hermitian.
        return new_gains, linalg.qr(new, mode="economic")[0] if operator.is_complex else new

    try:
        gains, found = largest(count, 1e-12)
        # Lanczos can miss a copy of a repeated eigenvalue, so what is left is searched until it
        # holds nothing lower than what was found. A rough search mostly settles that.
        while largest(1, _ROUGH)[0][0] * (1 + _ROUGH) > gains.min():
            (gain,), new = largest(1, 1e-12)
            if gain <= gains.min() * (1 + 1e-9):
                break
            worst = np.argmin(gains)
            gains[worst], found[:, worst] = gain, new[:, 0]
    except ArpackError:
        return None
    return found
