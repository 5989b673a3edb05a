"""Turning a basis's best-aligned columns onto known eigenvectors, with Householder reflectors.

Each reflector takes the coordinate best aligned with an eigenvector onto that eigenvector, which
disturbs the other coordinates least and keeps the basis orthonormal.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ..._chains.complex_basis import basis_of
from ..._chains.reflectors import Reflectors
from ..._chains.spectrum import Spectrum
from ..._runtime.types import Array, Sparse
from ..fitter import FittedChain
from .lowest import ExactModes
from .null_vectors import fix_null_vectors

# Pivoting is slow, so it looks only at the coordinates that hold most of the modes.
_CANDIDATES, _FEWEST_CANDIDATES = 2, 1000


def make_exact(
    fit: FittedChain, matrix: Sparse, modes: ExactModes
) -> tuple[Reflectors, Spectrum, Array]:
    """The reflectors, the eigenvalues that go with them, and the exact coordinates."""
    chain, spectrum, n = fit.chain, fit.spectrum, fit.chain.n
    reflectors, exact = Reflectors.none(n), np.zeros(0, int)
    if modes.null.any():
        reflectors, spectrum, exact = fix_null_vectors(fit, matrix, modes.component, modes.null)
    if len(modes.values):
        basis = basis_of(chain, reflectors, scheduled=False)
        vectors, coupling, pivots = _dense_reflectors(basis.analyze(modes.vectors))
        reflectors = replace(reflectors, vectors=vectors, coupling=coupling)
        # Lemma 1 for Q = I − VᴴWV, from the products of the working matrix with V alone.
        product, mixed = basis.transformed(matrix, vectors.T.conj()), coupling @ vectors
        correction = (vectors @ product) @ mixed - 2 * product.T.conj()
        real = spectrum.real + np.einsum("kn,kn->n", mixed.conj(), correction).real
        real = np.maximum(real, np.nextafter(modes.values[-1], np.inf))
        real[exact], real[pivots] = 0, modes.values
        spectrum, exact = Spectrum.of_real(real), np.r_[exact, pivots]
    return reflectors, spectrum, exact


def _dense_reflectors(images: Array) -> tuple[Array, Array, Array]:
    """V, W and the pivots, such that column ``pivots[m]`` of I − VᴴWV is ± ``images[:, m]``."""
    n, count = images.shape
    shares = np.einsum("nk,nk->n", images.conj(), images).real
    likely = np.sort(np.argsort(-shares, kind="stable")[: _CANDIDATES * count + _FEWEST_CANDIDATES])
    pivots = likely[linalg.qr(images[likely].T, mode="r", pivoting=True)[1][:count]]
    pivots = pivots[optimize.linear_sum_assignment(-np.abs(images[pivots]).T)[1]]
    rows = np.r_[pivots, np.setdiff1d(np.arange(n), pivots)]
    vectors = np.empty((count, n), images.dtype)
    vectors[:, rows], coupling = householder_form(images[rows])
    return vectors, coupling, pivots


def householder_form(columns: Array) -> tuple[Array, Array]:
    """V and W such that I − VᴴWV starts with these orthonormal columns, up to their signs."""
    count = columns.shape[1]
    geqrt: Any = linalg.get_lapack_funcs("geqrt", [columns])
    packed, coupling, _ = geqrt(count, columns)
    packed[:count] = np.tril(packed[:count], -1) + np.eye(count)
    return np.ascontiguousarray(packed.T.conj()), np.ascontiguousarray(np.triu(coupling))
