"""The conventions for eigenvectors: their order, their signs, and the basis of an eigenspace."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._runtime.types import Array
from .probes import probe_generator
from .tolerances import EQUAL_WITHOUT_SYMMETRY

_TIED = 1e-6  # symmetric graphs have entries of equal size, which rounding must not rank


def joined(parts: list[Array], found: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The eigenvalues and vectors of a whole matrix, from those of its ``parts``."""
    values, vectors = zip(*found, strict=True)
    return np.concatenate(values), linalg.block_diag(*vectors)[np.argsort(np.concatenate(parts))]


def ascending(values: Array) -> Array:
    """The order of eigenvalues: by value if all are real, else by modulus and then by angle."""
    if values.dtype.kind != "c":
        return np.argsort(values, kind="stable")
    modulus = np.abs(values)
    order = np.argsort(modulus, kind="stable")
    level = np.empty(len(values), int)
    rounding = np.minimum(1e-13 * modulus.max(), 1e-6 * modulus[order])
    level[order] = np.cumsum(np.diff(modulus[order], prepend=0) > rounding)
    return np.lexsort((-values.imag, np.abs(np.angle(values)), level))


def eigenspaces(values: Array, vectors: Array, norm: float) -> list[tuple[complex, Array]]:
    """LAPACK's result for a real matrix, as each distinct eigenvalue with its eigenvectors.

    They ascend in modulus. Of a conjugate pair only the upper one is listed, and the vectors of a
    real eigenvalue are real.
    """
    nearly_real = np.abs(values.imag) <= EQUAL_WITHOUT_SYMMETRY * norm
    # Rounding can split a repeated real eigenvalue into a pair, whose parts span the same plane.
    lower = values.imag < 0
    vectors = np.where(nearly_real, np.where(lower, vectors.imag, vectors.real), vectors)
    listed = np.flatnonzero(nearly_real | ~lower)
    values = np.where(nearly_real, values.real, values)[listed] + 0j
    close = KDTree(np.c_[values.real, values.imag]).query_pairs(
        EQUAL_WITHOUT_SYMMETRY * norm, output_type="ndarray"
    )
    links = sparse.coo_array((np.ones(len(close)), close.T), (len(values),) * 2)
    label = connected_components(links, directed=False)[1]
    groups = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    means = np.array([values[group].mean() for group in groups])
    spaces = []
    for k in ascending(means):
        block = vectors[:, listed[groups[k]]]
        spaces.append((complex(means[k]), block if means[k].imag else block.real))
    return spaces


def orthonormal(block: Array, first: Array | None = None) -> Array:
    """As many orthonormal columns, with their conventional signs. Any ``first`` ones lead."""
    block = linalg.qr(block, mode="economic")[0]
    if first is not None:
        rest = linalg.svd(block - first @ (first.T @ block), full_matrices=False)[0]
        block = np.hstack([first, rest])[:, : block.shape[1]]
    return block * conventional_signs(block)


def real_columns(value: complex, block: Array) -> Array:
    """Each complex vector as √2 times its real part and then its imaginary part."""
    if not value.imag:
        return block
    return np.sqrt(2) * np.stack([block.real, block.imag], axis=2).reshape(len(block), -1)


def conventional_signs(vectors: Array) -> Array:
    """The factor for each column that makes the first of its largest entries real and positive."""
    size = np.abs(vectors)
    first = np.argmax(size >= (1 - _TIED) * size.max(axis=0), axis=0)
    return np.sign(vectors[first, np.arange(vectors.shape[1])]).conj()


def eigenspace_probes(count: int, n: int) -> Array:
    """The rows whose projections on an eigenspace, made orthonormal in turn, are its basis."""
    return probe_generator().random((count, n)) - 0.5
