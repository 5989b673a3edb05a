"""Making a basis's lowest modes exact, with Householder reflectors after the chain.

Each takes the coordinate best aligned with an eigenvector onto that eigenvector, which disturbs the
other coordinates least and keeps the basis orthonormal.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.csgraph import connected_components

from .._chains.basis import Basis
from .._chains.reflectors import Reflectors
from .._chains.spectrum import Spectrum
from .._errors import FitWarning
from .._polynomials import Operator
from .._progress import Progress
from .._types import Array, Sparse
from .eigensolver import lowest_eigenpairs
from .fitter import DENSE_LIMIT, Fit
from .null_vectors import fix_null_vectors
from .options import Request

_AUTO_WORK = 3e9  # entries of the matrix that the eigensolver may visit, a tile, unasked
_AUTO_PRODUCTS, _ASKED_PRODUCTS = 20_000, 200_000


class Modes(NamedTuple):
    """``null`` is the sum of a unit null vector on each ``component``; the rest are dense."""

    component: Array
    null: Array
    values: Array
    vectors: Array

    @property
    def flops(self) -> int:
        return 4 * (int(np.count_nonzero(self.null)) + self.vectors.size) + len(self.values) ** 2


def worthwhile_count(n: int) -> int:
    """Dense modes pay up to twice the cost of a chain at alpha = 1, and an eighth of the dense one.

    Where that is under a thousandth of the spectrum, no filter would notice them.
    """
    count = min(int(3 * np.log2(n)), n // 16)
    return count if 1000 * count >= n else 0


def find_modes(
    operator: Operator, null: Array | None, request: Request, progress: Progress
) -> Modes:
    """The modes to be made exact; ``null`` is a null vector on each component, if one is known."""
    n, asked = operator.matrix.shape[0], request.exact_modes
    modes = Modes(np.full(n, -1), np.zeros(n), np.zeros(0), np.zeros((n, 0)))
    if asked == 0 or (null is None and asked is None):
        return modes
    components = 0
    if null is not None:
        components, component = connected_components(operator.matrix, directed=False)
        null = null / np.sqrt(np.bincount(component, null**2))[component]
        modes = modes._replace(component=component, null=null)
    count = min(worthwhile_count(n), n - components) if asked is None else asked - components
    if count <= 0 or not request.rotations:
        return modes

    spread = sparse.csr_array((modes.null, (np.arange(n), np.maximum(modes.component, 0))))

    def solve(most: int, dense: bool) -> tuple[Array, Array]:
        return lowest_eigenpairs(
            operator, count, lambda x: x - spread @ (spread.T @ x),
            most, dense, request.rng, progress,
        )  # fmt: skip

    progress.phase("exact modes", 1)
    affordable = min(_AUTO_PRODUCTS, int(_AUTO_WORK / (operator.matrix.nnz + 4 * n)))
    values, vectors = solve(_ASKED_PRODUCTS if asked and n > DENSE_LIMIT else affordable, False)
    if asked and len(values) < count and n <= DENSE_LIMIT:
        values, vectors = solve(0, True)
    if asked and len(values) < count:
        warnings.warn(
            f"the eigensolver converged for only {components + len(values)} of the "
            f"exact_modes={asked}; the others are approximate",
            FitWarning,
            stacklevel=4,
        )
    return modes._replace(values=values, vectors=vectors)


def make_exact(fit: Fit, matrix: Sparse, modes: Modes) -> tuple[Reflectors, Spectrum, Array]:
    """The reflectors, the eigenvalues that go with them, and the exact coordinates."""
    chain, spectrum, n = fit.chain, fit.spectrum, fit.chain.n
    reflectors, exact = Reflectors.none(n), np.zeros(0, int)
    if modes.null.any():
        reflectors, spectrum, exact = fix_null_vectors(fit, matrix, modes.component, modes.null)
    if len(modes.values):
        basis = Basis(chain, reflectors)
        vectors, coupling, pivots = _dense_reflectors(basis.analyze(modes.vectors))
        reflectors = replace(reflectors, vectors=vectors, coupling=coupling)
        # Lemma 1 for Q = I − VᵀWV, from the products of the working matrix with V alone.
        product, mixed = basis.analyze(matrix @ basis.synthesize(vectors.T)), coupling @ vectors
        correction = (vectors @ product) @ mixed - 2 * product.T
        real = spectrum.real + np.einsum("kn,kn->n", mixed, correction)
        real = np.maximum(real, np.nextafter(modes.values[-1], np.inf))
        real[exact], real[pivots] = 0, modes.values
        spectrum, exact = Spectrum.of_real(real), np.r_[exact, pivots]
    return reflectors, spectrum, exact


def _dense_reflectors(images: Array) -> tuple[Array, Array, Array]:
    """V, W and the pivots, such that column ``pivots[m]`` of I − VᵀWV is ± ``images[:, m]``."""
    n, count = images.shape
    pivots = linalg.qr(images.T, mode="r", pivoting=True)[1][:count]
    pivots = pivots[optimize.linear_sum_assignment(-np.abs(images[pivots]).T)[1]]
    rows = np.r_[pivots, np.setdiff1d(np.arange(n), pivots)]
    packed, coupling, _ = linalg.lapack.dgeqrt(count, images[rows])
    packed[:count] = np.tril(packed[:count], -1) + np.eye(count)
    vectors = np.empty((count, n))
    vectors[:, rows] = packed.T
    return vectors, np.ascontiguousarray(np.triu(coupling)), pivots
