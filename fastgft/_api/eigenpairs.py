"""The true lowest modes of a matrix, with or without those that a fit has made exact."""

import numpy as np

from .._matrix.exact.many_modes import find_many_modes
from .._matrix.graph_matrix import GraphMatrix
from .._matrix.modes.general import TRUSTED, is_dense, lowest_general
from .._matrix.modes.lowest import Eigenpairs, bytes_for
from .._runtime import memory
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.progress import reporting
from .._runtime.types import Array
from .._storage.contents import TransformData
from .products import transformed


def check_count(k: int, matrix: GraphMatrix) -> None:
    n = matrix.n
    if k > n:
        raise ValueError(f"k must be at most the number of vertices, {n}, not {k}")
    memory.require(
        bytes_for(n, k, matrix.is_complex),
        f"finding {k:,} modes of {n:,} vertices",
        "ask for fewer",
    )


def lowest_modes(data: TransformData, matrix: GraphMatrix, k: int) -> tuple[Array, Array]:
    """`FastGFT.modes`.

    The fit's exact modes come from its basis, so that they agree with `FastGFT.forward`.
    """
    fitted, n = data.fitted, matrix.n
    check_count(k, matrix)
    count = int(np.sum(fitted.exact[:k] == np.arange(len(fitted.exact[:k]))))
    values, vectors = fitted.eigenvalues[:count], np.zeros((n, 0))
    if count:
        vectors = transformed(np.eye(n, count), data, True, False)
    if not values.imag.any():
        values, vectors = values.real, vectors if matrix.is_complex else vectors.real
    if count == k and not matrix.has_real_spectrum:
        return values.copy(), vectors / np.linalg.norm(vectors, axis=0)
    if count == k and fitted.basis.kind.orthonormal:
        return values.copy(), vectors

    scale = matrix.scale_column
    if fitted.basis.kind.orthonormal:
        values, vectors = hermitian_modes(matrix, k, (values, vectors * scale))
        return values, vectors / scale
    # The exact modes of shears need not be orthogonal, so they give only their signs.
    values, found = (
        hermitian_modes(matrix, k) if matrix.has_real_spectrum else general_modes(matrix, k)
    )
    overlaps = np.sum(found[:, :count].conj() * vectors * scale, axis=0)
    overlaps = overlaps if np.iscomplexobj(found) else overlaps.real
    found[:, :count] *= np.where(overlaps == 0, 1, np.sign(overlaps))
    return values, found / scale


def hermitian_modes(
    matrix: GraphMatrix, k: int, first: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Those of the symmetric form, of which the ``first`` may be known."""
    nulls, known = min(k, matrix.nullity), None
    if first is None or len(first[0]) < nulls:
        null = matrix.null_modes(nulls)
    else:
        null, known = first[1][:, :nulls], Eigenpairs(first[0][nulls:], first[1][:, nulls:])
    with reporting("auto") as progress:
        find_many_modes(matrix, k - nulls, progress)
        values, vectors = matrix.lowest(k - nulls, progress, known=known)
    if nulls + len(values) < k:
        raise np.linalg.LinAlgError(
            f"the eigensolver converged for only {nulls + len(values)} of the {k} modes, "
            "because the low eigenvalues are too crowded; the normalized Laplacian may spread them"
        )
    return np.r_[np.zeros(nulls), values], np.hstack([null, vectors])


def general_modes(matrix: GraphMatrix, k: int) -> tuple[Array, Array]:
    if is_dense(matrix.n, k):
        memory.require(80 * matrix.n**2, f"finding {k:,} modes densely", "ask for fewer")
    zeros = matrix.zeros if matrix.operator.decays else np.zeros(0, int)
    with reporting("auto") as progress:
        progress.phase("modes", 1)
        values, vectors, errors = lowest_general(matrix.operator, k, zeros, progress)
    if len(doubtful := np.flatnonzero(errors > TRUSTED)):
        warn(
            f"{len(doubtful):,} of the {k:,} modes, from number {doubtful[0]:,} on, are too "
            "ill-conditioned to trust: the matrix is defective there or nearly so, and rounding "
            "alone can move such eigenvalues far. laplacian='magnetic' has no such modes",
            AccuracyWarning,
        )
    return values, vectors
