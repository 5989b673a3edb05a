"""The lowest eigenvectors by ARPACK, from a function of the matrix that makes them the largest."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from .._runtime.progress import Progress
from .._runtime.types import Array
from .operator import Operator

_FINE, _ROUGH = 1e-13, 1e-3  # relative tolerances on a gain
_TIED = 1e-9  # gains that differ by less belong to one eigenvalue
_RESTARTS, _SPARE_VECTORS = 60, 20
# Where few eigenvalues are distinct, ARPACK draws new starts. Older SciPy cannot seed those.
_TAKES_A_SEED = "rng" in signature(eigsh).parameters


class _OutOfCalls(Exception):
    """The function was applied as often as was allowed."""


def most_amplified(
    amplify: Callable[[Array], Array],
    operator: Operator,
    count: int,
    deflate: Callable[[Array], Array],
    rng: np.random.Generator,
    progress: Progress,
    most_calls: float = np.inf,
    least_gain: float = 0.0,
) -> Array | None:
    """The ``count`` eigenvectors with the largest gains in the range of ``deflate``, or None.

    A gain up to the ``least_gain`` says nothing of its eigenvalue, so to find one is to fail.
    """
    n = operator.matrix.shape[0]
    found, calls = np.zeros((n, 0)), 0

    def outside(x: Array) -> Array:
        x = deflate(x)
        return x - found @ (found.conj().T @ x)

    def apply(x: Array) -> Array:
        nonlocal calls
        if (calls := calls + 1) > most_calls:
            raise _OutOfCalls
        progress.advance()
        return outside(amplify(outside(x)))

    function = LinearOperator((n, n), apply, dtype=operator.matrix.dtype)

    def largest(wanted: int, tol: float) -> tuple[Array, Array]:
        start = outside(rng.standard_normal(n))
        room = min(n, wanted + max(_SPARE_VECTORS, wanted // 2))
        options: dict[str, Any] = {"v0": start, "ncv": room, "tol": tol, "maxiter": _RESTARTS}
        if _TAKES_A_SEED:
            options["rng"] = np.random.default_rng(0)
        new_gains, new = eigsh(function, wanted, which="LA", **options)
        # ARPACK does not know that a complex matrix is Hermitian.
        return new_gains, linalg.qr(new, mode="economic")[0] if operator.is_complex else new

    try:
        gains, found = largest(count, _FINE)
        if gains.min() <= least_gain:
            return None
        # Lanczos can miss a copy of a repeated eigenvalue, so what is left is searched until it
        # holds nothing lower than what was found. A rough search mostly settles that.
        while largest(1, _ROUGH)[0][0] * (1 + _ROUGH) > gains.min():
            (gain,), new = largest(1, _FINE)
            if gain <= gains.min() * (1 + _TIED):
                break
            worst = np.argmin(gains)
            gains[worst], found[:, worst] = gain, new[:, 0]
    except (ArpackError, _OutOfCalls):
        return None
    return found
