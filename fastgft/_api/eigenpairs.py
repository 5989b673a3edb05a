"""The true modes that users ask for, with or without those that a fit has made exact."""

from typing import Any

import numpy as np
from scipy import sparse

from .._inputs.vertices import Vertices
from .._linalg.eigenspaces import ascending
from .._matrix.exact.many_modes import find_many_modes
from .._matrix.graph_matrix import GraphMatrix
from .._matrix.modes.general import TRUSTED, is_dense, lowest_general
from .._matrix.modes.left import shifted_operator
from .._matrix.modes.light_vertices import on_the_vertices
from .._matrix.modes.lowest import Eigenpairs, bytes_for
from .._matrix.modes.selection import selected_modes
from .._matrix.modes.similarity import modes_of_dense
from .._runtime import memory
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.progress import reporting
from .._runtime.types import Array, Sparse
from .._storage.contents import TransformData
from .matrices import require_real_spectrum
from .modes_result import Modes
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


def lowest_modes(data: TransformData, matrix: GraphMatrix, k: int) -> Modes:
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
        return as_modes(matrix, values.copy(), vectors / np.linalg.norm(vectors, axis=0))
    vectors = vectors * matrix.scale_column
    if fitted.basis.kind.orthonormal:
        known = values.copy(), vectors
        return as_modes(matrix, *(known if count == k else hermitian_modes(matrix, k, known)))
    # The exact modes of shears need not be orthogonal, so they give only their signs.
    values, found = (hermitian_modes if matrix.has_real_spectrum else general_modes)(matrix, k)
    overlaps = np.sum(found[:, :count].conj() * vectors, axis=0)
    overlaps = overlaps if np.iscomplexobj(found) else overlaps.real
    found[:, :count] *= np.where(overlaps == 0, 1, np.sign(overlaps))
    return as_modes(matrix, values, found)


def as_modes(matrix: GraphMatrix, values: Array, vectors: Array, near: float = 0.0) -> Modes:
    """From those of the symmetric form, if the matrix has one."""
    if not matrix.has_real_spectrum:
        return Modes._of(values, vectors, matrix.vertices, None, (matrix.entries, near))
    vectors = on_the_vertices(values, vectors, matrix.scale, matrix.entries.__getitem__)
    return Modes._of(values, vectors, matrix.vertices, matrix.mass)


def modes_near(matrix: GraphMatrix, k: int, near: float, mass: Sparse | None) -> Modes:
    """``near`` is infinite for either end. A ``mass`` matrix replaces the lumped one."""
    check_count(k, matrix)
    if not matrix.has_real_spectrum:
        require_real_spectrum(near < np.inf, "which='highest' needs")
        near = near if near > -np.inf else 0.0
        return as_modes(matrix, *general_modes(matrix, k, near), near)
    if mass is None and (near == -np.inf or near <= matrix.operator.low):
        return as_modes(matrix, *hermitian_modes(matrix, k))
    root = matrix.scale_column
    scaled = None if mass is None else sparse.csr_array(mass / root / root.T)
    scaled = None if scaled is None else sparse.csr_array((scaled + scaled.T) / 2)
    with reporting("auto") as progress:
        values, vectors = selected_modes(matrix, k, near, scaled, progress)
    _require_all(len(values), k)
    if mass is None:
        return as_modes(matrix, values, vectors)
    return Modes._of(values, vectors / root, matrix.vertices, mass)


def dense_modes(given: Any, kind: Any, k: int, is_highest: bool) -> Modes | None:
    """None unless this is a dense matrix that is better left so."""
    with reporting("auto") as progress:
        found = modes_of_dense(given, kind or "combinatorial", k, is_highest, progress)
    if found is None:
        return None
    (values, vectors), scale = found

    def rows_of(some: Array) -> Sparse:  # of the random-walk Laplacian
        units = sparse.eye_array(len(given), format="csr")[some]
        return sparse.csr_array(units - given[some] / given[some].sum(axis=1, dtype=float)[:, None])

    vectors = on_the_vertices(values, vectors, scale, rows_of)
    return Modes._of(values, vectors, Vertices(len(given), None), scale**2 if len(scale) else None)


def _require_all(count: int, k: int) -> None:
    if count < k:
        raise np.linalg.LinAlgError(
            f"the eigensolver converged for only {count} of the {k} modes, "
            "because the eigenvalues are too crowded; the normalized Laplacian may spread them"
        )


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
    _require_all(nulls + len(values), k)
    return np.maximum.accumulate(np.r_[np.zeros(nulls), values]), np.hstack([null, vectors])


def general_modes(matrix: GraphMatrix, k: int, near: float = 0.0) -> tuple[Array, Array]:
    if is_dense(matrix.n, k):
        memory.require(80 * matrix.n**2, f"finding {k:,} modes densely", "ask for fewer")
    operator = shifted_operator(matrix.entries, near) if near else matrix.operator
    zeros = matrix.zeros if operator.decays and not near else np.zeros(0, int)
    with reporting("auto") as progress:
        progress.phase("modes", 1)
        values, vectors, errors = lowest_general(operator, k, zeros, progress)
    if near:
        order = ascending(values := values + near)
        values, vectors, errors = values[order], vectors[:, order], errors[order]
    if len(doubtful := np.flatnonzero(errors > TRUSTED)):
        warn(
            f"{len(doubtful):,} of the {k:,} modes, from number {doubtful[0]:,} on, are too "
            "ill-conditioned to trust: the matrix is defective there or nearly so, and rounding "
            "alone can move such eigenvalues far. laplacian='magnetic' has no such modes",
            AccuracyWarning,
        )
    return values, vectors
