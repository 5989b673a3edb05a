"""Designing the correction where eigenvalues may be complex: Taylor series on their disc.

For a directed Laplacian X = L/d − I has ‖X‖_∞ = 1, so the coefficients left out bound the error
of the polynomial however ill conditioned the true eigenvectors are.
"""

import numpy as np
from scipy import fft

from .._chains.factorization import Factorization
from .._polynomials import Operator
from .._types import Array
from .chebyshev import AUTO_ORDER
from .plan import Plan
from .responses import Response

_SAMPLE_COUNTS = (256, 4096, 65536)
_ANALYTIC = 1e-10  # how small the coefficients of negative powers must be
_ENOUGH = 1e-9


def taylor_series(response: Response, operator: Operator) -> Array | None:
    """The kernel's coefficients in powers of X, or None if it is not analytic on the disc."""
    if response.function is None or operator.radius == 0:
        return None
    for count in _SAMPLE_COUNTS:
        circle = np.exp(2j * np.pi * np.arange(count) / count)
        values = response.on_complex(operator.centre + operator.radius * np.r_[circle, circle / 2])
        if values is None:
            return None
        series = fft.fft(values[:count] / count)
        size = np.abs(values[:count]).max()
        if np.abs(series[count // 2 :]).max() <= _ANALYTIC * size:
            # A function of the modulus, say, can look analytic on one circle but not on two.
            inner = fft.ifft(series * 0.5 ** np.minimum(np.arange(count), 200)) * count
            agrees = np.abs(inner - values[count:]).max() <= 1e3 * _ANALYTIC * size
            return series[: count // 2] if agrees else None
        if (
            count > _SAMPLE_COUNTS[0]
            and np.abs(series[-8:]).max() > 0.1 * np.abs(series[8:16]).max()
        ):
            return None  # true negative powers, which more samples would not remove
    return None


def gains_of(response: Response, eigenvalues: Array, operator: Operator) -> Array:
    """The response at the eigenvalues; at their moduli, for a kernel meant for real ones."""
    if eigenvalues.dtype.kind != "c" or response.function is None:
        return response(eigenvalues)
    if not response.from_pygsp or _tame(taylor_series(response, operator), response, operator):
        values = response.on_complex(eigenvalues)
        if values is not None:
            return values
    return response(np.abs(eigenvalues))


def _tame(series: Array | None, response: Response, operator: Operator) -> bool:
    """Whether the kernel is analytic and, off the real axis, not far larger than on it."""
    if series is None:
        return False
    on_axis = response(operator.centre + operator.radius * np.cos(np.linspace(0, np.pi, 257)))
    return bool(np.abs(series).sum() <= 100 * np.abs(on_axis).max())


class PowerSeriesDesigner:
    def __init__(self, fitted: Factorization, operator: Operator) -> None:
        self._fitted, self._operator = fitted, operator

    def plan(self, responses: list[Response], order: int | None) -> Plan:
        fitted, operator = self._fitted, self._operator
        gains = np.array([gains_of(r, fitted.eigenvalues, operator) for r in responses], complex)
        polynomials = [self._polynomial(r, order) for r in responses]
        terms = max(map(len, polynomials))
        if terms == 0:
            return Plan.of(gains, None, fitted.spectrum.pairs)
        coefficients = np.array([np.pad(p, (0, terms - len(p))) for p in polynomials], complex)
        points = (fitted.eigenvalues - operator.centre) / operator.radius
        rest = gains - np.polynomial.polynomial.polyval(points, coefficients.T)
        done = np.abs(rest).max() <= _ENOUGH * np.abs(gains).max()
        return Plan.of(None if done else rest, coefficients, fitted.spectrum.pairs)

    def _polynomial(self, response: Response, order: int | None) -> Array:
        """The Taylor polynomial, or none where it would not help."""
        series = taylor_series(response, self._operator)
        if series is None:
            return np.zeros(0)
        tail = np.cumsum(np.abs(series[::-1]))[::-1]  # from each power on
        if order is None:
            order = max(
                1, int(np.argmax(np.r_[tail[1 : AUTO_ORDER + 1] <= _ENOUGH * tail[0], True]))
            )
            if tail[order + 1] > 0.99 * tail[0]:
                return np.zeros(0)
        converged = order + 1 >= len(series) or tail[order + 1] <= 1e-3 * np.abs(series[0])
        if not (converged or _tame(series, response, self._operator)):
            return np.zeros(0)
        return series[: order + 1]
