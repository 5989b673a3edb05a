"""How true a transform is at each scale, measured on a ladder of ever narrower heat kernels."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from .._chains.factorization import Factorization
from .._linalg.operator import Operator
from .._runtime.types import Array

_PROBES = 16
_FEWEST_MODES = 4
_LONGEST = 1e7  # t · λmax


def ladder_errors(
    fitted: Factorization, operator: Operator, laplacian: str | None
) -> Iterator[tuple[float, float]]:
    """For each kernel exp(−tλ), widest first: 1/t, and the transform's error on white noise.

    The truth is a converged Chebyshev series, each rung going on from the one before.
    """
    basis, width = fitted.basis, 2 * operator.radius
    # The random-walk Laplacian is graded in the coordinates in which it is symmetric.
    scale = basis.vertex_scale[:, None] if len(basis.vertex_scale) else np.ones((1, 1))
    noise = np.random.default_rng(0).standard_normal((basis.n, _PROBES))
    noise, unremoved = _without_null_vectors(noise, scale, fitted, operator, laplacian)
    frequencies = np.maximum(fitted.eigenvalues - (operator.centre - operator.radius), 0)[:, None]
    truth = noise / scale
    coefficients, before, t = basis.analyze(truth), 0.0, np.sqrt(10) / 1.01  # t in units of 1/width
    while width > 0 and t <= _LONGEST:
        k = np.arange(int(4.5 * np.sqrt(t - before)) + 20)
        series = (2 - (k == 0)) * (-1.0) ** k * special.ive(k, (t - before) / 2)
        later = np.zeros((*truth.shape, 1))
        operator.add_polynomials(series[None, np.abs(series) > 1e-10], truth, later)
        truth = later[:, :, 0]
        if np.vdot(noise, truth * scale) / _PROBES - unremoved < _FEWEST_MODES:
            return
        miss = basis.synthesize(np.exp(-t / width * frequencies) * coefficients) - truth
        yield width / t, float(np.linalg.norm(miss * scale) / np.linalg.norm(truth * scale))
        before, t = t, t * np.sqrt(10)


def _without_null_vectors(
    noise: Array, scale: Array, fitted: Factorization, operator: Operator, laplacian: str | None
) -> tuple[Array, int]:
    """The noise, and how many null vectors are still in it because they are not known."""
    if laplacian is None:
        return noise, 0
    count, component = connected_components(operator.matrix, directed=False)
    if laplacian in ("combinatorial", "random_walk"):
        null = np.ones(len(noise)) * scale[:, 0]
    elif len(zero := fitted.exact[fitted.eigenvalues[fitted.exact] == 0]) >= count:
        null = fitted.basis.synthesize(1.0 * np.isin(np.arange(len(noise)), zero)[:, None])[:, 0]
    else:
        return noise, count
    null = null / np.sqrt(np.bincount(component, null**2))[component]
    spread = sparse.csr_array((null, (np.arange(len(null)), component)))
    return noise - spread @ (spread.T @ noise), 0
