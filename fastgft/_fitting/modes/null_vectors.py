"""Making every component's null vector a column of the basis, at O(n) cost for all of them.

A chain never joins two components, so in its coordinates the null vectors still have disjoint
supports. After a G chain each gets a Householder reflector. After a T chain there is a choice. A
reflector keeps the condition number, but changes the other columns a little, and the chain
magnifies that change. Replacing one column outright leaves the others alone, but harms the
conditioning. So several mixtures of the two are tried, and the most accurate is kept.
"""

from dataclasses import replace

import numpy as np

from ..._chains.basis import Basis
from ..._chains.chain import UChain
from ..._chains.complex_basis import analyzed, basis_of
from ..._chains.factorization import Factorization
from ..._chains.reflectors import Reflectors
from ..._chains.spectrum import Spectrum
from ..._linalg.null_space import unit_on_each
from ..._runtime.sizes import DENSE_LIMIT
from ..._runtime.types import Array, Sparse
from ..fitter import FittedChain

_TILTS = (0.5, 0.25, 0.1, 0.0)  # 1 is Householder's reflector, and 0 replaces the column
_TOLERATED_CONDITION = 45.0
_PROBES = 128

Fixed = tuple[Reflectors, Spectrum, Array]


def with_real_null(fit: FittedChain, null: Array) -> FittedChain:
    """A complex chain, with the phases that make ``null`` real in its coordinates."""
    if not isinstance(fit.chain, UChain) or not null.any():
        return fit
    return fit._replace(chain=replace(fit.chain, phase=np.angle(analyzed(fit.chain, null))))


def fix_null_vectors(fit: FittedChain, matrix: Sparse, component: Array, null: Array) -> Fixed:
    """The reflectors, the eigenvalues that go with them, and the null vectors' coordinates."""
    basis, spectrum = basis_of(fit.chain, scheduled=False), fit.spectrum
    # A vertex with no null vector counts as a component of its own, which needs no reflector.
    none = np.bincount(component, np.abs(null))[component] == 0
    labels = np.where(none, len(null) + np.arange(len(null)), component)
    component = np.unique(labels, return_inverse=True)[1]
    image = unit_on_each(component, basis.analyze(null[:, None])[:, 0].real + none)
    # Its eigenvalue will become zero, so of well-aligned coordinates take one that is low already.
    modulus = np.abs(spectrum.eigenvalues())
    fitness = np.abs(image) / (modulus + 0.1 * modulus.mean() + 1e-300)
    pivots, tilt = _fittest(fitness, component), np.ones(len(null))
    # A multiscale chain of shears has the right number of zeros, and the null vector is nearly a
    # mixture of their columns. Changing only those keeps that number, and harms no other mode.
    if keeps_zeros := fit.method == "multiscale" and not basis.kind.orthonormal:
        pivots, tilt = _fittest(np.abs(image) + (modulus == 0), component), 1.0 * (modulus == 0)
    reflectors = _reflectors(image, component, pivots, tilt)
    pivots = pivots[~none[pivots]]
    if basis.kind.orthonormal:  # Lemma 1
        u = reflectors.weight
        product = basis.transformed(matrix, u[:, None])[:, 0].real
        pull = np.bincount(component, u * product)[component]
        spectrum = Spectrum.of_real(spectrum.real - 2 * u * product + u**2 * pull)
    orthogonal = reflectors, spectrum.with_real_values(pivots, 0), pivots
    # In a large graph the disturbance from one mode is too small a share of the error to matter.
    if basis.kind.orthonormal or keeps_zeros or basis.n > DENSE_LIMIT:
        return orthogonal
    return _least_error(orthogonal, basis, spectrum, matrix, image, component)


def _least_error(
    orthogonal: Fixed,
    basis: Basis,
    spectrum: Spectrum,
    matrix: Sparse,
    image: Array,
    component: Array,
) -> Fixed:
    n = basis.n
    probes = np.eye(n) if n <= _PROBES else np.random.default_rng(0).standard_normal((n, _PROBES))
    fitness = np.abs(image) / np.linalg.norm(basis.analyze(probes), axis=1)
    fitness[spectrum.pairs] *= 0.25
    pivots = _fittest(fitness, component)
    # A tight fit of a defective matrix is ill conditioned anyway.
    limit = basis.estimate_condition(1e-3)
    limit = _TOLERATED_CONDITION if limit < _TOLERATED_CONDITION else 1.5 * limit
    truth = matrix @ probes

    def error(fixed: Fixed) -> float:
        candidate = Factorization(Basis(basis.chain, fixed[0]), *fixed[1:])
        if fixed is not orthogonal and candidate.basis.estimate_condition(1e-3) > limit:
            return np.inf
        return float(np.linalg.norm(candidate.apply(probes) - truth))

    zeroed = spectrum.with_real_values(pivots, 0)
    oblique = [(_reflectors(image, component, pivots, t), zeroed, pivots) for t in _TILTS]
    return min([orthogonal, *oblique], key=error)


def _fittest(fitness: Array, component: Array) -> Array:
    ranked = np.lexsort((-fitness, component))
    return ranked[np.unique(component[ranked], return_index=True)[1]]


def _reflectors(image: Array, component: Array, pivots: Array, tilt: float | Array) -> Reflectors:
    """I − uzᵀ for each component, taking its pivot's unit vector to ± its part of ``image``."""
    lead = image[pivots]
    u = image * np.copysign(1, lead)[component]
    u[pivots] += 1
    z = tilt * u
    z[pivots] = u[pivots]
    alone = np.bincount(component)[component] == 1
    size = np.where(alone, np.inf, np.sqrt(u[pivots])[component])
    group = np.where(alone, -1, component).astype(np.int64)
    return replace(Reflectors.none(len(u)), group=group, weight=u / size, dual=z / size)
