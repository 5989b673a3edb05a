"""A polynomial of a given degree, with the transform for what it misses, for real eigenvalues.

The filter p(M) + B β(h − p)(Λ̄) B⁻¹ misses h(M) by r(M) − B β r(Λ̄) B⁻¹, with r = h − p. On white
noise, the energy of that is a quadratic form in the Chebyshev coefficients of r, and the form is
measured once, from random probes. With its Cholesky factor R, the best p of order K leaves exactly
the entries of Rc beyond K, where c expands h.

That p spends no effort on exact modes or on gaps in the spectrum. The factor β is 1 on exact
modes; elsewhere less is better once r oscillates faster than the basis can resolve.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy import linalg, sparse

from ..._chains.factorization import Factorization
from ..._linalg.operator import Operator
from ..._linalg.polynomials.series import Series
from ..._runtime.blas import serial_blas
from ..._runtime.caching import cached_property
from ..._runtime.types import Array
from ..methods import Gains, Polynomial
from ..plan import Plan

_CLOSE = 1e-6  # a polynomial that is this close to the kernel is used alone
_TERMS = 256
_REMAINDER_WEIGHTS = np.array([1.0, 0.7, 0.4, 0.0])  # the values of β on offer
_SAMPLES, _SKETCH = 32_768, 4096
# Keeps p near the plain expansion where nothing else holds it, in units of one eigenvalue's weight.
_RIDGE = 1e-4


class Corrections:
    """Designs p(M) + B β(h − p)(Λ̄) B⁻¹ for one transform."""

    def __init__(self, fitted: Factorization, operator: Operator) -> None:
        self._fitted, self._operator = fitted, operator
        self._points = np.clip((fitted.eigenvalues - operator.centre) / operator.radius, -1, 1)
        self._inexact = ~np.isin(np.arange(len(self._points)), fitted.exact)

    @cached_property
    def _roots(self) -> Array:
        """R for each value of β."""
        true, modelled = _sketches(self._fitted, self._operator, self._points)
        residuals = (true - weight * modelled for weight in _REMAINDER_WEIGHTS)
        with serial_blas():
            return np.array([linalg.cholesky(m @ m.T + _RIDGE * np.eye(_TERMS)) for m in residuals])

    def of_order(self, series: Series, gains: Array, order: int) -> Plan:
        close = _CLOSE * np.sqrt(np.mean(np.abs(gains) ** 2, axis=1, keepdims=True))
        coefficients, weights = series.polynomial(order), np.ones(len(gains))
        left_out = np.abs(series.coefficients[:, order + 1 :]).sum(axis=1, keepdims=True)
        # The second test fails if a feature of the kernel lies between the nodes.
        if (left_out <= close).all() and (abs(self._rest(gains, coefficients)) <= 2 * close).all():
            return Plan.of(Polynomial(coefficients))
        if 2 * order < _TERMS:
            best = [self._best(row[:_TERMS], order) for row in series.coefficients]
            coefficients, weights = map(np.array, zip(*best, strict=True))
        rest = self._rest(gains, coefficients) * np.where(self._inexact, weights[:, None], 1)
        return Plan.of(Gains.of(rest), Polynomial(coefficients))

    def _rest(self, gains: Array, coefficients: Array) -> Array:
        return gains - chebval(self._points, coefficients.T)

    def _best(self, expansion: Array, order: int) -> tuple[Array, float]:
        """The coefficients of p, and β."""
        # Not by BLAS, which would round differently on different numbers of threads.
        rotated, terms = np.einsum("wkm,m->wk", self._roots, expansion), order + 1
        choice = np.linalg.norm(rotated[:, terms:], axis=1).argmin()
        root = self._roots[choice, :terms, :terms]
        return linalg.solve_triangular(root, rotated[choice, :terms]), _REMAINDER_WEIGHTS[choice]


def _sketches(fitted: Factorization, operator: Operator, points: Array) -> tuple[Array, Array]:
    """B⁻¹Tₘ(M)z and Tₘ(Λ̄)B⁻¹z off the exact modes, one row for each m, folded to a fixed length."""
    n, rng = len(points), np.random.default_rng(0)
    count = -(-_SAMPLES // n)
    probes = np.eye(n) if count >= n else rng.choice([-1.0, 1.0], (n, count)) / np.sqrt(count)
    signs = rng.choice([-1.0, 1.0], probes.shape)
    signs[fitted.exact] = 0
    cells = np.arange(probes.size)
    fold = sparse.csc_array((signs.ravel(), (rng.permutation(cells) % _SKETCH, cells)))
    spectra, angles = fitted.basis.analyze(probes), np.arccos(points)
    true, modelled = np.empty((2, _TERMS, fold.shape[0]))
    for m, term in enumerate(operator.chebyshev_terms(probes, _TERMS)):
        true[m] = fold @ fitted.basis.analyze(term).ravel()
        modelled[m] = fold @ (np.cos(m * angles)[:, None] * spectra).ravel()
    return true, modelled
