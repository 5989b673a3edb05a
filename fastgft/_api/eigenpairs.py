"""The true lowest modes of a fitted matrix, beyond those that the fit made exact."""

import numpy as np
from scipy import linalg, sparse

from .._linalg.eigensolver import lowest_eigenpairs
from .._linalg.null_space import null_projection
from .._linalg.operator import Operator
from .._runtime import memory
from .._runtime.progress import reporting
from .._runtime.types import Array
from .._storage.contents import TransformData
from ..graphs._magnetic import magnetic_null
from .products import transformed

_MOST_PRODUCTS = 200_000
_DENSE_GENERAL = 2000  # vertices


def lowest_modes(data: TransformData, null: Array | None, k: int) -> tuple[Array, Array]:
    """`FastGFT.modes`; ``null`` is as in `Subject`."""
    fitted, operator, n = data.fitted, data.operator, data.vertices.n
    if k > n:
        raise ValueError(f"k must be at most the number of vertices, {n}, not {k}")
    memory.require(100 * n * k, f"finding {k:,} modes of {n:,} vertices", "ask for fewer")
    known = np.array_equal(fitted.exact[:k], np.arange(k))
    if known and (fitted.basis.kind.orthonormal or not operator.real):
        values, vectors = fitted.eigenvalues[:k], transformed(np.eye(n, k), 0, data, True, False)
        if not values.imag.any():
            values, vectors = values.real, vectors if operator.is_complex else vectors.real
        return values.copy(), vectors if operator.real else vectors / np.linalg.norm(
            vectors, axis=0
        )
    if not operator.real:
        return _general(operator, k)
    if data.report.laplacian == "magnetic":
        null = magnetic_null(operator.matrix)
    values, vectors = _hermitian(operator.symmetrised(), null, k)
    scale = fitted.basis.vertex_scale
    return values, vectors / scale[:, None] if len(scale) else vectors


def _hermitian(operator: Operator, null: Array | None, k: int) -> tuple[Array, Array]:
    n = operator.matrix.shape[0]
    spread = sparse.csr_array((n, 0)) if null is None else null_projection(operator.matrix, null)
    gather, known = spread.T.conj(), spread[:, :k].toarray()
    if known.shape[1] == k:
        return np.zeros(k), known
    count, rng = k - known.shape[1], np.random.default_rng(0)
    with reporting("auto") as progress:
        progress.phase("modes", 1)
        values, vectors = lowest_eigenpairs(
            operator,
            count,
            lambda x: x - spread @ (gather @ x),
            _MOST_PRODUCTS,
            False,
            rng,
            progress,
        )
    if len(values) < count:
        raise np.linalg.LinAlgError(
            f"the eigensolver converged for only {k - count + len(values)} of the {k} modes, "
            "because the low eigenvalues are too crowded; the normalized Laplacian may spread them"
        )
    return np.r_[np.zeros(k - count), values], np.hstack([known, vectors])


def _general(operator: Operator, k: int) -> tuple[Array, Array]:
    """Densely, since an iterative solver can silently miss copies of a repeated eigenvalue."""
    if operator.matrix.shape[0] > _DENSE_GENERAL:
        raise ValueError(
            f"beyond {_DENSE_GENERAL:,} vertices, the modes of a matrix that is not symmetric "
            "cannot be found reliably; fit with laplacian='magnetic' or 'chung'"
        )
    values, vectors = linalg.eig(operator.matrix.toarray())
    lowest = np.lexsort((-values.imag, np.abs(values)))[:k]
    values, vectors = values[lowest], vectors[:, lowest]
    return (values, vectors) if values.imag.any() else (values.real, vectors.real)
