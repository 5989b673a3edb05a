"""How true a transform is at each scale, measured on a ladder of ever narrower heat kernels."""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from .._linalg.null_space import null_projection
from .subject import Subject

_PROBES = 16
_FEWEST_MODES = 4
_LONGEST = 1e7  # t · λmax


def ladder_errors(subject: Subject) -> Iterator[tuple[float, float]]:
    """For each kernel exp(−tλ), widest first: 1/t, and the transform's error on white noise.

    The truth is a converged Chebyshev series, each rung going on from the one before.
    """
    fitted, operator = subject.fitted, subject.operator
    assert fitted is not None
    basis, width = fitted.basis, 2 * operator.radius
    # The random-walk Laplacian is graded in the coordinates in which it is symmetric.
    scale = subject.scale[:, None] if len(subject.scale) else np.ones((1, 1))
    noise, unremoved = np.random.default_rng(0).standard_normal((basis.n, _PROBES)), 0
    if subject.null is not None:
        null = null_projection(operator.matrix, subject.null)
        noise -= null @ (null.T @ noise)
    elif subject.is_real_form:
        zero = np.zeros((basis.n, 1))
        zero[fitted.exact[fitted.eigenvalues[fitted.exact] == 0]] = 1
        noise -= basis.synthesize(zero * basis.analyze(noise))
        unremoved = _FEWEST_MODES  # each mode counts twice
    elif operator.centre == operator.radius:  # a Laplacian whose null vectors are not known
        unremoved = connected_components(operator.matrix, directed=False)[0]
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
