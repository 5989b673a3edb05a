"""Measuring whether a Hermitian matrix is semidefinite, and finding its null space.

A null space is given in *layers*. Each is a vector that is null on every component, or zero there,
and is orthogonal there to the layers before it. A Laplacian has one layer. A Hodge Laplacian on the
edges of a surface has one for each hole.
"""

import numpy as np
from scipy import sparse

from .._linalg.direct.factors import Factors
from .._linalg.null_space import components_of, null_projection, unit_on_each
from .._linalg.tolerances import ROUNDING
from .._runtime.progress import Progress
from .._runtime.simd import lane_count
from .._runtime.types import Array, Sparse

_ROUNDINGS = 1e-12, 1e-7  # of a row's size: that of float64, and of entries made in float32
_SOLVES = 12
_MOST_ENTRIES = 2**24  # of all layers; further null vectors are treated as any other mode


def where_null(matrix: Sparse, vector: Array, component: Array) -> Array:
    """``vector`` on each component where it is null to rounding, and zeros elsewhere."""
    is_wrong = np.abs(matrix @ vector) > 1e-9 * (abs(matrix) @ np.abs(vector))
    return vector * (np.bincount(component, is_wrong) == 0)[component]


def null_if_semidefinite(matrix: Sparse, progress: Progress) -> list[Array] | None:
    """The layers of the null space, or None if an eigenvalue is negative.

    Lanczos iterations cannot tell where the lowest eigenvalues crowd near zero. A factorisation
    can, since its pivots have the signs of the eigenvalues. The rows and columns are scaled to one
    size first, which keeps those signs, so that no huge entry can make another look like rounding.
    """
    diagonal = matrix.diagonal().real
    if (diagonal < 0).any() or matrix[diagonal == 0].nnz:
        return None
    root = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled: Sparse = sparse.csr_array(matrix / root[:, None] / root)
    norm = float(abs(scaled).sum(axis=1).max()) or 1.0
    for rounding in _ROUNDINGS:
        try:
            factors = Factors(scaled + rounding * norm * sparse.eye_array(len(root)), progress)
        except RuntimeError:  # a pivot is zero
            continue
        if factors.is_definite:
            component = components_of(matrix)
            layers = _layers(scaled * (1 / norm), component, factors, rounding, progress)
            return _orthonormal([layer / root for layer in layers], component)
    return None


def _layers(
    matrix: Sparse, component: Array, factors: Factors, rounding: float, progress: Progress
) -> list[Array]:
    """By inverse iteration, on a tile of random vectors at a time."""
    n, rng = matrix.shape[0], np.random.default_rng(0)
    layers: list[Array] = []
    while n * len(layers) < _MOST_ENTRIES:
        block = rng.uniform(-0.5, 1.5, (n, lane_count(float))).astype(matrix.dtype)
        for _ in range(_SOLVES):
            block = factors.solve(block) * rounding
            progress.advance()
        for vector in block.T:
            known = columns_of(matrix, layers, component)
            for _ in range(2):
                vector = unit_on_each(component, vector - known @ (known.T.conj() @ vector))
            image = matrix @ vector
            value = np.bincount(component, (vector.conj() * image).real)
            is_null = np.bincount(component, np.abs(image) ** 2) <= rounding**2
            # Only a component's lowest eigenvalue may be a zero that float32 has raised.
            is_null &= value <= (ROUNDING if layers or rounding == _ROUNDINGS[0] else rounding)
            is_null &= np.bincount(component) > len(layers)
            if not (vector := vector * is_null[component]).any():
                return layers
            layers.append(vector)
    return layers


def _orthonormal(layers: list[Array], component: Array) -> list[Array]:
    members = sparse.csr_array((np.ones(len(component)), (component, np.arange(len(component)))))
    done: list[Array] = []
    for layer in layers:
        for earlier in done * 2:
            layer = layer - earlier * (members @ (earlier.conj() * layer))[component]
        done.append(unit_on_each(component, layer))
    return done


def columns_of(matrix: Sparse, layers: list[Array], component: Array) -> Sparse:
    """The orthonormal null vectors, by layer and then by component."""
    parts = [null_projection(matrix, layer, component) for layer in layers]
    if len(parts) == 1:
        return parts[0]
    return sparse.hstack([sparse.csr_array((len(component), 0)), *parts], format="csr")
