"""The lowest eigenpairs of a Laplacian that can be factored with little fill, such as a mesh's."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse
from .operator import Operator

_SHIFT = 1e-9  # of the matrix's norm, to make it invertible
_WIDEST = 40  # the square of the bandwidth, over n; a surface stays below this and a solid does not


def factors_cheaply(operator: Operator) -> bool:
    """The bandwidth bounds the size of the graph's separators, on which the fill depends."""
    n = operator.matrix.shape[0]
    return operator.centre == operator.radius and operator.bandwidth**2 <= _WIDEST * n


def _factored(matrix: Sparse, progress: Progress) -> Any:
    """On a thread of its own, because SuperLU cannot be interrupted."""
    result: Future[Any] = Future()

    def factor() -> None:
        try:
            result.set_result(
                splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            )
        except Exception as error:
            result.set_exception(error)

    thread = threading.Thread(target=factor, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
        progress.advance()
    return result.result()


def by_shift_invert(
    operator: Operator,
    count: int,
    deflate: Callable[[Array], Array],
    rng: np.random.Generator,
    progress: Progress,
) -> Array | None:
    """The ``count`` lowest eigenvectors in the range of ``deflate``, or None if ARPACK fails."""
    n, shift = operator.matrix.shape[0], _SHIFT * 2 * operator.radius
    factors = _factored(operator.matrix + shift * sparse.eye_array(n), progress)
    found, gains = np.zeros((n, 0)), np.zeros(0)

    def outside(x: Array) -> Array:
        x = deflate(x)
        return x - found @ (found.conj().T @ x)

    def solve(x: Array) -> Array:
        progress.advance()
        return outside(factors.solve(outside(x)))

    inverse = LinearOperator((n, n), solve, dtype=operator.matrix.dtype)
    # Lanczos can miss a copy of a repeated eigenvalue, so what is left is searched until it holds
    # nothing lower than what was found.
    for wanted in (count, *[1] * count):
        try:
            new_gains, new = eigsh(
                inverse, wanted, v0=outside(rng.standard_normal(n)), tol=1e-12, maxiter=40
            )
        except ArpackError:
            return None
        if len(gains) and new_gains[0] <= gains[-1] * (1 + 1e-9):
            break
        if operator.is_complex:  # ARPACK does not know that the matrix is Hermitian
            new = linalg.qr(new, mode="economic")[0]
        best = np.argsort(-np.r_[gains, new_gains], kind="stable")[:count]
        found, gains = np.hstack([found, new])[:, best], np.r_[gains, new_gains][best]
    return found
