"""A polynomial of a given degree, with the transform for what it misses, for real eigenvalues."""

import numpy as np

from .._chains.factorization import Factorization
from .._linalg.operator import Operator
from .._runtime.caching import cached_property
from .._runtime.types import Array
from .error_model import REMAINDER_WEIGHTS, TERMS, ErrorModel
from .plan import Plan
from .series import Series, evaluate

_CLOSE = 1e-6  # a polynomial that is this close to the kernel is used alone


class Corrections:
    """Designs p(M) + B (h − p)(Λ̄) B⁻¹ for one transform."""

    def __init__(self, fitted: Factorization, operator: Operator) -> None:
        self._fitted, self._operator = fitted, operator
        self._points = np.clip((fitted.eigenvalues - operator.centre) / operator.radius, -1, 1)
        self._inexact = ~np.isin(np.arange(len(self._points)), fitted.exact)

    @cached_property
    def _model(self) -> ErrorModel:
        return ErrorModel(self._fitted, self._operator, self._points)

    def of_order(self, series: Series, gains: Array, order: int) -> Plan:
        size = np.sqrt(np.mean(np.abs(gains) ** 2, axis=1, keepdims=True))
        plain = series.polynomial(order)
        if (
            np.abs(series.coefficients[:, order + 1 :]).sum(axis=1, keepdims=True) <= _CLOSE * size
        ).all():
            misses = gains - evaluate(np.ascontiguousarray(plain), self._points)
            if (np.abs(misses) <= 2 * _CLOSE * size).all():  # else a feature lies between the nodes
                return Plan.of(None, plain)
        if 2 * order >= TERMS:
            return self._with(plain, gains, np.ones(len(gains)))
        errors, rotated = self._model.errors(np.ascontiguousarray(series.coefficients[:, :TERMS]))
        choices = errors[:, :, order].argmin(axis=1)
        rows = [self._model.polynomial(*pair, order) for pair in zip(rotated, choices, strict=True)]
        return self._with(np.array(rows), gains, REMAINDER_WEIGHTS[choices])

    def _with(self, coefficients: Array, gains: Array, weights: Array) -> Plan:
        rest = gains - evaluate(np.ascontiguousarray(coefficients), self._points)
        return Plan.of(rest * np.where(self._inexact, weights[:, None], 1), coefficients)
