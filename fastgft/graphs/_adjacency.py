"""I − A/ρ, for the spectral radius ρ of an adjacency matrix A.

ρ is the largest of the strong components' radii. Each of those has a positive eigenvector, its
*Perron vector*, and for any positive v it lies between the least and the greatest of (Av)ᵢ/vᵢ.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from .._linalg.arrays import is_symmetric
from .._linalg.direct.factors import Factors
from .._linalg.direct.fill import factoring_cost
from .._linalg.null_space import components_of
from .._linalg.operator import Operator
from .._runtime.blas import serial_blas
from .._runtime.progress import Progress, reporting
from .._runtime.sizes import DENSE_IS_INSTANT
from .._runtime.types import Array, Sparse

_ROUNDING, _TIED = 1e-13, 1e-12  # relative to the radius
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 32, 1000
_MOST_RESTARTS, _MOST_FACTORS, _SOLVES = 1000, 200, 4
_ARNOLDI_ENTRIES = 100  # what orthogonalising costs for each vertex, beside the matrix's own


class Perron(NamedTuple):
    """``vector`` is zero outside the strong components that reach the ``radius``."""

    radius: float
    vector: Array
    roots: Array  # a vertex of each of those components


def adjacency_laplacian(adjacency: Sparse) -> tuple[Sparse, Perron]:
    with serial_blas(), reporting("auto") as progress:
        perron = _perron(adjacency, progress)
    walk = adjacency.copy()
    with np.errstate(over="ignore"):
        walk.data /= perron.radius
    if not (np.isfinite(walk.data).all() and np.isfinite(perron.radius)):
        raise ValueError("the weights are too far apart in size for float64 to hold A/ρ")
    matrix = sparse.csr_array(sparse.eye_array(len(perron.vector)) - walk)
    if matrix.nnz and not matrix.diagonal().any():
        raise _no_cycle("its only cycles are equal self-loops, so all its eigenvalues are equal")
    return matrix, perron


def null_vector(matrix: Sparse, vector: Array) -> Array:
    """The Perron ``vector``, carried back along the arrows to the vertices that lead to it.

    It is zero on a component where that does not settle, as when one top component feeds another.
    """
    is_free, component = vector == 0, components_of(matrix)
    for _ in range(_MOST_PRODUCTS):
        with np.errstate(over="ignore", invalid="ignore"):
            miss = matrix @ vector
            if not np.abs(miss * is_free).max() > _ROUNDING:
                break
            vector = vector - miss * is_free
    misses, sizes = (np.bincount(component, np.abs(x)) for x in (miss, vector))
    return np.where(((misses <= 10 * _TIED * sizes) & (sizes < 1e100))[component], vector, 0)


def _no_cycle(reason: str) -> ValueError:
    return ValueError(
        f"laplacian='adjacency' is I − A/ρ, which needs a graph with a cycle; {reason}. Use the "
        "default Laplacian for diffusion, or laplacian='magnetic' for spectra"
    )


def _perron(adjacency: Sparse, progress: Progress) -> Perron:
    label, inner = connected_components(adjacency, connection="strong")[1], adjacency.copy()
    inner.data *= np.repeat(label, np.diff(inner.indptr)) == label[inner.indices]
    inner.eliminate_zeros()
    if not inner.nnz:
        raise _no_cycle("this one has none, so its spectral radius ρ is 0")
    inner.data /= (unit := float(inner.data.max()))
    order = np.argsort(label, kind="stable")
    ends = np.r_[0, np.cumsum(np.bincount(label))]

    # Products narrow all the components' bounds at once, which rules most of them out.
    vector = np.ones(len(label))
    for step in range(_MOST_PRODUCTS + 1):
        ratios = (image := inner @ vector)[order] / vector[order]
        low, high = np.minimum.reduceat(ratios, ends[:-1]), np.maximum.reduceat(ratios, ends[:-1])
        unsure = np.flatnonzero((high >= (1 - _TIED) * low.max()) & (high - low > _ROUNDING * high))
        if len(unsure) <= (step >= _FEWEST_PRODUCTS) or step == _MOST_PRODUCTS:
            break
        vector = vector / 4 + image / np.where(high > 0, high, 1)[label]  # lazy, for periodic ones
        vector = np.maximum(vector / np.maximum.reduceat(vector[order], ends[:-1])[label], 1e-100)
        progress.advance()

    for k in unsure[np.argsort(-high[unsure], kind="stable")]:
        if high[k] >= (1 - _TIED) * low.max():
            rows = order[ends[k] : ends[k + 1]]
            high[k], vector[rows] = _of_component(inner[rows][:, rows], vector[rows], progress)
            low[k] = high[k]
    is_top = high >= (1 - _TIED) * high.max()
    return Perron(unit * float(high.max()), vector * is_top[label], order[ends[:-1][is_top]])


def _of_component(matrix: Sparse, start: Array, progress: Progress) -> tuple[float, Array]:
    """Arnoldi's method is tried for about as long as factoring would take."""
    operator = Operator(matrix, 0.0, 1.0, is_symmetric(matrix))
    restarts = factoring_cost(operator)[0] / (matrix.nnz + _ARNOLDI_ENTRIES * len(start))
    if (restarts := int(min(restarts, _MOST_RESTARTS))) and len(start) > DENSE_IS_INSTANT:
        with suppress(ArpackError):
            right = _by_arnoldi(matrix, start, restarts)
            left = right if operator.real else _by_arnoldi(matrix.T.tocsr(), start, restarts)
            image, overlap = matrix @ right, left @ right
            radius = float(left @ image / (overlap or np.inf))
            # Where arrows drift one way, a small residual alone says little of the eigenvalue.
            if left @ np.abs(image - radius * right) < _TIED * radius * overlap:
                return radius, right
    return _by_factors(matrix, start, progress)


def _by_arnoldi(matrix: Sparse, start: Array, restarts: int) -> Array:
    return np.abs(eigs(matrix, 1, which="LR", v0=start, maxiter=restarts, tol=1e-14)[1][:, 0])


def _by_factors(matrix: Sparse, start: Array, progress: Progress) -> tuple[float, Array]:
    """Noda's iteration: inverse iteration just beyond the upper bound, which then falls.

    The matrix is rescaled by each step's vector, whose entries can differ by hundreds of orders.
    """
    n, matrix = len(start), matrix.copy()
    rows, vector, step = np.repeat(np.arange(n), np.diff(matrix.indptr)), np.ones(n), start
    is_found = False
    for _ in range(_MOST_FACTORS):
        matrix.data *= step[matrix.indices] / step[rows]
        vector *= step / (vector * step).max()
        high = float(matrix.sum(axis=1).max())
        if is_found:
            return high, vector
        factors = Factors((1 + _TIED) * sparse.eye_array(n) - matrix * (1 / high), progress)
        step = np.ones(n)
        for _ in range(_SOLVES):
            before, step = step, factors.solve(step[:, None])[:, 0]
        is_found = bool((step / before).max() > 0.5 / _TIED)
    raise ValueError(
        "the adjacency matrix's spectral radius did not converge, since the arrows drift one way "
        "for so long that its eigenvalues are too ill-conditioned. Use laplacian='magnetic'"
    )
