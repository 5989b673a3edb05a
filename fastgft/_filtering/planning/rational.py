"""Designing a filter as a sum of a few resolvents, each of which takes one sparse factorisation.

That suits a kernel with a pole or a steep slope beside the spectrum, where a polynomial would be
very long. The AAA algorithm (Nakatsukasa, Sète and Trefethen, 2018) places the poles. The result is
checked on the whole interval of the eigenvalues, or on the whole disc that holds complex ones.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import AAA

from ..._linalg.operator import Operator
from ..._linalg.probes import probe_generator
from ..._linalg.tolerances import MAGNIFIED_ROUNDING, ROUNDING
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime.blas import serial_blas
from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..kernels.bank import fine_node_count, nodes_of
from ..kernels.responses import Response
from ..methods import Context, Rational
from ..plan import Plan
from .chebyshev import LEAST_GAIN
from .costs import Costs

MOST_FILTERS, MOST_POLES = 4, 24  # a larger bank shares a polynomial's products, but few poles
_SHARES = np.geomspace(1e-13, 1, 2400)  # of the way from the spectrum's lower end
_FITTED = 8  # every so many of those points serve for the fit, and all for the check
_LOW_END_ERROR = 5e-5  # of the peak, at most; so that smooth signals are right too


class Approximant(NamedTuple):
    method: Rational
    errors: Array  # each filter's largest, with the rounding of its solves
    worst_gain: float = 0.0  # as for a `Plan`


def approximant(
    matrix: GraphMatrix, responses: list[Response], tol: float, most_cost: float
) -> Approximant | None:
    """None unless one is found that costs no more than this."""
    operator = matrix.operator
    one_pole = Costs(operator, len(responses)).rational(np.zeros(1))
    if len(responses) > MOST_FILTERS or not one_pole < most_cost:
        return None
    if (samples := _samples(matrix, responses)) is None:
        return None
    points, values, fitted = samples
    peaks = np.abs(values).max(axis=1)
    # A narrow kernel passes few modes: about the square of its share of the nodes, on a surface.
    shares = np.mean(np.abs(values[:, -fine_node_count(0) :] / peaks[:, None]) ** 2, axis=1)
    goal = np.clip(tol * shares.min() / 2, ROUNDING, _LOW_END_ERROR)
    mixture = probe_generator().uniform(1, 2, len(peaks)) / peaks @ values[:, fitted]
    terms = 1 + int(min(MOST_POLES, most_cost / one_pole))
    with warnings.catch_warnings(action="ignore"), serial_blas():  # that it has not converged
        poles = AAA(points[fitted], mixture, rtol=goal, max_terms=terms).poles()
        poles = np.where(
            np.abs(poles.imag) <= 1e-7 * np.abs(poles - operator.low), poles.real, poles
        )
        poles = poles[np.isfinite(poles) & (_distances(operator, poles) > 0)]
        # Each pole stands for its conjugate too, which a real kernel's has found already.
        for chosen in poles[poles.imag >= 0], poles.real + 1j * np.abs(poles.imag):
            found = _with_poles(operator, chosen, points, values, fitted)
            if len(chosen) and (found.errors <= np.maximum(100 * goal, tol / 1000) * peaks).all():
                return found
    return None


def _samples(matrix: GraphMatrix, responses: list[Response]) -> tuple[Array, Array, Array] | None:
    """Points, the kernels' values there, and which to fit. None if a kernel is unsuited."""
    operator, nodes = matrix.operator, nodes_of(matrix.operator, fine_node_count(0))
    finer = (
        nodes[:0]
        if all(r.is_smooth for r in responses)
        else nodes_of(operator, fine_node_count(matrix.n))
    )
    line = operator.low + 2 * operator.radius * np.r_[0, _SHARES]
    points = np.r_[line, matrix.landmarks, finer, nodes]
    if operator.real:
        with np.errstate(all="ignore"):
            values = np.array([response.unchecked(points) for response in responses])
        fitted = np.r_[: len(line) : _FITTED, len(points) - len(nodes) : len(points) : 8 * _FITTED]
    else:
        angles = np.pi * np.r_[_SHARES[:-1], np.linspace(0.01, 1, len(_SHARES) // 4)]
        rim = operator.low - operator.radius * np.expm1(1j * np.r_[0, angles, -angles[:-1]])
        points, fitted = np.r_[rim, points], np.arange(0, len(rim), _FITTED)
        found = [r.on_complex(points) if looks_analytic(r, operator) else None for r in responses]
        if any(own is None for own in found):
            return None
        values = np.array(found)
        if (np.abs(values).max(axis=1) > 100 * np.abs(values[:, len(rim) :]).max(axis=1)).any():
            return None  # it is meant for real eigenvalues
    return (
        (points, values, fitted) if np.isfinite(values).all() and values.any(axis=1).all() else None
    )


def looks_analytic(response: Response, operator: Operator) -> bool:
    """A quick look for negative powers, on a circle inside the disc."""
    circle = operator.centre + 0.9 * operator.radius * np.exp(2j * np.pi * np.arange(1024) / 1024)
    if (values := response.on_complex(circle)) is None:
        return False
    series = np.abs(fft.fft(values))
    return bool(series[512:].max() <= MAGNIFIED_ROUNDING * series.max())


def _distances(operator: Operator, poles: Array) -> Array:
    """From the interval or the disc of the eigenvalues; not positive inside it."""
    if operator.real:
        return np.abs(poles - poles.real.clip(operator.low, operator.high))
    return np.abs(poles - operator.centre) - operator.radius


def _with_poles(
    operator: Operator, poles: Array, points: Array, values: Array, fitted: Array
) -> Approximant:
    distances = _distances(operator, poles)
    sizes = np.r_[1, np.repeat(distances, 2)]

    def terms(some: Array) -> Array:
        own, conjugate = 1 / (some[:, None] - poles), 1 / (some[:, None] - poles.conj())
        parts = np.stack([own + conjugate, (own - conjugate) / 1j], axis=2).reshape(len(some), -1)
        return np.c_[np.ones(len(some)), parts / 2] * sizes

    weights = np.linalg.lstsq(terms(points[fitted]), values[:, fitted].T, rcond=ROUNDING)[0]
    # The first point is the spectrum's lower end, where a constant signal should come out right.
    weights[0] += values[:, 0] - terms(points[:1])[0] @ weights
    found = np.vstack(
        [terms(run) @ weights for run in np.array_split(points, 1 + len(points) // 2**14)]
    )
    residuals, worst = np.abs(found.T - values), 0.0
    if operator.real and len(values) == 1 and values.dtype.kind == "f" and values.min() >= 0:
        worst = float(np.max(residuals / np.maximum(values, LEAST_GAIN * values.max())))
    rounding = 1e-16 * (10 + np.r_[0, np.repeat(operator.norm / distances, 2)]) @ np.abs(weights)
    return Approximant(
        Rational(weights.T * sizes, poles + 0j), residuals.max(axis=1) + rounding, worst
    )


def rational_plan(
    matrix: GraphMatrix, found: Approximant, growth: float, progress: Progress
) -> Plan:
    """Its errors are relative to its result on noise, and allow for the matrix's ``growth``."""
    plan, scale = replace(Plan.of(found.method), worst_gain=found.worst_gain), matrix.scale_column
    noise = probe_generator().standard_normal((matrix.n, 4))
    if matrix.has_real_spectrum:
        noise -= matrix.null @ (matrix.null.T @ noise)
    progress.phase("factoring", 1)
    result = plan.analyze(noise / scale, Context(None, matrix.operator, progress=progress))
    # Half, since a few probes may overstate it.
    sizes = np.linalg.norm(result * scale[:, :, None], axis=(0, 1)) / np.linalg.norm(noise) / 2
    return plan.with_errors(growth * found.errors / np.maximum(sizes, np.finfo(float).tiny))
