"""Designing the correction where eigenvalues may be complex: Taylor series on their disc.

For a directed Laplacian X = L/d − I has ‖X‖_∞ = 1, so the coefficients left out bound the error
of the polynomial however ill conditioned the true eigenvectors are.
"""

import numpy as np
from scipy import fft

from .._chains.factorization import Factorization
from .._linalg.operator import Operator
from .._runtime.types import Array
from .chebyshev import AUTO_ORDER
from .plan import Plan
from .responses import Response

_SAMPLE_COUNTS = (256, 4096, 65536)
_ANALYTIC = 1e-10  # how small the coefficients of negative powers must be
_GOLDEN_ANGLE = 2.399963
_ENOUGH = 1e-9
# Unlike a Chebyshev series, a Taylor series is of little use until it has nearly converged. So
# "auto" goes beyond its usual order until the remainder is this small.
_USABLE, _LONGEST = 1e-5, 1000
_MOST_CANCELLED = 1e6  # larger terms, relative to their sum, would swamp float32


def taylor_series(response: Response, operator: Operator) -> Array | None:
    """The kernel's coefficients in powers of X, or None if it is not analytic on the disc."""
    if response.function is None or operator.radius == 0:
        return None
    for count in _SAMPLE_COUNTS:
        powers = np.arange(count)
        # A turned circle exposes powers that alias, and a smaller one functions of the modulus.
        factors = 1, np.exp(1j * _GOLDEN_ANGLE / count), 0.5
        points = np.outer(factors, np.exp(2j * np.pi * powers / count))
        values = response.on_complex(operator.centre + operator.radius * points.ravel())
        if values is None:
            return None
        outer, *others = values.reshape(points.shape)
        series, tolerance = fft.fft(outer / count), _ANALYTIC * np.abs(outer).max()
        if np.abs(series[count // 2 :]).max() <= tolerance:
            weights = factors[1] ** powers, 0.5 ** np.minimum(powers, 200)
            if np.abs(fft.ifft(series * weights) * count - others).max() <= 1e3 * tolerance:
                return series[: count // 2]
        if count > _SAMPLE_COUNTS[0] and np.abs(series[-8:]).max() > max(
            tolerance, 0.1 * np.abs(series[8:16]).max()
        ):
            return None  # true negative powers, which more samples would not remove
    return None


def gains_of(response: Response, eigenvalues: Array, operator: Operator) -> Array:
    """The response at the eigenvalues; at their moduli, for a kernel meant for real ones."""
    if eigenvalues.dtype.kind != "c" or response.function is None:
        return response(eigenvalues)
    if not response.from_pygsp or _extends_off_axis(
        taylor_series(response, operator), response, operator
    ):
        values = response.on_complex(eigenvalues)
        if values is not None:
            return values
    return response(np.abs(eigenvalues))


def _extends_off_axis(series: Array | None, response: Response, operator: Operator) -> bool:
    """Whether the kernel is analytic and, off the real axis, not far larger than on it."""
    if series is None:
        return False
    on_axis = response(operator.centre + operator.radius * np.cos(np.linspace(0, np.pi, 257)))
    return bool(np.abs(series).sum() <= 100 * np.abs(on_axis).max())


class PowerSeriesDesigner:
    def __init__(self, fitted: Factorization, operator: Operator) -> None:
        self._fitted, self._operator = fitted, operator
        # Where a kernel's size is read: the disc may reach far beyond the spectrum. The line runs
        # just off the real axis, since kernels such as sin(λ)/λ cannot be evaluated at 0.
        centre, radius, real = operator.centre, operator.radius, np.r_[fitted.spectrum.real, 0]
        ends = np.clip([real.min(), real.max()], centre - radius, centre + radius)
        self._axis = ends[0] + np.ptp(ends) * np.linspace(0, 1, 257) ** 3 + 1e-9j * radius

    def plan(self, responses: list[Response], order: int | None) -> Plan:
        fitted, operator = self._fitted, self._operator
        gains = np.array([gains_of(r, fitted.eigenvalues, operator) for r in responses], complex)
        polynomials = [self._polynomial(r, order) for r in responses]
        terms = max(map(len, polynomials))
        if terms == 0:
            return Plan.of(gains, None, fitted.spectrum.pairs)
        coefficients = np.array([np.pad(p, (0, terms - len(p))) for p in polynomials], complex)
        points = (fitted.eigenvalues - operator.centre) / operator.radius
        # No true eigenvalue is outside the disc, where the remainder has no bound.
        outside = np.abs(points) > 1 + 1e-9
        rest = gains - np.polynomial.polynomial.polyval(points * ~outside, coefficients.T)
        rest[np.ix_(coefficients.any(axis=1), outside)] = 0
        done = np.abs(rest).max() <= _ENOUGH * np.abs(gains).max()
        return Plan.of(None if done else rest, coefficients, fitted.spectrum.pairs)

    def _polynomial(self, response: Response, order: int | None) -> Array:
        """The Taylor polynomial, or none where it would not help."""
        series = taylor_series(response, self._operator)
        if series is None or (on_axis := response.on_complex(self._axis)) is None:
            return np.zeros(0)
        size = np.abs(on_axis).max()
        # With order k, the remainder is at most left[k] · size anywhere on the disc.
        tail = np.cumsum(np.abs(series[::-1]))[::-1] / (size or 1)
        total, left = tail[0], np.r_[tail[1:], 0]
        if order is None:
            order = _first(left <= _ENOUGH, AUTO_ORDER)
            order = max(1, order, _first(left <= _USABLE, _LONGEST))
        helps = left[min(order, len(left) - 1)] < 1 and total <= _MOST_CANCELLED
        return series[: order + 1] if helps else np.zeros(0)


def _first(reached: Array, most: int) -> int:
    return min(int(np.argmax(reached)), most)
