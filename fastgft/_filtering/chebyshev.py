"""Designing the correction where the eigenvalues are real: Chebyshev series on their interval."""

from functools import cached_property

import numpy as np
from scipy import fft

from .._chains.factorization import Factorization
from .._linalg.operator import Operator
from .._runtime.jit import kernel
from .._runtime.types import Array
from .error_model import REMAINDER_WEIGHTS, TERMS, ErrorModel
from .plan import Plan
from .responses import Response

AUTO_ORDER = 30
# A polynomial is used alone if it is this close to the kernel, and is made no longer than this.
_CLOSE, _EXACT = 1e-6, 1e-11
_NEARLY_BEST = 1.05
_FLAT = 1e-4  # of the largest gain; the error model cannot tell smaller errors apart
_CHECKED_POINTS = 256
_REMEMBERED, _REMEMBERED_BYTES = 16, 2**21


class ChebyshevDesigner:
    def __init__(self, fitted: Factorization, operator: Operator) -> None:
        self._fitted, self._operator = fitted, operator
        self._points = np.clip((fitted.eigenvalues - operator.centre) / operator.radius, -1, 1)
        self._inexact = ~np.isin(np.arange(len(self._points)), fitted.exact)
        self._usual_samples = self._samples(TERMS)
        self._plans: dict[tuple[int | None, int, bytes], Plan] = {}

    @cached_property
    def _model(self) -> ErrorModel:
        return ErrorModel(self._fitted, self._operator, self._points)

    def _samples(self, terms: int) -> Array:
        nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        return np.r_[
            self._operator.centre + self._operator.radius * nodes, self._fitted.eigenvalues
        ]

    def plan(self, responses: list[Response], order: int | None) -> Plan:
        """Plans are remembered by the kernels' values, so a kernel that changes is never stale."""
        modelled = order is None or 2 * order < TERMS
        samples = self._usual_samples if modelled else self._samples(4 * (order or 0))
        values = np.array([response(samples) for response in responses])
        if values.nbytes > _REMEMBERED_BYTES:
            return self._design(values, order, modelled)
        key = (order, len(values), values.tobytes())
        if (plan := self._plans.get(key)) is None:
            if len(self._plans) >= _REMEMBERED:
                self._plans = {}
            plan = self._plans[key] = self._design(values, order, modelled)
        return plan

    def _design(self, values: Array, order: int | None, modelled: bool) -> Plan:
        pairs, points = self._fitted.spectrum.pairs, self._points
        at_nodes, gains = values[:, : -len(points)], values[:, -len(points) :]
        variation = self._variation(values) if order is None else np.inf
        if variation <= _EXACT:
            return Plan.of(gains, None, pairs)
        expansions = fft.dct(at_nodes, axis=1) / at_nodes.shape[1]
        expansions[:, 0] /= 2
        if (alone := self._polynomial_alone(expansions, gains, order)) is not None:
            return Plan.of(None, alone, pairs)
        if variation <= _FLAT:
            return Plan.of(gains, None, pairs)
        if modelled:
            coefficients, weight = self._best_correction(expansions, gains, order)
        else:
            coefficients, weight = expansions[:, : (order or 0) + 1], np.ones(len(gains))
        if coefficients.shape[1] == 1:
            return Plan.of(gains, None, pairs)
        rest = gains - _evaluate(np.ascontiguousarray(coefficients), points)
        return Plan.of(rest * np.where(self._inexact, weight[:, None], 1), coefficients, pairs)

    def _polynomial_alone(self, expansions: Array, gains: Array, order: int | None) -> Array | None:
        """The plain expansion, if the transform would have nothing left to correct."""
        size = np.sqrt(np.mean(np.abs(gains) ** 2, axis=1, keepdims=True))
        tail = np.cumsum(np.abs(expansions[:, :0:-1]), axis=1)[:, ::-1]
        if order is None:
            order = int(np.argmax(np.r_[(tail[:, :AUTO_ORDER] <= _EXACT * size).all(axis=0), True]))
        if (tail[:, [order]] > _CLOSE * size).any():
            return None
        coefficients = expansions[:, : max(order, 1) + 1].copy()
        misses = gains - _evaluate(coefficients, self._points)
        if (np.abs(misses) > 2 * _CLOSE * size).any():  # a feature between the nodes
            return None
        coefficients[:, 0] += misses[:, 0]  # so that a constant signal comes out exact
        return coefficients

    def _variation(self, values: Array) -> float:
        """How far the kernels vary beyond the exact modes: any basis serves where they do not."""
        highest = self._fitted.eigenvalues[~self._inexact].max(initial=-np.inf)
        beyond = values[:, self._usual_samples >= highest]
        size = np.abs(values[:, -len(self._points) :]).max(axis=1)
        spread = np.abs(beyond - beyond[:, :1]).max(axis=1)
        return float(np.max(spread / np.maximum(size, spread).clip(1e-300)))

    def _best_correction(
        self, expansions: Array, gains: Array, order: int | None
    ) -> tuple[Array, Array]:
        """Each filter's polynomial and β."""
        errors, rotated = self._model.errors(expansions)
        errors[:, 1:, 0] = np.inf  # order 0 is the transform as it is
        if order is None:
            # What the expansion itself misses is there at every order.
            stride = 1 + len(self._points) // _CHECKED_POINTS
            some = np.flatnonzero(self._inexact)[::stride]
            unresolved = gains[:, some] - _evaluate(expansions, self._points[some])
            totals = errors[:, :, : AUTO_ORDER + 1].min(axis=1).sum(axis=0)
            totals += stride * np.sum(np.abs(unresolved) ** 2)
            order = int(np.argmax(totals <= _NEARLY_BEST**2 * totals.min()))
        weights = errors[:, :, order].argmin(axis=1)
        polynomials = [
            self._model.polynomial(r, t, order) for r, t in zip(rotated, weights, strict=True)
        ]
        return np.array(polynomials), REMAINDER_WEIGHTS[weights]


@kernel
def _evaluate(coefficients: Array, points: Array) -> Array:
    """Each row's Chebyshev series at the points, by Clenshaw's recurrence."""
    out = np.zeros((len(coefficients), len(points)), coefficients.dtype)
    for f in range(len(coefficients)):
        for first in range(0, len(points), 512):
            x, b = points[first : first + 512], out[f, first : first + 512]
            later = np.zeros_like(b)
            for m in range(coefficients.shape[1] - 1, -1, -1):
                c, factor = coefficients[f, m], 2.0 if m else 1.0
                for k in range(len(x)):
                    b[k], later[k] = c + factor * x[k] * b[k] - later[k], b[k]
    return out
