"""A filter Q after which a bank is nearly tight, so that its inverse takes only a few steps.

With real eigenvalues Q is about (Σ|h|²)^(−1/2). With complex ones only a single filter has one,
about 1/h. Any Q gives the same inverse, so a rough one will do.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._linalg.operator import Operator
from .._linalg.polynomials.series import Series
from .._runtime.types import Array
from .kernels.bank import nodes_of
from .methods import Gains, Polynomial
from .plan import Plan

_NODES, _HIGHEST_DEGREE = 2**13, 2**11
_FAINTEST = 1e-6, 1e-3  # gain that counts, of the largest: for an exact bank, and for a rough one
_ROUGH = 0.03  # the relative error of Q at any frequency
_TIGHT = 2.0  # with gains within this factor, plain iterations take some dozens of steps at most


class Preconditioner(NamedTuple):
    plan: Plan
    condition: float  # the ratio of its largest gain to its least


def preconditioner_of(plan: Plan, operator: Operator) -> Preconditioner | None:
    """None if the bank needs none, or if it may be no frame."""
    # A gain that is no more than the bank's error may stand for zero.
    worst = 1 / np.clip(3 * np.nan_to_num(plan.error), *_FAINTEST)
    (first, *others), is_real = plan.real, operator.real
    if others or not operator.radius or not (is_real or plan.count == 1):
        return None
    turns = np.exp(2j * np.pi * np.arange(_NODES) / _NODES)
    points = nodes_of(operator, _NODES) if is_real else operator.centre + operator.radius * turns
    parts = [
        part.gains.T if isinstance(part, Gains) and is_real else part.at(points, operator)
        for part in plan.real + plan.imaginary
    ]
    if parts[0] is None or parts[-1] is None:
        return None
    gains = parts[0] + 1j * parts[-1] * bool(plan.imaginary)
    sizes = np.linalg.norm(gains, axis=0)
    if not _TIGHT * sizes.min() < sizes.max() < worst * sizes.min():
        return None
    condition = float(sizes.max() / sizes.min())
    if isinstance(first, Gains):
        flat = replace(first, gains=1 / sizes[:, None], cross=np.zeros((0, 1)))
        return Preconditioner(Plan((flat,)), condition)
    coefficients = _chebyshev(1 / sizes) if is_real else _taylor(1 / gains[0])
    if coefficients is None:
        return None
    return Preconditioner(Plan.of(Polynomial(coefficients[None])), condition)


def _degrees() -> Array:
    return np.unique(np.geomspace(1, _HIGHEST_DEGREE, 24).astype(int))


def _chebyshev(values: Array) -> Array | None:
    series = Series(values[None])
    good = (k for k in _degrees() if (series.residuals(k) <= _ROUGH * values).all())
    return next((series.polynomial(k)[0] for k in good), None)


def _taylor(values: Array) -> Array | None:
    """There is none if the filter has a zero inside the circle of these values."""
    series = fft.fft(values, norm="forward")
    for degree in _degrees():
        found = fft.ifft(series[: degree + 1], len(values), norm="forward")
        if (np.abs(found / values - 1) <= _ROUGH).all():
            return series[: degree + 1]
    return None
